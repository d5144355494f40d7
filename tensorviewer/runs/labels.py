"""A volume of labels that marks structures, and the errors in each."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Key, Voxels
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.runs import grids
from tensorviewer.runs.requests import load_beside
from tensorviewer.volumes import Volume, VolumeError, geometry


@dataclass(frozen=True, eq=False)
class Labels:
    """Whole numbers on a scan's grid, with 0 for no structure. With three axes, they hold at every time."""

    voxels: Any  # a numpy or Dask array
    shape: tuple[int, ...]  # the scan's

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.voxels.dtype

    @property
    def is_lazy(self) -> bool:
        return not isinstance(self.voxels, np.ndarray)

    def __getitem__(self, key: Key) -> Array:
        part = self.voxels[key[len(self.shape) - self.voxels.ndim :]]
        return np.asarray(part.compute(scheduler="synchronous") if self.is_lazy else part)

    def cropped(self, box: tuple[slice, ...]) -> "Labels":
        voxels = self.voxels[(..., *box)]
        return Labels(voxels, (*self.shape[:-3], *voxels.shape[-3:]))


def read(path: str, scan: Volume, progress: Progress = silent) -> Volume:
    """For `on_grid`."""
    return load_beside(scan, path, keep_padding=True, progress=progress)


def on_grid(marks: Volume, scan: Volume, progress: Progress = silent) -> Labels:
    marks = grids.aligned(scan, marks, over_time=True)
    values: Any = marks.data if marks.missing is None else np.where(marks.missing, 0, marks.data)  # type: ignore[call-overload]
    marks = marks.derive(values)
    lowest = 0
    highest = 0
    for key in marks.slab_keys(progress):
        slab = marks.read(key)
        if not np.array_equal(slab, np.rint(slab)) or np.abs(slab).max() >= 2**53:
            raise VolumeError(f"{marks.path} is no label volume: not all its values are whole numbers.")
        lowest, highest = min(lowest, int(slab.min())), max(highest, int(slab.max()))
    if lowest == highest:
        raise VolumeError(f"{marks.path} marks no structure: every voxel is 0.")
    narrowest = np.min_scalar_type(min(lowest, -highest - 1) if lowest else highest)
    return Labels(values.astype(narrowest), scan.shape)


def load(path: str, scan: Volume, progress: Progress = silent) -> Labels:
    return on_grid(read(path, scan, portion(progress, 0, 0.8)), scan, portion(progress, 0.8, 1))


@dataclass(frozen=True)
class Structure:
    """The names are those of the JSON keys and CSV columns."""

    label: int
    voxels: int
    millilitres: float | None  # at one time, on average; None where the voxel size is not the file's
    original_mean: float
    other_mean: float
    original_deviation: float
    other_deviation: float
    rmse: float
    max_error: float
    worst_voxel: tuple[int, ...]


class _Tally:
    """The sums for one label. They are taken about a first value, so that an offset cancels no digits."""

    def __init__(self, about: float) -> None:
        self.about, self.sums = about, np.zeros(7)
        self.worst, self.worst_place = -1.0, 0

    def add(self, truth: Array, guess: Array, sizes: Array, places: Array) -> None:
        """`places` count the voxels of the whole volume in storage order."""
        x, y = (np.subtract(each, self.about, dtype=np.float64) for each in (truth, guess))
        errors = np.abs(y - x)
        squares = [np.square(each).sum() for each in (x, y, errors)]
        self.sums += [len(x), sizes.sum(), x.sum(), y.sum(), *squares]
        if errors.max() > self.worst:
            self.worst, self.worst_place = float(errors.max()), int(places[errors.argmax()])

    def structure(self, label: int, scan: Volume) -> Structure:
        count, size = self.sums[:2].tolist()
        x, y, xx, yy, errors = (self.sums[2:] / count).tolist()
        return Structure(
            label=label,
            voxels=int(count),
            millilitres=None if scan.geometry_assumed else size / 1000 / math.prod(scan.shape[:-3]),
            original_mean=self.about + x,
            other_mean=self.about + y,
            original_deviation=math.sqrt(max(xx - x * x, 0)),
            other_deviation=math.sqrt(max(yy - y * y, 0)),
            rmse=math.sqrt(errors),
            max_error=self.worst,
            worst_voxel=tuple(map(int, np.unravel_index(self.worst_place, scan.shape))),
        )


def _voxel_sizes(scan: Volume) -> Array:
    """In cubic millimetres, for each slice."""
    heights = scan.positions @ geometry.normal(scan.affine)
    steps = np.abs(np.gradient(heights)) if len(heights) > 1 else np.array(scan.spacing[:1])
    return steps * math.prod(scan.spacing[1:])


def structures(
    original: Volume, other: Volume, labels: Labels, progress: Progress = silent, known: Voxels | None = None
) -> list[Structure]:
    """One for each label but 0, in order, over its voxels that are `known`."""
    tallies: dict[int, _Tally] = {}
    sizes, passed = _voxel_sizes(original), 0
    for key in original.slab_keys(progress):
        marks = labels[key] if known is None else labels[key] * np.asarray(known[key])
        first, passed = passed, passed + marks.size
        if not len(places := np.flatnonzero(marks)):
            continue
        places = places[np.argsort(marks.ravel()[places], kind="stable")]
        truth, guess, names = (each.ravel() for each in (original.read(key), other.read(key), marks))
        for part in np.split(places, np.flatnonzero(np.diff(names[places])) + 1):
            tally = tallies.setdefault(int(names[part[0]]), _Tally(float(truth[part[0]])))
            tally.add(truth[part], guess[part], sizes[key[-1]][part // marks[0].size], first + part)
    return [tallies[label].structure(label, original) for label in sorted(tallies)]


def outline_segments(image: Array) -> dict[int, Array]:
    """For each label of a slice, its border as pairs of (row, column) ends. Pixels lie on whole numbers."""
    padded = np.pad(image, 1)
    found = []
    owners = []
    for before, after, across in ((padded[:-1], padded[1:], (1, 0)), (padded[:, :-1], padded[:, 1:], (0, 1))):
        where = np.nonzero(before != after)
        middles = np.transpose(where) - 1 + np.divide(across, 2)
        along = np.divide(across[::-1], 2)
        for side in (before, after):
            found.append(np.stack([middles - along, middles + along], axis=1))
            owners.append(side[where])
    segments, names = np.concatenate(found), np.concatenate(owners)
    return {int(label): segments[names == label] for label in np.unique(names) if label}
