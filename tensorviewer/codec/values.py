"""The last steps of rebuilding voxels: keeping them to what the original held, and to a bound."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, ValueRange
from tensorviewer.codec.entropy import Coder
from tensorviewer.codec.errors import CodecError

FLOATS: dict[str, np.dtype[Any]] = {"float32": np.dtype(np.float32), "float64": np.dtype(np.float64)}
LARGEST = 1e30  # beyond this, sums of voxels could overflow
_CHUNK = 1 << 16


@dataclass(frozen=True)
class Values:
    """What is known of the original voxels."""

    dtype: np.dtype[Any]
    lowest: float
    highest: float
    whole: bool

    @classmethod
    def of(cls, voxels: Array) -> "Values":
        flat = voxels.reshape(-1)
        found = ValueRange.of(flat[at : at + _CHUNK] for at in range(0, flat.size, _CHUNK))
        if not found.is_finite:
            raise CodecError("The volume holds NaN or infinite voxels. Replace them with numbers first.")
        return cls(voxels.dtype, found.lowest, found.highest, found.is_whole)

    @property
    def largest(self) -> float:
        return max(-self.lowest, self.highest)

    def require_moderate(self) -> None:
        if self.largest > LARGEST:
            raise CodecError(
                f"The volume holds values above {LARGEST:g}, which are too large to compress with loss."
            )

    def finish(self, doubles: Array) -> Array:
        if self.whole:
            np.rint(doubles, out=doubles)
        return np.clip(doubles, self.lowest, self.highest, out=doubles).astype(self.dtype)


@dataclass(frozen=True, eq=False)
class Corrections:
    """Multiples of a step that bring single voxels within the bound."""

    places: Array  # flat indices, ascending
    multiples: Array

    @classmethod
    def blank(cls, count: int) -> "Corrections":
        """For a reader to fill."""
        return cls(np.arange(count), np.zeros(count, np.int64))

    def coded(self, coder: Coder) -> "Corrections":
        gaps = coder.plain(np.diff(self.places, prepend=-1) - 1)
        return Corrections(np.cumsum(gaps + 1) - 1, coder.plain(self.multiples))

    def apply(self, voxels: Array, step: float, values: Values) -> None:
        places = np.unravel_index(self.places, voxels.shape)
        voxels[places] = values.finish(voxels[places] + self.multiples * step)


def as_floats(voxels: Array) -> Array:
    """In the type that the file will give back."""
    floats = np.ascontiguousarray(voxels, float_type(voxels.dtype))
    if voxels.dtype.kind in "iu" and voxels.itemsize > 4 and np.abs(floats).max() >= 2**53:
        raise CodecError("The volume holds whole numbers of over 53 bits, which are too large to compress.")
    return floats


def float_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(np.float64) if dtype.itemsize > 4 else np.result_type(dtype, np.float32)
