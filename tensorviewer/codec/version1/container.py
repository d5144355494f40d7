"""The header and the payload of a version 1 file, and the voxels that they stand for."""

import math
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.entropy import Reader
from tensorviewer.codec.values import FLOATS, Corrections, Values
from tensorviewer.codec.version1 import scan
from tensorviewer.codec.version1.bricks import OVERLAP, Axis, cores_shape, synthesise
from tensorviewer.progress import Progress, portion

_LONGEST_EDGE = 16
_SUBSTEPS = 64


class Unpacked:
    """A file whose levels are still coded. A header that is not valid raises a ValueError."""

    def __init__(self, header: dict[str, Any], words: bytes, plain: bytes) -> None:
        self._header, self._payload = header, (words, plain)
        lengths = [1, *header["shape"]][-4:]
        self._axes = [
            Axis(length, np.array(factor, np.int64), overlap)
            for length, factor, overlap in zip(lengths, header["factors"], header["overlaps"], strict=True)
        ]
        lowest, highest = header["range"]
        self.dtype = FLOATS[header["dtype"]]
        self._values = Values(self.dtype, lowest, highest, header["whole"])
        numbers = (lowest, highest, header["centre"], header["step"], header["correction_step"])
        if not (
            all(map(_is_valid, self._axes))
            and all(map(math.isfinite, numbers))
            and 0 <= header["corrections"] <= math.prod(lengths)
        ):
            raise ValueError("its header is not valid")

    @property
    def decoded_bytes(self) -> int:
        """The memory that the voxels take, in whole bricks. Check it before decoding."""
        return math.prod(cores_shape(self._axes)) * self._values.dtype.itemsize

    def voxels(self, progress: Progress) -> Array:
        header, reader = self._header, Reader(*self._payload)
        levels = np.zeros(cores_shape(self._axes), np.int16 if header["level_bytes"] == 2 else np.int32)
        scan.read_levels(reader, levels, portion(progress, 0, 0.6))
        corrections = Corrections.blank(header["corrections"]).coded(reader)
        voxels = np.empty([axis.length for axis in self._axes], self._values.dtype)

        def substeps(block: Array) -> Array:
            return float(_SUBSTEPS) * block - int(header["shrink"]) * np.sign(block)

        def store(time: int, place: int, image: Array) -> None:
            image *= float(header["step"]) / _SUBSTEPS
            image += header["centre"]
            voxels[time, place] = self._values.finish(image)

        list(synthesise(levels, substeps, self._axes, store, portion(progress, 0.6, 1)))
        corrections.apply(voxels, float(header["correction_step"]), self._values)
        return voxels.reshape(header["shape"])


def _is_valid(axis: Axis) -> bool:
    is_square = axis.factor.shape == (axis.edge, axis.edge) and 1 <= axis.edge <= _LONGEST_EDGE
    fits = axis.overlap == 0 or (axis.overlap == OVERLAP and axis.edge >= 2 * OVERLAP)
    return (
        is_square
        and fits
        and isinstance(axis.length, int)
        and axis.length > 0
        and np.abs(axis.factor).max() <= 256
    )
