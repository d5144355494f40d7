"""Finding the quantiser step that meets a target, in few trials."""

import math
from collections.abc import Callable
from typing import NamedTuple

WINDOW = 0.018  # a measure this far below its target is near enough
AIM = 1 - 0.45 * WINDOW


class Found(NamedTuple):
    best: float | None  # the step whose measure was nearest below the target
    guess: float  # the step to try next
    slope: float


def is_near(value: float, target: float) -> bool:
    return target * (1 - WINDOW) <= value <= target


def find_step(
    measure: Callable[[float], float],
    target: float,
    step: float,
    span: tuple[float, float],
    slope: float,
    trials: int = 16,
) -> Found:
    """The secant method on logarithms, kept within a bracket.

    `slope` is roughly that of log measure against log step.
    """
    tried: list[tuple[float, float]] = []  # of measure and step
    for _ in range(trials):
        step = min(max(step, span[0]), span[1])
        if any(step == earlier for _, earlier in tried):
            break
        value = max(measure(step), 1e-3 * target)
        if tried and (found := math.log(value / tried[-1][0]) / math.log(step / tried[-1][1])) / slope > 0:
            slope = math.copysign(max(abs(found), 0.05), slope)
        tried.append((value, step))
        step *= math.exp(min(max(math.log(target * AIM / value) / slope, -2), 2))
        if is_near(value, target) or [each for each, _ in tried].count(value) > 2:  # or the step has no say
            break
        below = [each for each in tried if each[0] <= target]
        above = [each for each in tried if each[0] > target]
        if below and above:
            low, high = sorted((below[-1][1], above[-1][1]))
            step = step if low < step < high else math.sqrt(low * high)
    allowed = [(value, slope * each, each) for value, each in tried if value <= target]
    return Found(max(allowed)[2] if allowed else None, step, slope)
