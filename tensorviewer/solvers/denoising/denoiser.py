"""The three stages together. Once learnt, they denoise any box from the voxels around it alone."""

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tensorviewer.solvers.denoising import cells, levels
from tensorviewer.solvers.denoising.bricks import Lattice
from tensorviewer.solvers.denoising.classes import Classes
from tensorviewer.solvers.denoising.pilot import Pilot
from tensorviewer.solvers.denoising.source import Box, grown, within
from tensorviewer.solvers.denoising.survey import Noise
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

# The bricks of the pilot and of the two low-rank stages, as (time, slice, row, column).
_VOLUME = (Lattice((1, 2, 8, 8), 8), Lattice((1, 3, 4, 4), 4), Lattice((1, 3, 6, 6), 5))
_IMAGE = (Lattice((1, 1, 8, 8), 2), Lattice((1, 1, 5, 5), 1), Lattice((1, 1, 8, 8), 2))
_SERIES = (Lattice((4, 2, 8, 8), 13), Lattice((4, 2, 4, 4), 5), Lattice((4, 2, 5, 5), 7))
_LEARNING_VOXELS = 1 << 18


class Denoiser:
    def __init__(self, noise: Noise, boxes: Array, shape: tuple[int, ...], pace: Pace) -> None:
        """Learn the classes from a stack of `boxes` out of a volume of `shape`."""
        self.noise, self.shape = noise, shape
        plan = _SERIES if shape[0] > 1 else _VOLUME if shape[1] > 1 else _IMAGE
        first, *others = (replace(each, shape=tuple(map(min, each.shape, shape))) for each in plan)
        noisy = noise.scaled(boxes)
        busiest = np.argsort(-noisy.reshape(len(noisy), -1).std(axis=1), kind="stable")
        chosen = busiest[: max(1, len(busiest) * 2 // 3)]
        chosen = chosen[:: math.ceil(len(chosen) * boxes[0].size / _LEARNING_VOXELS)]
        noisy, constant = noisy[chosen], cells.constant(boxes[chosen])
        whole = [slice(0, n) for n in noisy.shape[1:]]
        level = levels.of_voxels(noise.cell_levels(noisy, constant), noise.colour.cell, whole)

        self._pilot = Pilot(first, noise.colour)
        guide = noisy - self._pilot.noise(noisy, level, (0,) * 4, pace)
        self._stages = list(pace.map(lambda lattice: Classes(lattice, noise.colour, guide, level), others))

    def hasty(self) -> "Denoiser":
        return copy.copy(self)

    def _regions(self, box: Box) -> list[Box]:
        """What each stage needs, from the pilot on, and last the box itself."""
        regions = [box]
        for lattice in [stage.lattice for stage in self._stages[::-1]] + [self._pilot.lattice]:
            regions.insert(0, grown(regions[0], [n - 1 for n in lattice.shape], self.shape))
        return regions

    def surroundings(self, box: Box) -> Box:
        """The voxels on which those of `box` depend. They start at a cell."""
        cell = self.noise.colour.cell
        margins = [(reach + 0.5) * k for reach, k in zip(levels.REACH, cell, strict=True)]
        return tuple(
            slice(
                max(0, math.floor((span.start - margin) / k) * k),
                min(n, math.ceil((span.stop + margin) / k) * k),
            )
            for span, margin, k, n in zip(self._regions(box)[0], margins, cell, self.shape, strict=True)
        )

    def removed(self, voxels: Array, box: Box, strength: float, pace: Pace) -> Array:
        """What to take from `box`, in the data's units, given the `voxels` of its surroundings."""
        outer, regions = self.surroundings(box), self._regions(box)
        constant = cells.constant(voxels)
        kept = constant[within(box, outer)]
        if kept.all():
            return np.zeros(kept.shape)
        noisy = self.noise.scaled(voxels)
        pace.check()
        level = self.noise.cell_levels(noisy, constant) * np.float32(max(strength, 1) ** 2)
        level = levels.of_voxels(level, self.noise.colour.cell, within(regions[0], outer))
        noisy = noisy[within(regions[0], outer)]
        found = self._pilot.noise(noisy, level, _corner(regions[0]), pace)
        for stage, before, region in zip(self._stages, regions, regions[1:], strict=False):
            inner = within(region, before)
            noisy, level = noisy[inner], level[inner]
            found = stage.noise(noisy, noisy - found[inner], level, _corner(region), pace)
        removed = found[within(box, regions[-2])].astype(np.float64) * self.noise.deviation
        np.minimum(
            removed, np.maximum(voxels[within(box, outer)] - np.float64(self.noise.floor), 0), out=removed
        )
        removed[kept] = 0
        return removed * min(strength, 1)


def _corner(box: Box) -> Sequence[int]:
    return [span.start for span in box]
