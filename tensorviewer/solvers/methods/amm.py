"""Alternating maximization, also known as HOOI (sub:gendp). The HS norm never falls."""

from collections.abc import Generator, Iterator
from dataclasses import replace

from tensorviewer.solvers.condensed import Condensed
from tensorviewer.solvers.methods import masked
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State

_MANY = 1 << 20  # entries, which it is worth a note not to read
_LITTLE = 0.01  # of the squared error
_CONFINED = "It stopped soon after meeting the target. The start 'hosvd' may reach a slightly lower error."


def amm(problem: Problem) -> Iterator[State]:
    if problem.mask:
        yield from masked.imputing(problem, problem.mask)
        return
    tensor, start = problem.tensor, problem.start
    if problem.start_suffices and isinstance(start, TuckerModel) and tensor.size - start.core.size > _MANY:
        point = yield from _confined(Condensed.of(tensor, start), problem.rank)
    else:
        point = yield from begin(problem)
    while True:
        yield from sweep(point)


def _confined(wider: Condensed, rank: tuple[int, ...]) -> Generator[State, None, Projection]:
    """Sweep the small core while that gains little, as sweeps of the whole tensor then gain little too."""
    inner, total = wider.truncation(rank), wider.tensor.energy()
    yield wider.state(inner)
    much_better = (1 - _LITTLE) * (total - inner.energy())
    while total - inner.energy() >= much_better:
        for state in sweep(inner):
            yield replace(state, model=wider.model(inner), notes=(_CONFINED,))
    return wider.lift(inner)


def sweep(point: Projection) -> Iterator[State]:
    """Give each mode in turn its best subspace."""
    modes = point.reduced or [0]  # with nothing to reduce, one idle update shows that the run is over
    for mode in modes:
        point.update(mode)
        yield point.state("update", mode, ends_iteration=mode == modes[-1])
