"""Starting subspaces for the iterative methods."""

import math
from collections.abc import Generator, Sequence

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.projection import Projection, Trial, reduced_modes, spanning
from tensorviewer.solvers.state import Problem, State
from tensorviewer.solvers.tensor import Tensor

STARTS = ("auto", "hosvd", "random")

_SMALL = 1 << 21  # entries below which the exact sequential HOSVD is quick anyway
_FIBRES_PER_COLUMN = 160  # of the binned tensor, for each basis vector taken from it


def hosvd(tensor: Tensor, rank: Sequence[int]) -> Projection:
    """Each subspace from the unfolding of the whole tensor."""
    tensor.energy()
    modes = reduced_modes(tensor.shape, rank)
    grams = tensor.grams([mode for mode in modes if not tensor.is_tall(mode)])
    return spanning(tensor, {mode: tensor.leading(mode, rank[mode], grams.get(mode)) for mode in modes})


def sequential_hosvd(tensor: Tensor, rank: Sequence[int]) -> Projection:
    """Each subspace from what the earlier truncations have left."""
    tensor.energy()
    core, factors = tensor, {}
    for mode in sorted(reduced_modes(tensor.shape, rank), key=lambda k: tensor.shrinkage(k, rank[k])):
        factors[mode] = core.leading(mode, rank[mode])
        core = core.contract(mode, factors[mode])
    point = spanning(tensor, factors)
    point.accept(Trial.of({}, core))
    return point


def begin(problem: Problem) -> Generator[State, None, Projection]:
    """Yield the states on the way to the start, and return the start."""
    tensor, rank = problem.tensor, problem.rank
    if not isinstance(problem.start, str):
        point = _spanned_by(tensor, problem.start)
    elif problem.start == "random":
        shapes = zip(tensor.shape, rank, strict=True)
        point = _spanned_by(tensor, [problem.rng.standard_normal(shape) for shape in shapes])
    elif problem.start == "hosvd":
        point = hosvd(tensor, rank)
    elif (mode := _mode_to_compress(tensor, rank)) is None:
        point = sequential_hosvd(tensor, rank)
    else:
        return (yield from _from_compressed(problem, mode))
    yield point.state("start")
    return point


def _spanned_by(tensor: Tensor, columns: Sequence[Array]) -> Projection:
    tensor.energy()
    return Projection(
        tensor, [each if len(each) == each.shape[1] else kernels.orthonormal(each) for each in columns]
    )


def _with_spare(rank: int) -> int:
    """A narrow product is bound by memory, so spare columns are nearly free and let the mode improve."""
    return rank + 8 if rank <= 32 else rank


def _mode_to_compress(tensor: Tensor, rank: Sequence[int]) -> int | None:
    """The mode that is cheapest to contract, among those that halve the data."""
    if tensor.size < _SMALL or tensor.order < 3:
        return None
    halving = [k for k in range(tensor.order) if tensor.shrinkage(k, _with_spare(rank[k])) <= 0.5]
    return min(halving, key=lambda k: rank[k], default=None)


def _from_compressed(problem: Problem, mode: int) -> Generator[State, None, Projection]:
    """Compress one mode in a single product, then alternate on the much smaller result."""
    tensor, rank = problem.tensor, problem.rank
    basis = _coarse_basis(tensor, rank, mode)
    compressed = tensor.contract(mode, basis)
    others = [k for k in range(tensor.order) if k != mode]
    factors = [np.eye(length, columns) for length, columns in zip(compressed.shape, rank, strict=True)]
    # The leading slices hold most of the energy, so they give a first guess at the other subspaces.
    leading_slices = compressed.slices(mode, np.arange(max(1, rank[mode] // 8)))
    for other in others[1:]:
        factors[other] = _quick_leading(leading_slices, other, rank[other], steps=0)
    inner = Projection(compressed, factors)
    has_spare = basis.shape[1] > rank[mode]
    updates = [k for other in others * 2 for k in (other, mode)] if has_spare else others
    for count, updated in enumerate(updates):
        partial = inner.excluding(updated)
        factor = _quick_leading(partial, updated, rank[updated])
        trial = Trial.of({updated: factor}, partial.contract(updated, factor))
        if count == 0 or trial.energy >= inner.energy():  # an inexact update can lose
            inner.accept(trial)
        factors = list(inner.factors)
        factors[mode] = basis @ factors[mode]
        yield State(TuckerModel(inner.excluding().dense(), factors), inner.energy(), "start", (updated,))
    point = Projection(tensor, factors)
    point.accept(Trial.of({}, inner.excluding()))
    return point


def _coarse_basis(tensor: Tensor, rank: Sequence[int], mode: int) -> Array:
    """A basis for `mode` from the tensor binned along the others, which mimics projecting an image."""
    columns = _with_spare(rank[mode])
    side = (_FIBRES_PER_COLUMN * columns) ** (1 / (tensor.order - 1))
    bins = [1 if k == mode else max(1, int(n / max(side, rank[k]))) for k, n in enumerate(tensor.shape)]
    if max(bins) == 1:
        tensor.energy()
        return tensor.leading(mode, columns)
    coarse = tensor.coarsened(bins)
    gram = coarse.gram(mode)
    if np.trace(gram) / math.prod(bins) < 0.5 * tensor.energy():
        return tensor.leading(mode, columns)  # no image: binning has cancelled most of it
    return coarse.leading(mode, columns, gram)


def _quick_leading(tensor: Tensor, mode: int, rank: int, steps: int = 3) -> Array:
    """Nearly `tensor.leading`, by subspace iteration on a wider block: half the time of `eigh`."""
    length, width = tensor.shape[mode], rank + max(16, rank // 4)
    if 2 * width > min(length, tensor.size // length):
        return tensor.leading(mode, rank)
    gram = tensor.gram(mode)
    # Begin with the Gram matrix's own columns, summed in groups so that every index takes part.
    block = np.add.reduceat(gram, np.arange(width) * length // width).T
    for _ in range(steps):
        block = gram @ kernels.nearly_orthonormal(block)
    block = kernels.nearly_orthonormal(block)
    if np.abs(block.T @ block - np.eye(width)).max() > 1e-9:
        block = kernels.orthonormal(block)
    return (block @ kernels.eigenpairs(block.T @ (gram @ block))[1][:, :rank]).astype(tensor.dtype)
