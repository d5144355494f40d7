"""Ranks for a wanted error or size, from only as much of the HOSVD's core as the search needs."""

import math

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

    def likely_width(self, mode: int, energies: Array) -> int:
        """Somewhat more than the mode's rank will be, given its squared singular values."""
        order = len(self._shape)
        if self.allowed is None:
            return math.ceil(2 * self._shape[mode] * (self.limit / math.prod(self._shape)) ** (1 / order))
        # A truncation drops at most the sum of what each mode drops.
        return int(np.argmax(truncations.tails(energies) <= self.allowed / (order + 1))) + 1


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
    least = np.full(tensor.order, _LEAST_WIDTH)
    while True:
        wider, outside, is_cut = _wider_hosvd(tensor, target, least)
        ranks = target.choose(wider.core, outside, tensor.progress)
        at_edge = is_cut & np.equal(ranks, wider.core.shape)
        if at_edge.any():
            least = np.where(at_edge, np.multiply(ranks, 3) // 2, wider.core.shape)
        elif tensor.is_too_coarse_for(tensor.energy() - kernels.energy(wider.core[tuple(map(slice, ranks))])):
            tensor.use_double()
        else:
            return ranks, wider


def _wider_hosvd(tensor: Tensor, target: Target, least: Array) -> tuple[TuckerModel, float, Array]:
    """A sequential HOSVD, a bound on the energy that it drops, and the modes in which it drops any."""
    core = tensor
    factors = {}
    is_cut = np.zeros(tensor.order, bool)
    tails = 0.0
    for mode in sorted(range(tensor.order), key=lambda k: (tensor.shape[k], -k)):
        energies, basis = singular_basis(core, mode)
        width = max(least[mode], target.likely_width(mode, energies))
        factors[mode], is_cut[mode] = basis[:, :width], width < len(energies)
        core, tails = core.contract(mode, factors[mode]), tails + energies[width:].sum()
    if tensor.dtype == np.float32 and is_cut.any():  # its eigenvalues are too noisy to add up
        tails = tensor.energy() * (1 + 2 * tensor.rounding) - core.small_energy()
    return TuckerModel(core.dense(), [factors[mode] for mode in range(tensor.order)]), tails, is_cut


def truncation(problem: Problem) -> State:
    """The truncated HOSVD of a problem that starts from a wider one, with its error measured."""
    assert isinstance(problem.start, TuckerModel)
    wider = Condensed.of(problem.tensor, problem.start)
    model = wider.lift(wider.truncation(problem.rank)).model()
    error = problem.measure(model)
    return State(model, max(0.0, problem.energy() - error), "direct", (), True, error)
