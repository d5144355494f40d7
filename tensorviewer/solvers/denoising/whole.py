"""Denoising a whole volume, tile by tile. In memory or on Dask, the tiles and their results are the same."""

import itertools
import math
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tensorviewer.progress import Progress, portion, silent
from tensorviewer.solvers import kernels
from tensorviewer.solvers.denoising import plans, storage
from tensorviewer.solvers.denoising.denoiser import Denoiser
from tensorviewer.solvers.denoising.source import Box, Source, checked_amount, require_finite, within
from tensorviewer.solvers.denoising.survey import survey
from tensorviewer.solvers.denoising.watching import Pace, watched
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import Model

_TILE = (8, 32, 176, 176)
_TILE_VOXELS = 1 << 20
_MANY_TILES = 256  # from here on each thread takes a tile of its own, which is faster but needs more memory
_FETCH_BYTES = 256 << 20  # of results that are asked of Dask at a time


@dataclass(frozen=True, eq=False)
class Denoised:
    model: Model
    noise: float  # the typical deviation, as found or given
    removed: float  # the RMS of what was taken away
    seconds: float
    notes: tuple[str, ...]


def denoise(
    tensor: Any,
    strength: float = 1.0,
    *,
    deviation: float | None = None,
    progress: Progress = silent,
    scheduler: str | None = None,
) -> Denoised:
    """Remove the noise from a numpy or Dask array: an image, a volume, or a series with time first.

    A `strength` below 1 removes that share of the noise; one above takes the noise to be so many times
    stronger. `deviation` replaces the typical deviation that is found; the noise's colour, and how it varies,
    are still measured. The result of a Dask array is kept in a temporary file.
    """
    began = time.perf_counter()
    strength = checked_amount("The strength", strength)
    deviation = None if deviation is None else checked_amount("The deviation", deviation)
    source = Source(tensor, scheduler)

    def work(report: Progress, stop: threading.Event) -> Denoised:
        found = survey(source, deviation, portion(report, 0, 0.01))
        denoiser = None
        if found.noise and strength:
            denoiser = Denoiser(
                found.noise, found.boxes, source.shape, plans.thorough, Pace(parallel=True, stop=stop)
            )
        result = (storage.on_disk if source.is_lazy else np.empty)(source.original.shape, source.dtype)
        target = source.arranged(result)
        tiles = _tiles(source.shape)
        squares = 0.0
        finish = _on_dask if source.is_lazy else _in_memory
        finished = finish(source, tiles, denoiser, strength, portion(report, 0.02, 1), stop)
        for tile, (voxels, tile_squares) in zip(tiles, finished, strict=True):
            target[tile] = voxels
            squares += tile_squares
        removed = denoiser.noise.scale.unit * math.sqrt(squares / result.size) if denoiser else 0.0
        seconds = time.perf_counter() - began
        return Denoised(storage.DenseModel(result), found.deviation, removed, seconds, found.notes)

    return watched(work, progress)


def _tiles(shape: Sequence[int]) -> list[Box]:
    times, slices, rows, columns = map(min, _TILE, shape)
    side = min(rows, columns, math.isqrt(_TILE_VOXELS // (times * slices)))
    cuts = []
    for n, longest in zip(
        shape, (times, slices, max(side, _TILE[2] // 2), max(side, _TILE[3] // 2)), strict=True
    ):
        count = math.ceil(n / longest)
        cuts.append([slice(n * at // count, n * (at + 1) // count) for at in range(count)])
    return list(itertools.product(*cuts))


def _surroundings(denoiser: Denoiser | None, tile: Box) -> Box:
    return denoiser.surroundings(tile) if denoiser else tile


def _finish(
    voxels: Array, tile: Box, denoiser: Denoiser | None, strength: float, dtype: np.dtype[Any], pace: Pace
) -> tuple[Array, float]:
    """The denoised tile, and the sum of the squares of what was removed, in the units of its scale."""
    voxels = np.asarray(voxels)
    require_finite(voxels)
    if denoiser is None:
        return voxels.astype(dtype), 0.0
    removed = denoiser.removed(voxels, tile, strength, pace)
    result = voxels[within(tile, denoiser.surroundings(tile))].astype(dtype)
    result -= removed
    removed /= denoiser.noise.scale.unit
    return result, kernels.energy(removed)


def _in_memory(
    source: Source,
    tiles: list[Box],
    denoiser: Denoiser | None,
    strength: float,
    progress: Progress,
    stop: threading.Event,
) -> Iterator[tuple[Array, float]]:
    inner = Pace(parallel=len(tiles) < _MANY_TILES, stop=stop)

    def finish(tile: Box) -> tuple[Array, float]:
        return _finish(
            source.voxels[_surroundings(denoiser, tile)], tile, denoiser, strength, source.dtype, inner
        )

    for count, finished in enumerate(
        Pace(parallel=len(tiles) >= _MANY_TILES, stop=stop).map(finish, tiles), 1
    ):
        progress(count / len(tiles))
        yield finished


def _on_dask(
    source: Source,
    tiles: list[Box],
    denoiser: Denoiser | None,
    strength: float,
    progress: Progress,
    stop: threading.Event,
) -> Iterator[tuple[Array, float]]:
    from tensorviewer.solvers import cluster  # Dask is an extra

    pace = Pace(parallel=False, stop=stop)

    def task(tile: Box) -> Any:
        finish = partial(
            _finish, tile=tile, denoiser=denoiser, strength=strength, dtype=source.dtype, pace=pace
        )
        chunk = source.voxels[_surroundings(denoiser, tile)].rechunk(-1)
        mapped = chunk.map_blocks(finish, name=f"denoise-{uuid.uuid4().hex}", meta=np.empty((0,) * 4))
        return mapped.to_delayed(optimize_graph=False).item()

    step = max(1, _FETCH_BYTES * len(tiles) // (math.prod(source.shape) * source.dtype.itemsize))
    for at in range(0, len(tiles), step):
        share = portion(progress, at / len(tiles), min(1, (at + step) / len(tiles)))
        yield from cluster.compute([task(tile) for tile in tiles[at : at + step]], share, source.scheduler)
