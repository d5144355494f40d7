"""Starting subspaces for the iterative methods."""

from collections.abc import Generator, Sequence

from tensorviewer.solvers import kernels
from tensorviewer.solvers.condensed import Condensed, condense
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.projection import Projection, Trial, reduced_modes, spanning
from tensorviewer.solvers.state import Problem, State
from tensorviewer.solvers.tensor import Tensor

STARTS = ("auto", "hosvd", "random")

_MOST_SWEEPS = 30
_DECISIVE = 0.01  # of the squared error; where columns keep less, local maxima differ too little to matter
_STALLED = 1e-3  # of the squared error, gained in a sweep


def hosvd(tensor: Tensor, rank: Sequence[int], *, roughly: bool = False) -> Projection:
    """Each subspace from the unfolding of the whole tensor."""
    tensor.energy()
    modes = reduced_modes(tensor.shape, rank)
    grams = tensor.grams([mode for mode in modes if tensor.prefers_gram(mode, rank[mode])])
    factors = {k: tensor.leading(k, rank[k], grams.get(k), roughly=roughly and k not in grams) for k in modes}
    return spanning(tensor, factors)


def sequential_hosvd(tensor: Tensor, rank: Sequence[int], *, roughly: bool = False) -> Projection:
    """Each subspace from what the earlier truncations have left."""
    tensor.energy()
    core, factors = tensor, {}
    for mode in sorted(reduced_modes(tensor.shape, rank), key=lambda k: tensor.shrinkage(k, rank[k])):
        factors[mode] = core.leading(mode, rank[mode], roughly=roughly)
        core = core.contract(mode, factors[mode])
    point = spanning(tensor, factors)
    point.accept(Trial.of({}, core))
    return point


def begin(problem: Problem) -> Generator[State, None, Projection]:
    """Yield the states on the way to the start, and return the start."""
    tensor, rank, start = problem.tensor, problem.rank, problem.start
    if isinstance(start, TuckerModel):
        small = Condensed.of(tensor, start)
        return small.lift((yield from _Search(small).climb(small.truncation(rank))))
    if not isinstance(start, str):
        point = _spanned_by(tensor, start)
    elif start == "random":
        shapes = zip(tensor.shape, rank, strict=True)
        point = _spanned_by(tensor, [problem.rng.standard_normal(shape) for shape in shapes])
    elif start == "hosvd":
        point = hosvd(tensor, rank)
    elif tensor.order == 2:
        point = sequential_hosvd(tensor, rank)  # the SVD, which nothing improves on
    else:
        return (yield from _automatic(tensor, rank))
    yield point.state("start")
    return point


def _spanned_by(tensor: Tensor, columns: Sequence[Array]) -> Projection:
    tensor.energy()
    modes = reduced_modes(tensor.shape, [each.shape[1] for each in columns])
    return spanning(tensor, {mode: kernels.orthonormal(columns[mode]) for mode in modes})


def _automatic(tensor: Tensor, rank: Sequence[int]) -> Generator[State, None, Projection]:
    """Solve a condensed tensor, if that misses nothing. Otherwise start from the HOSVD."""
    search, guess = _Search(Condensed(tensor, tensor, {})), None
    if small := condense(tensor, rank):
        within = _Search(small)
        inner = yield from within.climb(small.truncation(rank), backward=True)
        if max(map(inner.weakest, inner.reduced)) > _DECISIVE * (tensor.energy() - inner.energy()):
            inner = yield from within.climb(hosvd(small.core, rank))
        if _has_idle_columns(inner):
            inner = yield from within.climb(sequential_hosvd(small.core, rank))
        guess = small.lift(inner)
        if not small.has_missed(guess):
            point = small.widened(inner)
            yield point.state("start", *small.order[:2])
            return point
        search.best = guess
    point = hosvd(tensor, rank, roughly=True)
    is_doubtful = _has_idle_columns(point)
    if guess is None and not is_doubtful:
        yield point.state("start")
        return point
    best = yield from search.climb(point)
    return (yield from search.climb(sequential_hosvd(tensor, rank, roughly=True))) if is_doubtful else best


def _has_idle_columns(point: Projection) -> bool:
    """Whether a column keeps less than a random vector would.

    The HOSVD chooses each mode's vectors alone. On separate objects of like energy, the modes may
    choose different ones, and no update of a single mode then finds an object again.
    """
    by_chance = (point.tensor.energy() - point.energy()) * point.excluding().size / point.tensor.size
    return any(point.weakest(mode) < by_chance / point.rank(mode) / 2 for mode in point.reduced)


class _Search:
    """The best of several starts on a condensed tensor. It yields only the states that beat all before."""

    def __init__(self, small: Condensed) -> None:
        self._small = small
        self.best: Projection | None = None

    def climb(self, inner: Projection, *, backward: bool = False) -> Generator[State, None, Projection]:
        """Alternate from `inner` until it stalls, and return the best so far.

        Going `backward` first mends the bases that were found first. From the HOSVD the order must be
        AMM's own, which decides the local maximum.
        """
        tensor, to_beat = self._small.tensor, self.best.energy() if self.best else -1.0
        if inner.energy() > to_beat:
            yield self._small.state(inner)
        for _ in range(_MOST_SWEEPS):
            before = inner.energy()
            for mode in inner.reduced[:: -1 if backward else 1]:
                inner.update(mode)
                if inner.energy() > to_beat:
                    yield self._small.state(inner, mode)
            left_out = tensor.energy() - inner.energy()
            if inner.energy() - before <= _STALLED * left_out + tensor.rounding * before / 4:
                break
        if self.best is None or inner.energy() > to_beat:
            self.best = inner
        return self.best
