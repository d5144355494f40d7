"""Keeping a method's figures true where its working precision gives out.

A projection's squared error is |T|^2 - |core|^2, which cancels. Once that is too small a part of
|T|^2 for float32, as on any data with a large offset, the method is run again in float64. Once it is
too small for float64 too, or for the type that the model is stored in, the error is measured instead.
"""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice

from tensorviewer.solvers.state import Problem, State

_MEASURE_BELOW = 1e-10  # of |T|^2; the rounding of a float32 model is about 1e-13 of it


def trustworthy(steps: Callable[[Problem], Iterator[State]], problem: Problem) -> Iterator[State]:
    """The states of `steps(problem)`, each found in enough precision."""
    tensor, again = problem.tensor, replace(problem, rng=copy.deepcopy(problem.rng))
    for count, state in enumerate(steps(problem)):
        if state.squared_error is None and tensor.is_too_coarse_for(tensor.energy() - state.energy):
            tensor.use_double()
            for later in islice(steps(again), count, None):  # the same path, from where it was left
                yield _with_true_error(later, problem)
            return
        yield _with_true_error(state, problem)


def _with_true_error(state: State, problem: Problem) -> State:
    total = problem.energy()
    if state.squared_error is not None and state.model.dtype == problem.tensor.model_dtype:
        return state
    error = total - state.energy if state.squared_error is None else state.squared_error
    if error >= _MEASURE_BELOW * total:
        return state
    return replace(state, energy=min(state.energy, total), squared_error=problem.measure(state.model))
