"""Finding the quantiser step that meets a target, in few trials on the whole volume."""

import math
from collections.abc import Callable

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.version1.quantiser import SUBSTEPS, Cores, Quantiser
from tensorviewer.solvers import kernels

WINDOW = 0.018  # a measure this far below its target is near enough
_AIM = 1 - 0.4 * WINDOW
_MOST_TRIALS = 16


class Forecast:
    """What a step would cost, judged from a sample of the cores without coding or rebuilding them."""

    def __init__(self, sample: Array, bricks: int) -> None:
        """`sample` has the bricks along its last axis, and stands for so many `bricks`."""
        self._edges, self._entries = sample.shape[:4], sample.reshape(-1, sample.shape[4])
        self._share = sample.shape[4] / bricks

    def _levels(self, step: float) -> Array:
        return Quantiser(step).levels(Cores(self._edges, [self._entries], step))

    def _used(self, step: float) -> tuple[Array, Array]:
        """The nonzero levels, and the entries that they stand for."""
        levels = self._levels(step).ravel()
        used = np.flatnonzero(levels != 0)
        return levels[used].astype(np.float64), self._entries.ravel()[used].astype(np.float64)

    def rmse(self, step: float) -> float:
        errors = self._levels(step).astype(self._entries.dtype)
        errors -= self._entries / step
        return step * math.sqrt(kernels.energy(errors) / errors.size)

    def nbytes(self, step: float) -> float:
        return 1000 + float(np.sum(4.5 + np.log2(np.abs(self._used(step)[0])))) / 8 / self._share

    def quantiser(self, step: float) -> Quantiser:
        """It rebuilds each level at the mean of the entries that the level stands for."""
        levels, entries = self._used(step)
        excess = np.sum(np.abs(levels) - np.abs(entries) / step) / max(1, len(levels))
        return Quantiser(step, round(float(excess) * SUBSTEPS))


def find_step(
    measure: Callable[[float], float],
    forecast: Callable[[float], float],
    target: float,
    guess: float,
    span: tuple[float, float],
    slope: float,
) -> float | None:
    """The step whose `measure` is nearest below `target`, or None if none in `span` is below it.

    `slope` is roughly that of log measure against log step. The forecast leads to the first trial.
    """
    guess, slope, _ = _secant(forecast, target, guess, span, slope)
    return _secant(measure, target, guess, span, slope)[2]


def _secant(
    measure: Callable[[float], float], target: float, step: float, span: tuple[float, float], slope: float
) -> tuple[float, float, float | None]:
    """The secant method on logarithms, kept within a bracket: the next step, the slope, and the best step."""
    tried: list[tuple[float, float]] = []  # of measure and step
    for _ in range(_MOST_TRIALS):
        step = min(max(step, span[0]), span[1])
        if any(step == earlier for _, earlier in tried):
            break
        value = max(measure(step), 1e-3 * target)
        if tried and (found := math.log(value / tried[-1][0]) / math.log(step / tried[-1][1])) / slope > 0:
            slope = math.copysign(max(abs(found), 0.05), slope)
        tried.append((value, step))
        step *= math.exp(min(max(math.log(target * _AIM / value) / slope, -2), 2))
        if target * (1 - WINDOW) <= value <= target:
            break
        below, above = (
            [each for each in tried if each[0] <= target],
            [each for each in tried if each[0] > target],
        )
        if below and above:
            low, high = sorted((below[-1][1], above[-1][1]))
            step = step if low < step < high else math.sqrt(low * high)
    allowed = [(value, slope * each, each) for value, each in tried if value <= target]
    return step, slope, max(allowed)[2] if allowed else None
