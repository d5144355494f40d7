"""Several methods from the same starts, one after another, so that their timings can be compared."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from tensorviewer import solvers
from tensorviewer.arrays import Array
from tensorviewer.errors import Cancelled
from tensorviewer.progress import Progress, silent
from tensorviewer.runs.run import Run
from tensorviewer.solvers import LiveStep, SolverError, Step


@dataclass(frozen=True)
class Heat:
    """One method's turn."""

    number: int
    method: str
    rank: tuple[int, ...]
    seed: int


@dataclass(frozen=True)
class Race:
    methods: Sequence[str]
    rank: tuple[int, ...]
    seed: int = 0
    repeats: int = 1  # with seeds counting up from `seed`
    paper_protocol: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)  # of `approximate`; they override the protocol
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by method

    def heats(self) -> list[Heat]:
        turns = [(method, self.seed + repeat) for repeat in range(self.repeats) for method in self.methods]
        return [Heat(number, method, self.rank, seed) for number, (method, seed) in enumerate(turns)]

    def arguments(self, method: str) -> dict[str, Any]:
        protocol = solvers.paper_protocol(method) if self.paper_protocol else {}
        return {**protocol, **self.settings, **self.options.get(method, {})}

    def check(self, tensor: Any) -> None:
        """Refuse before the first method runs, and not after it."""
        for method in self.methods:
            if reason := solvers.why_not(method, tensor, self.rank, **self.options.get(method, {})):
                raise SolverError(reason)

    def run(
        self,
        tensor: Any,
        on_step: Callable[[Heat, LiveStep], object] | None = None,
        progress: Progress = silent,
    ) -> Iterator[Run]:
        """Yield each run as it ends. After a cancel, the best of the current one is the last."""
        self.check(tensor)
        for heat in self.heats():
            callback = partial(on_step, heat) if on_step else None
            result = solvers.approximate(
                tensor,
                self.rank,
                heat.method,
                seed=heat.seed,
                callback=callback,
                progress=progress,
                **self.arguments(heat.method),
            )
            try:
                run = Run.of(result, tensor, heat.seed, progress)
            except Cancelled:
                run = Run.of(replace(result, stop_reason="cancelled"), tensor, heat.seed)
            yield run
            if run.stop_reason == "cancelled":
                return


def iteration_axis(history: Sequence[Step]) -> Array:
    """Where each step stands: those of iteration k are spread over (k - 1, k], so the start ends at 0."""
    iterations = np.array([step.iteration for step in history])
    first, beyond = np.searchsorted(iterations, iterations), np.searchsorted(iterations, iterations, "right")
    return iterations - 1 + (np.arange(len(history)) - first + 1) / (beyond - first)
