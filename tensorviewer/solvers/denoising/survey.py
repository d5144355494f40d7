"""Measuring the noise, once, on boxes from all over the volume."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tensorviewer.progress import Progress, portion
from tensorviewer.solvers.denoising import cells, colour, growth, impostors
from tensorviewer.solvers.denoising.levels import Meter
from tensorviewer.solvers.denoising.noise import Noise, Scale
from tensorviewer.solvers.denoising.source import Box, Source, require_finite
from tensorviewer.solvers.kernels import Array

_BOX = (4, 8, 32, 32)
_SAMPLE_VOXELS = 1 << 20
_LAYERS = 12  # depths at which boxes are taken, so that a volume on disk is not read whole
_TRIES = 6  # samples, of a volume that is mostly background
_WANTED_SHARE = 0.25  # of a sample's boxes, that should hold something
_CLEAR_OF_FLOOR = 3.5  # deviations
_CLIPPED_SHARE = 1e-3  # of the voxels, at the lowest value
_FEW_VOXELS = 4000
_TRIED_VOXELS = 30_000
_PLAIN_KURTOSIS = 5
_GAUSSIAN_KURTOSIS, _FEW_GAUSSIAN = 3.5, 0.22  # in a whole scan, half the cells or more are below it

SMALL_NOTE = "Nothing was removed: denoising needs two axes of at least 8 voxels."
CLEAN_NOTE = "No noise was found, so nothing was removed. Give its deviation if there is some."
ZERO_NOTE = "The deviation was given as 0, so nothing was removed."
WHITE_NOTE = "No noise could be measured, so it was taken to be white and the same everywhere."
CONSTANT_NOTE = "Constant regions, such as padding and clipped air, were left as they are."
GROWTH_NOTE = "The noise grows with the signal; its deviation is given for a value of {:.4g}."
BUSY_NOTE = (
    "There is little flat tissue to measure the noise in, so fine anatomy may have been taken for noise. "
    "Denoise before cropping, or give the deviation."
)
FEW_NOTE = "With so few voxels to measure it on, the noise was taken to be white and the same everywhere."
PERIODIC_NOTE = "A periodic pattern hides the noise, which was taken to be white and the same everywhere."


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
    lowest = float(boxes.min())
    floor = lowest if np.mean(boxes == lowest) > _CLIPPED_SHARE else 0.0 if lowest >= 0 else -math.inf
    if holding.any():
        boxes, constant = boxes[holding], constant[holding]
    cell = cells.cell_shape(source.shape)
    rough = _rough_scale(boxes[~constant] if holding.any() else boxes.ravel())
    scaled = rough.applied(boxes)
    measured = cells.Cells(scaled, constant, cell)
    progress(0.8)

    def even_and_white(deviation: float, note: str) -> Survey:
        return Survey(
            Noise(colour.white(cell), deviation, Scale(rough.offset, deviation), floor), boxes, (*notes, note)
        )

    if not impostors.is_noisy(measured, scaled, constant, cell):
        return even_and_white(deviation, WHITE_NOTE) if deviation else Survey(None, boxes, (CLEAN_NOTE,))
    if math.prod(source.shape) < _FEW_VOXELS:
        variance, _ = Meter(colour.white(cell)).typical(measured, measured.usable, 1.0)
        return even_and_white(deviation or rough.unit * math.sqrt(variance), FEW_NOTE)
    if (under := impostors.variance_under_pattern(scaled)) is not None:
        return even_and_white(deviation or rough.unit * math.sqrt(max(under, 1e-12)), PERIODIC_NOTE)

    clear = _clear_of_floor(measured, scaled)
    found = colour.measure(measured, clear, cell)
    meter = Meter(found)
    variances, means = meter.variances(measured), rough.undone(measured.means)
    plain = measured.usable & (measured.kurtosis < _PLAIN_KURTOSIS)
    law = growth.fitted(means[plain], variances[plain]) if lowest >= 0 else None
    gains = law.gains(means) if law else 1.0
    unit, own = (rough.unit * math.sqrt(each) for each in meter.typical(measured, clear, gains))
    notes += [GROWTH_NOTE.format(law.typical)] if law else []
    is_busy = np.mean(measured.kurtosis[measured.usable] < _GAUSSIAN_KURTOSIS) < _FEW_GAUSSIAN
    notes += [BUSY_NOTE] if is_busy and not (law or deviation) else []
    noise = Noise(
        found, deviation or own, Scale(rough.offset, unit), floor, meter, law, (deviation or own) / own
    )
    return Survey(noise, boxes, tuple(notes))


def _clear_of_floor(measured: cells.Cells, scaled: Array) -> Array:
    """Near the lowest value noise is clipped, or folded as in the background of MR, which whitens it."""
    clear = measured.usable & (measured.means - scaled.min() > _CLEAR_OF_FLOOR * np.sqrt(measured.detail))
    return clear if clear.sum() > measured.usable.sum() / 10 else measured.usable


def _rough_scale(values: Array) -> Scale:
    values = values[:: 1 + len(values) // _TRIED_VOXELS].astype(np.float64)
    offset = float(np.median(values))
    distances = np.abs(values - offset)
    return Scale(offset, float(np.median(distances) or distances.max() or 1))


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
