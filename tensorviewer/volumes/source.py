"""Voxels that are read on demand."""

from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Key
from tensorviewer.volumes import limits
from tensorviewer.volumes.errors import VolumeError, reading


def float_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """The narrowest that holds the values: float32 holds only 24 bits exactly."""
    return np.dtype(np.float64 if stored.itemsize > (4 if stored.kind == "f" else 2) else np.float32)


class Source:
    """Voxels in a file, read on demand. It can be pickled, so that a Dask worker can read them too."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None = None  # boxes that the file can read without waste
    holds_floats = True  # and so may hold NaN

    def __init__(self, name: object, shape: tuple[int, ...], stored: np.dtype[Any]) -> None:
        if stored.kind not in "biuf":
            raise VolumeError(f"{name} holds values of type {stored}, and a volume needs real numbers.")
        if not 2 <= len(shape) <= 4:
            raise VolumeError(f"{name} has shape {shape}, and a volume needs 2, 3 or 4 axes.")
        limits.require_slices(shape, name)
        self.name, self._is_flat = name, len(shape) == 2
        self.shape = (1, *shape) if self._is_flat else tuple(shape)
        self.dtype, self.holds_floats = float_type(stored), stored.kind == "f"

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def _read(self, spans: tuple[slice, ...]) -> Any:
        """The stored values within one forward span for each of the file's axes."""
        raise NotImplementedError

    def __getitem__(self, key: Key) -> Array:
        keys = (*key, *[slice(None)] * (self.ndim - len(key)))
        kept = [
            range(n)[one if isinstance(one, slice) else slice(one, one + 1 or None)]
            for one, n in zip(keys, self.shape, strict=True)
        ]
        shape = [len(each) for each, one in zip(kept, keys, strict=True) if isinstance(one, slice)]
        if 0 in shape:
            return np.empty(shape, self.dtype)
        forward = [each if each.step > 0 else each[::-1] for each in kept]
        spans = tuple(slice(each.start, each[-1] + 1, each.step) for each in forward)
        with reading(self.name):
            box = np.asarray(self._read(spans[self._is_flat :]), self.dtype).reshape([*map(len, kept)])
        return np.flip(box, tuple(axis for axis, each in enumerate(kept) if each.step < 0)).reshape(shape)


class Through(Source):
    """Voxels that are made from others of the same shape."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner.name, inner.shape, inner.dtype)
        self.inner, self.chunks, self.holds_floats = inner, inner.chunks, inner.holds_floats
