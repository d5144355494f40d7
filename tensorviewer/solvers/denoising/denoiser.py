"""The stages together. Once learnt, they denoise any box from the voxels around it alone."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tensorviewer.solvers.denoising import cells, levels
from tensorviewer.solvers.denoising.bricks import SPARSEST, Bricks
from tensorviewer.solvers.denoising.classes import Classes
from tensorviewer.solvers.denoising.noise import Noise
from tensorviewer.solvers.denoising.pilot import Pilot
from tensorviewer.solvers.denoising.plans import Plan
from tensorviewer.solvers.denoising.source import Box, grown, within
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

_VOXELS_AN_EXAMPLE = 13  # in the boxes that the classes are learnt from


class Denoiser:
    def __init__(
        self,
        noise: Noise,
        boxes: Array,
        shape: tuple[int, ...],
        planner: Callable[[tuple[int, ...], Array], Plan],
        pace: Pace,
    ) -> None:
        """Learn the classes from a stack of `boxes` out of a volume of `shape`."""
        noisy = noise.scale.applied(boxes)
        self.noise = noise
        self._shape = shape
        self._plan = planner(shape, noisy)
        first, *others = self._plan.lattices
        self._pilot = Pilot(first, noise.colour)

        # Air and other flat boxes would teach little.
        busiest = np.argsort(-noisy.reshape(len(noisy), -1).std(axis=1), kind="stable")
        chosen = busiest[: max(1, len(busiest) * 2 // 3)]
        chosen = chosen[
            :: math.ceil(len(chosen) * boxes[0].size / (_VOXELS_AN_EXAMPLE * self._plan.examples))
        ]
        noisy = noisy[chosen]
        whole = tuple(slice(0, n) for n in noisy.shape)
        level = noise.levels(noisy, cells.constant(boxes[chosen]), whole[1:], 1.0, pace)
        bricks = Bricks(replace(first, step=SPARSEST), whole, noisy.shape)
        guides = noisy - self._pilot.noise(bricks, noisy, level, pace)
        self._stages = [
            Classes(each, noise.colour, guides, level, self._plan.examples, pace) for each in others
        ]

    def _regions(self, box: Box) -> list[Box]:
        """What each stage needs, from the pilot on, and last the box itself."""
        regions = [box]
        for lattice, margins in zip(self._plan.lattices[::-1], self._plan.margins[::-1], strict=True):
            regions.insert(0, grown(regions[0], margins, lattice.shape, self._shape))
        return regions

    def surroundings(self, box: Box) -> Box:
        """The voxels on which those of `box` depend: whole cells, but for the volume's last voxels."""
        spans = []
        for axis, span in enumerate(self._regions(box)[0]):
            length, side = self._shape[axis], self.noise.colour.cell[axis]
            reach = 0 if self._plan.is_hasty else levels.REACH[axis]
            first = min(span.start // side, length // side - 1) - reach
            spans.append(
                slice(max(0, first) * side, min(length, (math.ceil(span.stop / side) + reach) * side))
            )
        return tuple(spans)

    def removed(self, voxels: Array, box: Box, strength: float, pace: Pace) -> Array:
        """What to take from `box`, in the data's units, given the `voxels` of its surroundings."""
        outer, regions = self.surroundings(box), self._regions(box)
        constant = cells.constant(voxels)
        kept = constant[within(box, outer)].copy()
        if kept.all():
            return np.zeros(kept.shape)
        noisy = self.noise.scale.applied(voxels)
        level = self.noise.levels(noisy, constant, outer, max(strength, 1), pace)
        noisy = noisy[within(regions[0], outer)].copy()
        del constant
        found = self._pilot.noise(Bricks(self._pilot.lattice, regions[0], self._shape), noisy, level, pace)
        for stage, before, region in zip(self._stages, regions, regions[1:], strict=False):
            inner = within(region, before)
            noisy, found = noisy[inner], found[inner]
            bricks = Bricks(stage.lattice, region, self._shape)
            found -= stage.correction(bricks, noisy, found, level, pace)
        removed = found[within(box, regions[-2])].astype(np.float64) * self.noise.scale.unit
        above_floor = np.maximum(voxels[within(box, outer)] - np.float64(self.noise.floor), 0)
        np.minimum(removed, above_floor, out=removed)
        removed[kept] = 0
        return removed * min(strength, 1)
