"""The curves of a race: what each run measures at each step, and the mean and band of repeated runs."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.runs.race import iteration_axis
from tensorviewer.runs.run import Run
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.solvers import METHODS

HS_NORM, RMSE, GAP, RESIDUAL = MEASURES = "HS norm", "RMSE", "Gap to best", "Residual"
LOGARITHMIC = (GAP, RESIDUAL)
_LEAST_GAP = 1e-5  # a log axis has no zero
_MOST_PLACES = 400


def groups(runs: Mapping[int, Run]) -> list[list[int]]:
    """The numbers of the runs that differ only in their seeds. A seed that comes again starts a new group."""
    found: list[tuple[object, list[int]]] = []
    for number, run in runs.items():
        task = vars(run.task) | {"seed": 0} if isinstance(run.task, Approximate) else None
        members = next((numbers for other, numbers in reversed(found) if task and other == task), [])
        if members and all(runs[each].seed != run.seed for each in members):
            members.append(number)
        else:
            found.append((task, [number]))
    return [numbers for _, numbers in found]


def _problem(run: Run) -> object:
    """Runs that solve the same problem can be measured against each other."""
    assert isinstance(run.task, Approximate)
    method, rank = METHODS[run.method], run.rank
    if method.family == "matrix":
        mode = run.task.options["mode"]
        return rank[mode % len(rank)], mode
    return rank * (len(run.voxels.shape) // max(1, len(rank))), run.covers, run.task.mask


def best_errors(runs: Iterable[Run]) -> dict[Run, float]:
    """For each run, the least RMSE that any reached at its rank and on its voxels."""
    least = {run: min(step.rmse for step in run.history) for run in runs}
    best: dict[object, float] = {}
    for run, error in least.items():
        best[_problem(run)] = min(error, best.get(_problem(run), math.inf))
    return {run: best[_problem(run)] for run in least}


def curve(run: Run, measure: str, best: float, *, by_time: bool) -> tuple[Array, Array]:
    """Places and values: one for each step, or for the residual one for each iteration."""
    seconds = np.array([step.seconds for step in run.history])
    precision = float(np.finfo(run.voxels.dtype).eps)
    if measure == RESIDUAL:
        iterations = np.arange(1, len(run.residuals) + 1)
        last_steps = np.searchsorted([step.iteration for step in run.history], iterations, "right") - 1
        return seconds[last_steps] if by_time else iterations, np.maximum(run.residuals, precision)
    places, errors = seconds if by_time else iteration_axis(run.history), _of_steps(run, "rmse")
    if measure == RMSE:
        return places, errors
    if measure == GAP:
        if not best:
            return places, errors + _LEAST_GAP
        # An error from two norms is only as exact as they are, and a log axis would magnify the noise.
        noise = 4 * precision * run.input_hs_norm**2 / math.prod(run.voxels.shape)
        return places, 100 * np.maximum((errors - best) / best, min(noise / best**2, 1e-3))
    if METHODS[run.method].is_projection:
        return places, _of_steps(run, "hs_norm")
    # A CUR model's own norm says nothing of its error: it stands where a projection as good would.
    return places, np.sqrt(np.maximum(run.input_hs_norm**2 - errors**2 * math.prod(run.voxels.shape), 0))


def _of_steps(run: Run, name: str) -> Array:
    return np.array([getattr(step, name) for step in run.history])


@dataclass(frozen=True)
class Band:
    places: Array
    mean: Array
    lowest: Array
    highest: Array

    @classmethod
    def of(cls, curves: Sequence[tuple[Array, Array]], *, logarithmic: bool) -> "Band":
        """A run that has stopped stays at its last value. On a log scale the mean is the geometric one."""
        if len(curves) == 1:
            places, values = curves[0]
            return cls(places, values, values, values)
        places = np.unique(np.concatenate([own for own, _ in curves]))
        if len(places) > _MOST_PLACES:
            places = places[np.linspace(0, len(places) - 1, _MOST_PLACES).round().astype(int)]
        table = np.array([np.interp(places, own, np.log(y) if logarithmic else y) for own, y in curves])
        lines = np.array([table.mean(axis=0), table.min(axis=0), table.max(axis=0)])
        return cls(places, *(np.exp(lines) if logarithmic else lines))
