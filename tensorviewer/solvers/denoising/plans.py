"""Which bricks each stage uses. Their shapes are (time, slice, row, column)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tensorviewer.solvers.denoising.bricks import SPARSEST, Lattice
from tensorviewer.solvers.kernels import Array

# The pilot, and the two low-rank stages.
_IMAGE = Lattice((1, 1, 8, 8), 2), Lattice((1, 1, 5, 5), 1), Lattice((1, 1, 8, 8), 2)
_THICK = Lattice((1, 2, 8, 8), 8), Lattice((1, 3, 4, 4), 4), Lattice((1, 3, 6, 6), 5)
_THIN = Lattice((1, 4, 8, 8), 13), *_THICK[1:]
_SERIES = Lattice((3, 2, 8, 8), 11), Lattice((4, 3, 3, 3), 4), Lattice((3, 3, 4, 4), 4)

_THIN_BELOW = 1.1  # how much more the data changes between slices than within them
_FEWEST_EXAMPLES, _MOST_EXAMPLES = 20_000, 64_000
_VOXELS_AN_EXAMPLE = 16

_HASTY_MARGINS = (0, 1, 1, 1), (2, 2, 4, 4)
_HASTY_STEPS = SPARSEST, 11
_LARGE_SLICE = 1 << 16


@dataclass(frozen=True)
class Plan:
    lattices: list[Lattice]
    margins: list[Sequence[int]]  # that each stage needs around its result
    examples: int  # bricks to learn the classes from
    is_hasty: bool = False


def thorough(shape: tuple[int, ...], boxes: Array) -> Plan:
    """For a volume of `shape`, given a stack of boxes out of it."""
    lattices = _fitted(shape, thin=_is_thin(boxes))
    examples = min(max(math.prod(shape) // _VOXELS_AN_EXAMPLE, _FEWEST_EXAMPLES), _MOST_EXAMPLES)
    return Plan(lattices, [[n - 1 for n in each.shape] for each in lattices], examples)


def hasty(shape: tuple[int, ...], boxes: Array) -> Plan:
    """For one slice: no middle stage, narrow margins and, if the slice is large, fewer bricks."""
    pilot, _, last = _fitted(shape, thin=False)
    if shape[1] > 1 and math.prod(sorted(shape[1:])[1:]) > _LARGE_SLICE:
        pilot, last = replace(pilot, step=_HASTY_STEPS[0]), replace(last, step=_HASTY_STEPS[1])
    return Plan([pilot, last], list(_HASTY_MARGINS), _FEWEST_EXAMPLES, is_hasty=True)


def _fitted(shape: tuple[int, ...], *, thin: bool) -> list[Lattice]:
    lattices = _SERIES if shape[0] > 1 else _IMAGE if shape[1] == 1 else _THIN if thin else _THICK
    return [replace(each, shape=tuple(map(min, each.shape, shape))) for each in lattices]


def _is_thin(boxes: Array) -> bool:
    """Whether the slices lie so close that deeper bricks pay. Every other voxel is used, to see past blur."""
    if boxes.shape[-3] < 5:
        return False
    across, *within = (np.mean(np.diff(boxes.swapaxes(axis, 0)[::2], 2, 0) ** 2) for axis in (-3, -2, -1))
    return bool(across < _THIN_BELOW * np.mean(within))
