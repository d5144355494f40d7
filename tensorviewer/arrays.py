"""What every package means by an array, and by voxels."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Key = tuple[int | slice, ...]

BYTES_PER_VOXEL = 2  # every ratio is against 16-bit voxels, as scanners store them


class Voxels(Protocol):
    """A numpy array, a Dask array, a file that is read on demand, or a model that is rebuilt on demand."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: Key, /) -> "Voxels":
        """A box of the voxels. All but a Dask array give a numpy array."""


@dataclass(frozen=True)
class ValueRange:
    lowest: float  # both are NaN if any value is
    highest: float
    is_whole: bool  # every value is known to be a whole number

    @classmethod
    def of(cls, slabs: Iterable[Array], *, test_whole: bool = True) -> "ValueRange":
        """In one pass. The test for whole numbers takes longer than the rest, so it can be left out."""
        extremes, is_whole = [], test_whole
        for slab in slabs:
            extremes += [float(slab.min()), float(slab.max())]
            is_whole = is_whole and np.array_equal(slab, np.rint(slab))
        return cls(float(np.min(extremes)), float(np.max(extremes)), is_whole)

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.lowest) and math.isfinite(self.highest)
