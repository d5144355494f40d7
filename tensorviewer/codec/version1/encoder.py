"""Compressing an array to an error, a ratio or a bound on every voxel."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tensorviewer.arrays import BYTES_PER_VOXEL, Array, ValueRange
from tensorviewer.codec.version1 import bricks, container
from tensorviewer.codec.version1.coded import Coded, Corrections, Values
from tensorviewer.codec.errors import CodecError
from tensorviewer.codec.version1.factors import learn_axes
from tensorviewer.codec.version1.quantiser import HIGHEST_LEVEL, Cores, Quantiser
from tensorviewer.codec.version1.search import Forecast, find_step
from tensorviewer.progress import Progress, portion
from tensorviewer.solvers import kernels
from tensorviewer.threads import in_parallel

# Correcting single voxels is dear, so a bound is cheapest to meet from an RMSE well below it.
_BOUND_OVER_RMSE = 4.0
_LEAST_BOUND_OVER_RMSE = 2.5
_STEP_OVER_RMSE = 6.0  # roughly, on CT
_ROOM_TO_REFINE = 0.7  # a trial with a step this much finer than the first needs no new transform


@dataclass(frozen=True)
class _Trial:
    coded: Coded
    rmse: float
    max_error: float


@dataclass(frozen=True, kw_only=True)
class Goal:
    """An RMSE or a ratio, a bound on every voxel's error, or one of the first two and a bound."""

    rmse: float | None = None
    ratio: float | None = None
    max_error: float | None = None

    def __post_init__(self) -> None:
        for name, value in (
            ("RMSE", self.rmse),
            ("ratio", self.ratio),
            ("bound on the error", self.max_error),
        ):
            if value is not None and not 0 < value < math.inf:
                raise CodecError(f"The {name} must be a positive number, not {value!r}.")
        if (self.rmse and self.ratio) or not (self.rmse or self.ratio or self.max_error):
            raise CodecError(
                "Give either an RMSE or a ratio, a bound on every voxel's error, or one of them and a bound."
            )


def encode(voxels: Array, goal: Goal, about: dict[str, Any], progress: Progress) -> bytes:
    """`voxels` has three or four axes. `about` goes into the header unread."""
    rmse, bound = goal.rmse, goal.max_error
    if bound and not goal.ratio:
        rmse = min(rmse, bound / _LEAST_BOUND_OVER_RMSE) if rmse else bound / _BOUND_OVER_RMSE
    encoder = _Encoder(voxels, rmse, bound, {"shape": voxels.shape, **about}, progress)
    return (
        encoder.at_rmse(rmse) if rmse else encoder.at_size(BYTES_PER_VOXEL * voxels.size / (goal.ratio or 1))
    )


def _survey(voxels: Array, progress: Progress) -> Values:
    def images() -> Iterator[Array]:
        for place in np.ndindex(voxels.shape[:2]):
            progress(0.0)
            yield voxels[place]

    values = ValueRange.of(images())
    if not values.is_finite:
        raise CodecError("The volume holds NaN or infinite voxels. Replace them with numbers first.")
    if max(-values.lowest, values.highest) > 1e30:
        raise CodecError("The volume holds values above 1e30, which are too large to compress.")
    if 0 < values.highest - values.lowest < 1e-30:
        raise CodecError("The volume's values span less than 1e-30, which is too little to compress.")
    centre = float(voxels.dtype.type((values.lowest + values.highest) / 2))
    return Values(voxels.dtype, values.lowest, values.highest, centre, values.is_whole)


class _Encoder:
    def __init__(
        self,
        voxels: Array,
        rmse: float | None,
        bound: float | None,
        about: dict[str, Any],
        progress: Progress,
    ) -> None:
        voxels = voxels.astype(
            np.float64 if voxels.itemsize > 4 else np.result_type(voxels, np.float32), copy=False
        )
        self._voxels = voxels.reshape(-1, *voxels.shape[-3:])
        self._bound, self._about, self._progress, self._done = bound, about, progress, 0.0
        self._values = _survey(self._voxels, self._stage(0.02))
        reach = self._values.highest - self._values.lowest or 1.0
        self._guess = min(max(_STEP_OVER_RMSE * rmse, 1e-6 * reach), reach) if rmse else reach / 40
        self._axes, sample = learn_axes(self._voxels, self._values.centre, self._guess)
        self._forecast = Forecast(sample, math.prod(axis.count for axis in self._axes))
        largest = reach * math.sqrt(math.prod(axis.edge for axis in self._axes))  # that a core entry can be
        self._span = largest / HIGHEST_LEVEL, 4 * largest
        self._layers: dict[tuple[int, ...], Cores] = {}  # by the bricks' time and depth
        self._finest_step = math.inf  # that the layers serve
        self._latest: _Trial | None = None

    def _stage(self, share: float) -> Progress:
        """The number of trials is not known beforehand, so each stage takes a share of what is left."""
        start, self._done = self._done, self._done + share * (1 - self._done)
        return portion(self._progress, start, self._done)

    def at_rmse(self, target: float) -> bytes:
        step = find_step(
            lambda each: self._trial(each).rmse, self._forecast.rmse, target, self._guess, self._span, 0.6
        )
        if step is None:
            raise CodecError(
                f"An RMSE of {target:g} is finer than this volume can be coded. Export it without "
                "loss instead."
            )
        trial = self._trial(step)
        self._layers.clear()
        return self._pack(trial, 1.0)

    def at_size(self, target: float) -> bytes:
        files: dict[float, bytes] = {}

        def size(step: float) -> float:
            files[step] = self._pack(self._trial(step), 0.3)
            return len(files[step])

        step = find_step(size, self._forecast.nbytes, target, self._guess, self._span, -1.0)
        if step is None:
            most = BYTES_PER_VOXEL * self._voxels.size / min(map(len, files.values()))
            raise CodecError(
                f"This volume cannot be made that small: the highest ratio within reach is {most:.3g}."
            )
        return files[step]

    def _pack(self, trial: _Trial, share: float) -> bytes:
        payload = container.code_payload(trial.coded, self._stage(share))
        return container.pack(
            trial.coded, payload, self._about | {"rmse": trial.rmse, "max_error": trial.max_error}
        )

    def _trial(self, step: float) -> _Trial:
        if self._latest is None or self._latest.coded.quantiser.step != step:
            self._latest = None  # frees its levels first
            quantiser = self._forecast.quantiser(step)
            coded = Coded(self._axes, self._values, quantiser, self._levels(quantiser))
            self._latest = self._measure(coded, self._stage(0.3))
        return self._latest

    def _levels(self, quantiser: Quantiser) -> Array:
        shape = bricks.cores_shape(self._axes)
        places = list(np.ndindex(shape[4:6]))

        def analyse(place: tuple[int, ...]) -> None:
            runs = bricks.analyse_layer(self._voxels, self._values.centre, self._axes, *place)
            self._layers[place] = Cores(shape[:4], runs, self._finest_step)

        def quantise(place: tuple[int, ...]) -> None:
            layer = levels[:, :, :, :, place[0], place[1]]
            layer[:] = quantiser.levels(self._layers[place]).reshape(layer.shape)

        def for_each_layer(work: Callable[[tuple[int, ...]], None], progress: Progress) -> None:
            for count, _ in enumerate(in_parallel(work, places)):
                progress(count / len(places))

        if quantiser.step < self._finest_step:
            self._finest_step = _ROOM_TO_REFINE * quantiser.step
            for_each_layer(analyse, self._stage(0.2))
        levels = np.empty(shape, quantiser.dtype_for(max(layer.largest for layer in self._layers.values())))
        for_each_layer(quantise, self._stage(0.1))
        return levels

    def _measure(self, coded: Coded, progress: Progress) -> _Trial:
        """Rebuild the voxels exactly as a reader will, and correct those beyond the bound."""
        bound, step = self._bound or math.inf, 0.0
        if self._bound:
            step = 2.0 * math.floor(bound) + 1 if self._values.whole and bound < 1e6 else 1.9 * bound

        def compare(time: int, place: int, image: Array) -> tuple[int, float, float, Array, Array]:
            truth, rebuilt = self._voxels[time, place].ravel(), image.ravel()
            # Small whole numbers subtract exactly as they are; a bound on fractions needs more digits.
            error = np.subtract(truth, rebuilt, dtype=None if self._values.whole else np.float64)
            beyond = np.flatnonzero(np.abs(error) > bound) if self._bound else np.zeros(0, np.int64)
            multiples = np.rint(error[beyond] / step).astype(np.int64)
            corrected = self._values.finish(rebuilt[beyond] + multiples * step)
            error[beyond] = np.subtract(truth[beyond], corrected, dtype=np.float64)
            first = (time * self._voxels.shape[1] + place) * image.size
            return (
                first,
                kernels.quick_energy(error / coded.quantiser.step),
                max(error.max(), -error.min()),
                first + beyond,
                multiples,
            )

        _, squared, worst, places, multiples = zip(*sorted(coded.map_images(compare, progress)), strict=True)
        if max(worst) > bound:
            raise CodecError(
                f"A bound of {bound:g} is finer than this volume's precision. Export it without loss instead."
            )
        corrections = Corrections(step, np.concatenate(places), np.concatenate(multiples))
        return _Trial(
            replace(coded, corrections=corrections),
            coded.quantiser.step * math.sqrt(sum(squared) / self._voxels.size),
            float(max(worst)),
        )
