"""Measuring the noise, once, on boxes from all over the volume."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tensorviewer.progress import Progress, portion
from tensorviewer.solvers.denoising import cells, colour, levels
from tensorviewer.solvers.denoising.source import Box, Source, require_finite
from tensorviewer.solvers.kernels import Array

_BOX = (4, 8, 32, 32)
_SAMPLE_VOXELS = 1 << 20
_LAYERS = 12  # depths at which boxes are taken, so that a volume on disk is not read whole
_TRIES = 6  # samples, of a volume that is mostly background
_WANTED_SHARE = 0.25  # of a sample's boxes, that should hold something
_LARGEST = 1e7  # deviations; its fourth power fits a float32

SMALL_NOTE = "Nothing was removed: denoising needs two axes of at least 8 voxels."
CLEAN_NOTE = "No noise was found, so nothing was removed. Give its deviation if there is some."
ZERO_NOTE = "The deviation was given as 0, so nothing was removed."
WHITE_NOTE = "No noise could be measured, so it was taken to be white and the same everywhere."
CONSTANT_NOTE = "Constant regions, such as padding and clipped air, were left as they are."
FEW_NOTE = "There are few voxels to measure the noise on, so the estimate is rough."


@dataclass(frozen=True, eq=False)
class Noise:
    colour: colour.Colour
    deviation: float  # the typical one
    offset: float  # a typical value
    floor: float  # the value at which the data is clipped, or minus infinity
    level: float | None  # the typical variance as measured, in units of `deviation`; None for even noise

    def scaled(self, voxels: Array) -> Array:
        """In deviations from the offset, so that float32 serves for any data."""
        return _scaled(voxels, self.offset, self.deviation)

    def cell_levels(self, scaled: Array, constant: Array) -> Array:
        if self.level is None:
            return np.ones((1,) * scaled.ndim, np.float32)
        measured = cells.Cells(scaled / np.float32(math.sqrt(self.level)), constant, self.colour.cell)
        return levels.of_cells(measured, self.colour)


@dataclass(frozen=True, eq=False)
class Survey:
    noise: Noise | None
    boxes: Array  # stacked
    notes: tuple[str, ...]

    @property
    def deviation(self) -> float:
        return self.noise.deviation if self.noise else 0.0


def survey(source: Source, deviation: float | None, progress: Progress) -> Survey:
    if not source.has_room:
        return Survey(None, np.empty(0), (SMALL_NOTE,))
    if deviation == 0:
        return Survey(None, np.empty(0), (ZERO_NOTE,))
    boxes, constant = _sample(source, portion(progress, 0, 0.6))
    notes = [CONSTANT_NOTE] if constant.any() else []
    holding = ~constant.reshape(len(boxes), -1).all(axis=1)
    floor = float(boxes.min()) if np.mean(boxes == boxes.min()) > 1e-3 else -math.inf
    if holding.any():
        boxes, constant = boxes[holding], constant[holding]
    cell = cells.cell_shape(source.shape)
    values = boxes.ravel()[::37].astype(np.float64)
    offset = float(np.median(values))
    unit = float(np.mean(np.abs(values - offset))) or 1.0
    scaled = _scaled(boxes, offset, unit)
    measured = cells.Cells(scaled, constant, cell)
    progress(0.8)
    if not _is_noisy(measured, scaled, constant, cell):
        if deviation is None:
            return Survey(None, boxes, (CLEAN_NOTE,))
        return Survey(Noise(colour.white(cell), deviation, offset, floor, None), boxes, (*notes, WHITE_NOTE))

    # Clipping whitens noise, so its colour is taken elsewhere if that can be done.
    chosen = measured.usable & (cells.as_columns(boxes == floor, cell).mean(axis=0) < 0.03)
    found = colour.measure(
        measured, chosen if chosen.sum() > measured.usable.sum() / 5 else measured.usable, cell
    )
    own = unit * math.sqrt(levels.typical(measured, found))
    deviation = own if deviation is None else deviation
    if math.prod(source.shape) < 4000:
        notes.append(FEW_NOTE)
    return Survey(Noise(found, deviation, offset, floor, (own / deviation) ** 2), boxes, tuple(notes))


def _scaled(voxels: Array, offset: float, unit: float) -> Array:
    exact = np.can_cast(voxels.dtype, np.float32) and 1e-20 < unit < 1e20
    with np.errstate(over="ignore"):  # clipped below
        scaled = np.subtract(voxels, offset, dtype=np.float32 if exact else np.float64)
        scaled /= unit
    return np.clip(scaled, -_LARGEST, _LARGEST, out=scaled).astype(np.float32, copy=False)


def _is_noisy(measured: cells.Cells, scaled: Array, constant: Array, cell: tuple[int, ...]) -> bool:
    """Whether a fair share of the cells that are not constant look like noise, not edges or smooth waves."""
    varying = ~cells.as_columns(constant, cell).all(axis=0)
    gaussian = measured.usable & (measured.kurtosis < 4)
    if not gaussian.sum() > 0.1 * varying.sum():
        return False
    columns = cells.as_columns(scaled, cell)[:, gaussian].reshape(*cell, -1)
    rough = sum(np.mean(np.diff(columns, 4, axis) ** 2, axis=(0, 1, 2, 3)) for axis in (2, 3))
    return bool(np.median(rough / measured.detail[gaussian]) > 0.05)


def _sample(source: Source, progress: Progress) -> tuple[Array, Array]:
    """A stack of boxes, and their constant voxels. More are read while nearly all are background."""
    shape = tuple(map(min, _BOX, source.shape))
    count = min(_SAMPLE_VOXELS, 4 * math.prod(source.shape)) // math.prod(shape)
    stacks, masks, holding = [], [], 0
    for attempt in range(_TRIES):
        places = _places(source.shape, shape, range(attempt * count, (attempt + 1) * count))
        stacks.append(
            np.stack(source.read(places, portion(progress, 1 - 0.5**attempt, 1 - 0.5 ** (attempt + 1))))
        )
        require_finite(stacks[-1])
        masks.append(cells.constant(stacks[-1]))
        holding += int(np.sum(~masks[-1].reshape(count, -1).all(axis=1)))
        if holding >= _WANTED_SHARE * count:
            break
    return np.concatenate(stacks), np.concatenate(masks)


def _places(volume: Sequence[int], box: Sequence[int], numbers: range) -> list[Box]:
    """Boxes spread evenly, by Roberts' sequence."""
    steps = np.array([0.7548776662, 0.5698402910])
    layers = max(_LAYERS, math.ceil(len(numbers) * box[2] * box[3] / (volume[2] * volume[3])))
    places = []
    for number in numbers:
        layer = number % layers + layers * (numbers.start // len(numbers))
        fractions = (0.5 + np.concatenate([layer * steps, number * steps])) % 1
        starts = (fractions * (np.subtract(volume, box) + 1)).astype(int).tolist()
        places.append(tuple(slice(at, at + n) for at, n in zip(starts, box, strict=True)))
    return places
