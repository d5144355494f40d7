"""Several methods from the same starts, one after another, so that their timings can be compared."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tensorviewer import solvers
from tensorviewer.arrays import Array
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.solvers import Step, catalogue


@dataclass(frozen=True)
class Race:
    methods: Sequence[str]
    rank: tuple[int, ...] | None
    seed: int = 0
    repeats: int = 1  # with seeds counting up from `seed`
    paper_protocol: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)  # of `Approximate`; they override the protocol
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by method

    def tasks(self) -> list[Approximate]:
        """In the order in which they run: every method with the first seed, then with the next."""
        seeds = range(self.seed, self.seed + self.repeats)
        return [self._task(method, seed) for seed in seeds for method in self.methods]

    def _task(self, method: str, seed: int) -> Approximate:
        protocol = solvers.paper_protocol(method) if self.paper_protocol else {}
        settings = {**protocol, **self.settings}
        return Approximate(
            method=method, rank=self.rank, seed=seed, options=self.options.get(method, {}), **settings
        )


def options_by_method(
    methods: Sequence[str], given: Iterable[tuple[str, object]]
) -> dict[str, dict[str, Any]]:
    """Hand each option to the methods that have it. If none has, all get it, and their tasks refuse it."""
    options: dict[str, dict[str, Any]] = {method: {} for method in methods}
    for name, value in given:
        owners = [
            each for each in methods if name in (option.name for option in catalogue.find(each).options)
        ]
        for method in owners or methods:
            options[method][name] = value
    return options


def iteration_axis(history: Sequence[Step]) -> Array:
    """Where each step stands: those of iteration k are spread over (k - 1, k], so the start ends at 0."""
    iterations = np.array([step.iteration for step in history])
    first, beyond = np.searchsorted(iterations, iterations), np.searchsorted(iterations, iterations, "right")
    return iterations - 1 + (np.arange(len(history)) - first + 1) / (beyond - first)
