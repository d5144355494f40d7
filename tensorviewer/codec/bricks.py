"""The Tucker transform on overlapping bricks: from voxels to cores and back.

A slab has four axes (time, slice, row, column). Its cores are (brick, time, slice, entry of the plane).
Synthesis multiplies whole numbers far below 2^53 in float64 and rounds after each stage. Every sum
is then exact, so every platform and BLAS rebuilds the same bits.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec import bases
from tensorviewer.codec.bases import DIRECTED, EDGE, ENTRIES, OVERLAP
from tensorviewer.products import rows_times

SUBSTEPS = 64  # everything is rebuilt in whole multiples of step / SUBSTEPS
MEAN_SUBSTEPS = 96  # the step of a plane's first entry

_CHUNK = 1 << 16  # entries handled at a time, to stay in the cache


@dataclass(frozen=True)
class Grid:
    """How a slab is cut into bricks."""

    shape: tuple[int, ...]
    counts: tuple[int, ...]
    edges: tuple[int, ...]

    @classmethod
    def of(cls, shape: tuple[int, ...], depths: tuple[int, ...]) -> "Grid":
        """Along time and slices, bricks are at most `depths` long, and shorter if that saves padding."""
        counts = tuple(-(-length // most) for length, most in zip(shape, (*depths, EDGE, EDGE), strict=True))
        return cls(shape, counts, (-(-shape[0] // counts[0]), -(-shape[1] // counts[1]), EDGE, EDGE))

    @property
    def bricks(self) -> int:
        return math.prod(self.counts)

    @property
    def planes(self) -> int:
        return self.edges[0] * self.edges[1]

    @property
    def padded(self) -> tuple[int, ...]:
        return tuple(count * edge for count, edge in zip(self.counts, self.edges, strict=True))

    def extents(self) -> Array:
        """(2, bricks): their rows and columns. One that is cut short keeps those that its face reaches."""
        places = np.indices(self.counts)[2:].reshape(2, -1)
        lengths = np.array(self.shape[2:])[:, None] - EDGE * places
        return lengths.clip(np.where(places > 0, OVERLAP, 1), EDGE)

    def pairs(self) -> Array:
        """(2, pairs): bricks that lie one on the other, from layers 0 and 1, 2 and 3, and so on."""
        bricks = np.arange(self.bricks).reshape(*self.counts[:2], -1)[:, : self.counts[1] // 2 * 2]
        return np.stack([bricks[:, ::2].ravel(), bricks[:, 1::2].ravel()])

    def chunks(self, voxels: Array) -> Iterator[tuple[slice, Array]]:
        """Runs of bricks, and views of the padded voxels: (layer, row, column) of bricks, then their axes."""
        _, layers, rows, columns = self.counts
        split = [each for pair in zip(self.counts, self.edges, strict=True) for each in pair]
        view = voxels.reshape(split).transpose(0, 2, 4, 6, 1, 3, 5, 7)
        at_a_time = max(1, _CHUNK // (columns * self.planes * ENTRIES))
        height = min(rows, at_a_time)
        depth = max(1, at_a_time // rows)
        first = 0
        for time in range(self.counts[0]):
            for layer, row in ((z, y) for z in range(0, layers, depth) for y in range(0, rows, height)):
                part = view[time, layer : layer + depth, row : row + height]
                yield slice(first, first := first + math.prod(part.shape[:3])), part

    def images(self, lengths: tuple[int, ...]) -> Iterator[tuple[int, slice]]:
        """A time and a run of slices, through the first two of `lengths`."""
        count = max(1, _CHUNK // math.prod(self.padded[2:]))
        for time in range(lengths[0]):
            for at in range(0, lengths[1], count):
                yield time, slice(at, min(at + count, lengths[1]))


@dataclass(frozen=True, eq=False)
class Cores:
    grid: Grid
    entries: Array  # real numbers in steps, or levels: whole multiples of the step
    runs: Array  # (2, bricks): the index in RUNS along time and along slices
    directions: Array
    joined: Array  # for each of the grid's pairs, 1 if one factor spans the slices of both


def _blend(images: Array, face: Array) -> None:
    count, rows, columns = images.shape
    if rows > EDGE:
        around = images[:, EDGE - OVERLAP : -OVERLAP].reshape(count, -1, EDGE, columns)[:, :, : 2 * OVERLAP]
        around[:] = face @ around
    if columns > EDGE:
        around = images.reshape(-1, columns)[:, EDGE - OVERLAP : -OVERLAP].reshape(count * rows, -1, EDGE)
        around = around[:, :, : 2 * OVERLAP].swapaxes(0, 1)
        around[:] = around @ face.T


def along_plane(matrices: Array, planes: Array) -> Array:
    """Each brick's planes times its matrices along rows and columns, as (brick, plane, place)."""
    down, across = matrices
    half = planes.reshape(len(across), -1, across.shape[2]) @ np.ascontiguousarray(across.swapaxes(1, 2))
    return (down[:, None] @ half.reshape(len(down), -1, down.shape[2], EDGE)).reshape(len(down), -1, ENTRIES)


def along(axis: int, factors: Array, entries: Array) -> Array:
    """Multiply along time (0) or slices (1) by one factor, or by one for each brick."""
    if axis:
        return factors[..., None, :, :] @ entries
    return (factors @ entries.reshape(*entries.shape[:2], -1)).reshape(entries.shape)


def along_runs(axis: int, factors: Array, runs: Array, entries: Array) -> Array:
    """Each brick with the factor of its run. The planes' first entries always take the longest run."""
    product = along(axis, factors[runs], entries)
    product[..., 0] = entries[..., 0] @ factors[0].T if axis else factors[0] @ entries[..., 0]
    return product


def along_pairs(factor: Array, entries: Array, pairs: Array) -> Iterator[tuple[Array, Array]]:
    """Some of the pairs, and their product along slices as (pair, 2, time, slice, entry)."""
    count = max(1, _CHUNK // (2 * entries[0].size))
    for at in range(0, pairs.shape[1], count):
        some = pairs[:, at : at + count].T
        own = entries[some].swapaxes(1, 2)
        product = factor @ own.astype(factor.dtype, order="C").reshape(*own.shape[:2], -1, own.shape[-1])
        yield some, product.reshape(own.shape).swapaxes(1, 2)


def analyse_planes(voxels: Array, lowest: float, step: float, grid: Grid) -> Array:
    """The cores before anything is done along time and slices."""
    scaled = voxels - lowest
    scaled /= step
    scaled = np.ascontiguousarray(scaled, np.float32)
    lacking = [(0, full - length) for full, length in zip(grid.padded, grid.shape, strict=True)]
    scaled = np.pad(scaled, lacking, "edge") if np.any(lacking) else scaled
    face, extents = np.linalg.inv(bases.FACE).astype(np.float32), grid.extents()
    for place in grid.images(grid.padded):
        _blend(scaled[place], face)
    entries = np.empty((grid.bricks, *grid.edges[:2], ENTRIES), np.float32)
    for bricks, part in grid.chunks(scaled):
        planes = along_plane(bases.plane_inverses()[extents[:, bricks]], part).reshape(-1, ENTRIES)
        planes.take(bases.BY_DIAGONAL, axis=1, out=entries[bricks].reshape(-1, ENTRIES), mode="clip")
    return entries


def synthesise(cores: Cores) -> Iterator[tuple[int, slice, Array]]:
    """A time, a run of slices, and their images in whole substeps. It uses up the levels."""
    grid, entries = cores.grid, cores.entries
    means = entries[..., 0] * MEAN_SUBSTEPS
    entries *= SUBSTEPS
    entries[..., 0] = means
    for direction in np.unique(cores.directions[cores.directions > 0]).tolist():
        chosen = (np.flatnonzero(cores.directions == direction), ..., DIRECTED)
        block = rows_times(entries[chosen].astype(np.float64), bases.undirecting(direction))
        entries[chosen] = np.rint(block, out=block)
    voxels, extents = np.empty(grid.padded, np.int32), grid.extents()
    along_time, along_slices = map(bases.run_factors, grid.edges[:2])
    for bricks, _ in grid.chunks(voxels) if grid.edges[0] > 1 else ():
        block = along_runs(0, along_time, cores.runs[0, bricks], entries[bricks].astype(np.float64))
        entries[bricks] = np.rint(block, out=block)
    joined = grid.pairs()[:, cores.joined > 0]
    for pairs, block in along_pairs(bases.run_factors(2 * grid.edges[1])[0], entries, joined):
        entries[pairs, ..., 1:] = np.rint(block, out=block)[..., 1:]
    for bricks, part in grid.chunks(voxels):
        block = entries[bricks].take(bases.BY_PLACE, axis=-1).astype(np.float64)
        block = along_runs(1, along_slices, cores.runs[1, bricks], block)
        np.rint(block, out=block)
        block = along_plane(bases.plane_factors()[extents[:, bricks]], block)
        part[:] = np.rint(block, out=block).reshape(part.shape)
    for time, slices in grid.images(grid.shape):
        images = voxels[time, slices].astype(np.float64)
        _blend(images, bases.FACE)
        yield time, slices, np.rint(images, out=images)[:, : grid.shape[2], : grid.shape[3]]
