"""A volume as whole numbers: all that a .tvz holds about its voxels, and how they are rebuilt."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.version1.bricks import Axis, synthesise
from tensorviewer.codec.version1.quantiser import SUBSTEPS, Quantiser
from tensorviewer.progress import Progress

_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Values:
    """What is known of the voxels' values."""

    dtype: np.dtype[Any]
    lowest: float
    highest: float
    centre: float  # subtracted before the transform
    whole: bool

    def finish(self, image: Array) -> Array:
        if self.whole:
            np.rint(image, out=image)
        return np.clip(image, self.lowest, self.highest, out=image).astype(self.dtype)


@dataclass(frozen=True, eq=False)
class Corrections:
    """Multiples of `step` that bring single voxels within the bound."""

    step: float = 0.0
    places: Array = field(default_factory=lambda: np.zeros(0, np.int64))  # flat indices, ascending
    multiples: Array = field(default_factory=lambda: np.zeros(0, np.int64))


@dataclass(frozen=True, eq=False)
class Coded:
    axes: list[Axis]
    values: Values
    quantiser: Quantiser
    levels: Array
    corrections: Corrections = field(default_factory=Corrections)

    def map_images(self, use: Callable[[int, int, Array], _Outcome], progress: Progress) -> list[_Outcome]:
        """Call `use(time, slice, image)`, on several threads, for each image before its corrections."""

        def in_real_units(time: int, place: int, image: Array) -> _Outcome:
            image *= self.quantiser.step / SUBSTEPS
            image += self.values.centre
            return use(time, place, self.values.finish(image))

        return list(synthesise(self.levels, self.quantiser.substeps, self.axes, in_real_units, progress))

    def voxels(self, progress: Progress) -> Array:
        voxels = np.empty([axis.length for axis in self.axes], self.values.dtype)
        self.map_images(lambda time, place, image: np.copyto(voxels[time, place], image), progress)
        flat, fixes = voxels.reshape(-1), self.corrections
        flat[fixes.places] = self.values.finish(flat[fixes.places] + fixes.multiples * fixes.step)
        return voxels
