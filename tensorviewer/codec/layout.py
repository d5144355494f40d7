"""How a volume is cut into slabs, which are coded apart from each other."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.bases import EDGE

Box = tuple[slice, ...]  # in the volume's own three or four axes

_MOST_PLANES = 64  # of a brick
_MOST_VOXELS = 1 << 25  # of a slab, in whole bricks
_USUAL_VOXELS = 1 << 22  # fewer cost bytes, and more delay the first slice
_LARGE_VOXELS = 1 << 24  # beyond this, slices are cut into tiles
_DEPTH = 8  # of a brick along slices; two can be joined
_TIME_DEPTH = 4  # unless there are no more slices than this


@dataclass(frozen=True)
class Layout:
    """`slab` and `depths` are in the coded order of the axes."""

    shape: tuple[int, ...]
    axes: tuple[int, ...]  # which of the volume's four axes are coded as time, slice, row and column
    slab: tuple[int, ...]
    depths: tuple[int, ...]  # of a brick, along time and slices

    @classmethod
    def of(cls, shape: tuple[int, ...]) -> "Layout":
        lengths = [1, *shape][-4:]
        axes = [0, 1, 2, 3]
        for narrow in (3, 2):  # a plane narrower than a brick would be mostly padding
            longest = max((0, 1), key=lambda at: lengths[axes[at]])
            if lengths[axes[narrow]] < min(EDGE, lengths[axes[longest]]):
                axes[narrow], axes[longest] = axes[longest], axes[narrow]
        times, slices, *plane = lengths = [lengths[axis] for axis in axes]
        depth = _TIME_DEPTH if slices > _TIME_DEPTH else EDGE
        slab = [_even_share(times, depth), min(slices, 2 * _DEPTH), *(-(-n // EDGE) * EDGE for n in plane)]
        while math.prod(slab) > _LARGE_VOXELS:
            longer = 2 + (slab[3] > slab[2])
            slab[longer] = -(-slab[longer] // (2 * EDGE)) * EDGE
        for axis in (1, 0):
            slab[axis] = min(lengths[axis], slab[axis] * max(1, _USUAL_VOXELS // math.prod(slab)))
        return cls(shape, tuple(axes), tuple(slab), (min(times, depth), min(slices, _DEPTH)))

    def is_valid(self) -> bool:
        numbers = (*self.shape, *self.slab, *self.depths)
        return (
            (len(self.shape), len(self.slab), len(self.depths)) in ((3, 4, 2), (4, 4, 2))
            and all(type(each) is int and each > 0 for each in numbers)
            and sorted(self.axes) == [0, 1, 2, 3]
            and self.depths[0] <= EDGE
            and self.depths[1] <= _DEPTH
            and math.prod(self.depths) <= _MOST_PLANES
            and math.prod(self.slab) <= _MOST_VOXELS
            and self.slab[2] % EDGE == self.slab[3] % EDGE == 0
        )

    @property
    def chunks(self) -> tuple[int, ...]:
        """The shape of a slab in the volume's own axes."""
        own = [self.slab[self.axes.index(axis)] for axis in range(4)][-len(self.shape) :]
        return tuple(map(min, own, self.shape))

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-length // chunk) for length, chunk in zip(self.shape, self.chunks, strict=True))

    def box(self, index: int) -> Box:
        places = map(int, np.unravel_index(index, self.counts))
        return tuple(
            slice(place * chunk, min(length, (place + 1) * chunk))
            for place, chunk, length in zip(places, self.chunks, self.shape, strict=True)
        )

    def boxes(self) -> list[Box]:
        return [self.box(index) for index in range(math.prod(self.counts))]

    def touching(self, box: Box) -> list[int]:
        """The slabs that hold some of a box, whose spans may have steps."""
        places = [
            np.unique(np.arange(*span.indices(length)) // chunk).tolist()
            for span, chunk, length in zip(box, self.chunks, self.shape, strict=True)
        ]
        return [int(np.ravel_multi_index(place, self.counts)) for place in product(*places)]

    def as_coded(self, slab: Array) -> Array:
        """A view with four axes in the coded order."""
        return (slab if slab.ndim == 4 else slab[None]).transpose(self.axes)


def _even_share(length: int, most: int) -> int:
    return -(-length // -(-length // most))


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(span.stop - span.start for span in box)
