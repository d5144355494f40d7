"""The loop of the three Newton methods: a first sweep, then steps that are kept climbing."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods.amm import sweep
from tensorviewer.solvers.methods.newton import Path
from tensorviewer.solvers.methods.saddles import higher_point
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State

_FRACTIONS = (1.0, 0.5, 0.25)


def iterate(problem: Problem, newton_path: Callable[[Projection], Path], safeguard: bool) -> Iterator[State]:
    """Take Newton steps after one AMM sweep. Where no step can be trusted, sweep again."""
    point = yield from begin(problem)
    for state in sweep(point):
        yield replace(state, kind="start", ends_iteration=False)
    ways_up: list[Projection] = []

    def find_way_up() -> bool:
        ways_up.extend(filter(None, [higher_point(point)] if safeguard else []))
        return bool(ways_up)

    while True:
        before = list(point.factors)
        stepped = (ways_up.pop(), "escape") if ways_up else _try_step(point, newton_path, safeguard)
        if stepped is None:
            for mode in point.modes:
                point.update(mode)
            kind = "sweep"
        else:
            point, kind = stepped
        state = point.state(kind, ends_iteration=True)
        yield replace(state, change=_distance(before, point.factors), find_way_up=find_way_up)


def _try_step(
    point: Projection, newton_path: Callable[[Projection], Path], safeguard: bool
) -> tuple[Projection, str] | None:
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            path = newton_path(point)
            candidates = [path(fraction) for fraction in _FRACTIONS]
    except (np.linalg.LinAlgError, FloatingPointError):
        return None  # tied eigenvalues at the cut (uniqcondUiAi), or a singular system
    # Newton is drawn to saddles too. Having to match the best single update keeps it climbing.
    to_beat = max(point.best_for(mode).energy for mode in point.modes) if safeguard else 0.0
    for fraction, factors in zip(_FRACTIONS, candidates, strict=True):
        moved = Projection(point.tensor, factors)
        if moved.energy() >= to_beat * (1 - 2 * point.tensor.rounding):
            return moved, "newton" if fraction == 1 else "damped"
    return None


def _distance(before: Sequence[Array], after: Sequence[Array]) -> float:
    """How far the subspaces moved, on unit vectors: the norm of the sines of all principal angles."""
    sines = [np.linalg.norm(new - old @ (old.T @ new)) for old, new in zip(before, after, strict=True)]
    return float(np.linalg.norm(sines))
