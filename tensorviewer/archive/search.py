"""Finding the quantiser step that meets a target, in few trials on the whole volume."""

import math
from collections.abc import Callable

import numpy as np

from tensorviewer.archive.quantiser import HIGHEST_LEVEL, Quantiser
from tensorviewer.solvers.kernels import Array

WINDOW = 0.018  # a measure this far below its target is near enough
_AIM = 1 - 0.4 * WINDOW
_MOST_TRIALS = 16
_SAMPLE_ENTRIES = 1 << 20


class Forecast:
    """What a step would cost, judged from some of the cores without coding or rebuilding them."""

    def __init__(self, cores: Array) -> None:
        flat = cores.reshape(*cores.shape[:4], -1)
        count = min(flat.shape[-1], max(1, _SAMPLE_ENTRIES // math.prod(cores.shape[:4])))
        chosen = np.sort(np.random.default_rng(0).choice(flat.shape[-1], count, replace=False))
        self.sample, self._share = flat.take(chosen, axis=-1), count / flat.shape[-1]
        largest = float(max(cores.max(), -cores.min())) or 1.0
        self.finest, self.coarsest = largest / HIGHEST_LEVEL, 4 * largest

    def rmse(self, step: float) -> float:
        rebuilt = Quantiser(step).levels(self.sample).astype(self.sample.dtype)
        rebuilt *= step
        rebuilt -= self.sample
        return math.sqrt(np.mean(np.square(rebuilt, out=rebuilt), dtype=np.float64))

    def nbytes(self, step: float) -> float:
        levels = Quantiser(step).levels(self.sample)
        return 1000 + float(np.sum(4.5 + np.log2(np.abs(levels[levels != 0])))) / 8 / self._share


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
