"""Ranks for a wanted error or size, from only as much of the HOSVD's core as the search needs."""

import math
from collections.abc import Sequence

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.solvers import checks, kernels, truncations
from tensorviewer.solvers.condensed import Condensed
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.presentation import signs
from tensorviewer.solvers.state import Problem, State
from tensorviewer.solvers.tensor import Tensor

NEEDS_MEMORY = "Choosing ranks by error or size needs the whole volume in memory. Give the ranks."
_MARGIN = 1e-5  # left below a target, so that the measured error meets it too
_LEAST_WIDTH = 32  # of the core that is searched
_RESOLVED = 1e-6  # of the largest eigenvalue: the least whose eigenvector a float32 Gram matrix holds


def singular_basis(tensor: Tensor, mode: int) -> tuple[Array, Array]:
    """All squared singular values and left singular vectors of an unfolding."""
    count = min(tensor.shape[mode], tensor.size // tensor.shape[mode])
    if count < tensor.shape[mode]:
        vectors = tensor.leading(mode, count)
        values = tensor.contract(mode, vectors).slice_energies(mode)
    else:
        values, vectors = tensor.eigenpairs(mode, count)
        if tensor.dtype == np.float32 and values[count // 2] < _RESOLVED * values[0]:  # as on a large offset
            values, vectors = tensor.eigenpairs(mode, count, tensor.gram(mode, precise=True))
    return np.maximum(values, 0), (vectors * signs(vectors)).astype(tensor.dtype)


class Target:
    """An error to stay within, or a size."""

    def __init__(self, tensor: Tensor, rmse: float | None, stored_numbers: int | None) -> None:
        if (rmse is None) == (stored_numbers is None):
            raise SolverError("Give exactly one of rmse and stored_numbers.")
        self._shape = tensor.shape
        self.allowed = None if rmse is None else _allowed_energy(tensor, rmse)
        self.limit = 0 if rmse is not None else _checked_size(tensor, stored_numbers)

    def choose(self, core: Array, outside: float, progress: Progress) -> tuple[int, ...]:
        """Among the truncations of a core, which has itself dropped the energy `outside`."""
        if self.allowed is None:
            return truncations.most_exact_within(self._shape, core, self.limit, progress)
        return truncations.smallest_within(self._shape, core, self.allowed - outside, progress)

    def likely_box(self, tails: Sequence[Array]) -> list[int]:
        """Ranks somewhat above the answer, from the energy that each mode alone drops at each rank."""

        def ranks_dropping(energy: float) -> list[int]:
            return [int(np.argmax(tail <= energy)) + 1 for tail in tails]

        if self.allowed is not None:
            return ranks_dropping(self.allowed / (len(tails) + 0.5))  # the whole drops at most their sum
        levels = np.unique(np.concatenate(tails))
        fitting = (
            e for e in levels if truncations.stored_numbers(self._shape, ranks_dropping(e)) <= self.limit
        )
        return ranks_dropping(next(fitting, levels[-1]) / 2)


def _allowed_energy(tensor: Tensor, rmse: float) -> float:
    if not 0 < rmse < math.inf:
        raise SolverError(f"The target RMSE must be a positive number, not {rmse!r}.")
    usual = math.sqrt(tensor.energy() / tensor.size)
    noise = 4 * tensor.model_rounding * usual
    if rmse <= (least := math.ldexp(noise, tensor.exponent)):
        raise SolverError(f"A target RMSE of {rmse:g} is below the rounding of this data, about {least:.1g}.")
    scaled = math.ldexp(min(rmse, math.ldexp(2 * usual, tensor.exponent)), -tensor.exponent)
    return ((scaled * (1 - _MARGIN)) ** 2 - noise**2) * tensor.size  # rounding adds in quadrature


def _checked_size(tensor: Tensor, stored_numbers: int | None) -> int:
    limit, least = checks.whole_number("stored_numbers", stored_numbers, 0), 1 + sum(tensor.shape)
    if limit < least:
        nbytes = least * tensor.model_dtype.itemsize
        raise SolverError(f"No model is that small: rank one takes {nbytes:,} bytes ({least} numbers).")
    return limit


def ranks_for(
    tensor: Tensor, rmse: float | None, stored_numbers: int | None
) -> tuple[tuple[int, ...], TuckerModel]:
    """The best truncation's ranks, and an HOSVD that is somewhat wider."""
    target = Target(tensor, rmse, stored_numbers)
    if target.allowed is not None and tensor.is_too_coarse_for(target.allowed):
        tensor.use_double()
    values, bases = zip(*(singular_basis(tensor, mode) for mode in range(tensor.order)), strict=True)
    full = [len(each) for each in values]
    box = np.maximum(target.likely_box([truncations.tails(each) for each in values]), _LEAST_WIDTH)
    while True:
        box = np.minimum(box, full)
        factors = [basis[:, :width] for basis, width in zip(bases, box, strict=True)]
        core = tensor
        for mode in sorted(range(tensor.order), key=lambda k: box[k]):
            core = core.contract(mode, factors[mode])
        # The difference cancels, and the sum of the modes' tails does not; both are upper bounds.
        difference = tensor.energy() * (1 + 2 * tensor.rounding) - core.small_energy()
        outside = sum(each[width:].sum() for each, width in zip(values, box, strict=True))
        if tensor.dtype == np.float32 and outside:
            outside = math.inf  # float32 eigenvalues are too noisy to bound anything
        ranks = target.choose(core.dense(), min(difference, outside), tensor.progress)
        at_edge = (ranks == box) & (box < full)
        if at_edge.any():
            box = np.where(at_edge, box * 3 // 2, box)
        elif tensor.is_too_coarse_for(
            tensor.energy() - kernels.energy(core.dense()[tuple(map(slice, ranks))])
        ):
            tensor.use_double()
            return ranks_for(tensor, rmse, stored_numbers)
        else:
            return ranks, TuckerModel(core.dense(), factors)


def truncation(problem: Problem) -> State:
    """The truncated HOSVD of a problem that starts from a wider one, with its error measured."""
    assert isinstance(problem.start, TuckerModel)
    wider = Condensed.of(problem.tensor, problem.start)
    model = wider.lift(wider.truncation(problem.rank)).model()
    error = problem.measure(model)
    return State(model, max(0.0, problem.energy() - error), "direct", (), True, error)
