"""How far each iteration moves the subspaces. A fixed point moves them by nothing."""

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.solvers import LiveStep, TuckerModel


def subspace_distance(before: list[Array], after: list[Array]) -> float:
    """The norm of the sines of all principal angles between orthonormal factors."""
    sines = [np.linalg.norm(new - old @ (old.T @ new)) for old, new in zip(before, after, strict=True)]
    return float(np.linalg.norm(sines))


class Residuals:
    """Follows the steps of a run. Only the next iteration's first step shows that one has ended."""

    def __init__(self) -> None:
        self.ended: list[float] = []
        self._iteration = 0
        self._before: list[Array] | None = None
        self._latest: list[Array] | None = None

    def add(self, step: LiveStep) -> None:
        if step.iteration > self._iteration:
            self.ended = self._with_latest()
            self._before = self._latest
            self._iteration = step.iteration
        self._latest = step.model.factors if isinstance(step.model, TuckerModel) else None

    def _with_latest(self) -> list[float]:
        if self._before is None or self._latest is None:
            return self.ended
        return [*self.ended, subspace_distance(self._before, self._latest)]

    def of_first(self, iterations: int) -> tuple[float, ...]:
        return tuple(self._with_latest()[:iterations])
