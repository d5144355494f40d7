"""Maximization over two modes at a time: 2AMM and M2AMM (sub:gendp), and 2AMMV (sub:AMMbrapr)."""

from collections.abc import Iterator
from itertools import combinations

from tensorviewer.solvers.projection import Projection, Trial
from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State

_STALLED = 0.01  # an inner sweep that adds less than this share of the pair's gain is the last


def _pairs(point: Projection) -> list[tuple[int, int]]:
    """In the paper's order, which for three modes is (2,3), (1,3), (1,2)."""
    return list(combinations(point.modes, 2))[::-1]


def _best_for_pair(point: Projection, i: int, j: int) -> Trial:
    """At rank one, the leading singular triple of the matrix that the other modes leave."""
    if i not in point.reduced or j not in point.reduced:
        return point.best_for(i if i in point.reduced else j)
    matrix = point.excluding(i, j)
    left = matrix.leading(i, 1)
    row = matrix.contract(i, left)
    right = row.leading(j, 1)
    return Trial.of({i: left, j: right}, row.contract(j, right))


def two_amm(problem: Problem) -> Iterator[State]:
    point = yield from begin(problem)
    pairs = _pairs(point)
    while True:
        for pair in pairs:
            point.accept(_best_for_pair(point, *pair))
            yield point.state("pair", *pair, ends_iteration=pair == pairs[-1])


def modified_two_amm(problem: Problem) -> Iterator[State]:
    point = yield from begin(problem)
    last = None
    while True:
        trials = {pair: _best_for_pair(point, *pair) for pair in _pairs(point) if pair != last}
        last = max(trials, key=lambda pair: trials[pair].energy)
        point.accept(trials[last])
        yield point.state("pair", *last, ends_iteration=True)


def two_amm_variant(problem: Problem, inner_iterations: int) -> Iterator[State]:
    point = yield from begin(problem)
    pairs = _pairs(point)
    while True:
        for i, j in pairs:
            point.excluding(i, j)  # kept, so the inner sweeps never read the full tensor
            first = point.energy()
            for remaining in reversed(range(inner_iterations)):
                before = point.energy()
                point.update(i)
                yield point.state("update", i)
                point.update(j)
                after = point.energy()
                least_gain = _STALLED * (after - first) + after * problem.tensor.rounding
                done = remaining == 0 or after - before <= least_gain
                yield point.state("update", j, ends_iteration=done and (i, j) == pairs[-1])
                if done:
                    break
