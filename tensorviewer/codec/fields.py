"""The parts of a slab, one after another."""

import struct
import zlib
from typing import Any

_LENGTH = struct.Struct("<I")


def sized(part: bytes) -> bytes:
    return _LENGTH.pack(len(part)) + part


class Fields:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def take(self, count: int) -> bytes:
        start, self._at = self._at, self._at + count
        if self._at > len(self._data):
            raise ValueError("a slab ends early")
        return self._data[start : self._at]

    def numbers(self, form: struct.Struct) -> tuple[Any, ...]:
        return form.unpack(self.take(form.size))

    def sized(self) -> bytes:
        return self.take(*self.numbers(_LENGTH))

    def inflated(self, count: int) -> bytes:
        """A sized part that zlib has compressed from so many bytes."""
        part = zlib.decompressobj().decompress(self.sized(), count + 1)
        if len(part) != count:
            raise ValueError("a part of a slab has the wrong size")
        return part
