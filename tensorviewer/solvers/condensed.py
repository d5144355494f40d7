"""A tensor projected on bases somewhat wider than the rank: small enough that solving it is nearly free.

The first basis is a guess, from the tensor binned as if it were an image. The product that applies it
also takes a few random sums of all that it leaves out. These probes show when the guess was wrong.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.projection import Projection, Trial, reduced_modes
from tensorviewer.solvers.state import State
from tensorviewer.solvers.tensor import Tensor

_SMALL = 1 << 21  # entries below which the exact HOSVD is quick anyway
_FIBRES_PER_COLUMN = 160  # of the binned tensor, for each basis vector taken from it
_PROBES = 8
_FIRST_SPARE = 8  # columns; that product reads the whole tensor, so they cost the most
_LATER_SPARE = 56
_NEGLIGIBLE = 0.005  # of the squared error


@dataclass(frozen=True)
class Condensed:
    tensor: Tensor
    core: Tensor
    bases: dict[int, Array]  # orthonormal, strongest first; a mode without one is whole in the core

    @classmethod
    def of(cls, tensor: Tensor, model: TuckerModel) -> "Condensed":
        """From a projection of the tensor."""
        return cls(tensor, tensor.derived(model.core), dict(enumerate(model.factors)))

    def truncation(self, rank: Sequence[int]) -> Projection:
        """The projection of the core on the first columns of each basis."""
        point = Projection(self.core, [np.eye(*each) for each in zip(self.core.shape, rank, strict=True)])
        point.accept(Trial.of({}, self.core.derived(self.core.dense()[tuple(map(slice, rank))].copy())))
        return point

    def model(self, inner: Projection) -> TuckerModel:
        core, factors = inner.excluding(), list(inner.factors)
        for mode, basis in self.bases.items():
            if inner.rank(mode) < len(basis):
                factors[mode] = basis @ factors[mode]
            else:  # left alone, so its rotation is undone
                core = core.contract(mode, basis.T)
        return TuckerModel(core.dense(), factors)

    def state(self, inner: Projection, *modes: int) -> State:
        return State(self.model(inner), inner.energy(), "start", modes)

    def lift(self, inner: Projection) -> Projection:
        """A projection of the core, as one of the tensor."""
        model = self.model(inner)
        point = Projection(self.tensor, model.factors)
        point.accept(Trial({}, self.core.derived(model.core), inner.energy()))
        return point


@dataclass(frozen=True)
class Guess(Condensed):
    """One whose first basis came from binning."""

    order: list[int]  # in which the bases were found
    first_product: Tensor
    probes: Array  # their Gram matrices are, on average, those of what the first basis leaves out

    def widened(self, inner: Projection) -> Projection:
        """`lift`, after updating the two modes whose bases were found knowing least of the others."""
        first, second = self.order[:2]
        factors = self.model(inner).factors
        factors[first] = inner.factors[first]
        between = Projection(self.first_product, factors)
        between.update(second)
        factors = list(between.factors)
        factors[first] = self.bases[first] @ factors[first]
        point = Projection(self.tensor, factors)
        point.update(first)
        return point

    def has_missed(self, point: Projection) -> bool:
        """Whether something outside the first basis, and so out of reach, rivals a column of `point`.

        What lies outside in that mode alone is no loss, as the mode's next update will see it.
        """
        total = self.tensor.energy()
        negligible = _NEGLIGIBLE * (total - point.energy()) + self.tensor.rounding**2 * total
        for mode in self.order[1:]:
            strongest = _strongest_outside(self.probes, self.order[0], mode, point.factors[mode])
            if strongest > point.weakest(mode) / 2 + negligible:  # half, as the probes are few
                return True
        return False


def _strongest_outside(probes: Array, probed: int, mode: int, factor: Array) -> float:
    """The energy, from a little below, of the best pair of vectors: of the probes, and outside `factor`."""
    seen = np.moveaxis(probes, (probed, mode), (0, 1)).reshape(_PROBES, len(factor), -1)
    block = np.random.default_rng(0).standard_normal((len(factor), 4))
    for _ in range(3):  # subspace iteration on the Gram matrix of `mode`
        for _ in range(2):  # the second round is for columns that lay wholly inside
            block = kernels.orthonormal(block - factor @ (factor.T @ block))
        images = (block - factor @ (factor.T @ block)).T.astype(seen.dtype) @ seen
        block = (seen @ images.mT).sum(axis=0)
    directions = kernels.eigenpairs(kernels.cross_gram(images, images, 1, np.float64))[1]
    return float(np.linalg.norm((directions.T @ images).swapaxes(0, 1), 2, axis=(1, 2)).max()) ** 2


def condense(tensor: Tensor, rank: Sequence[int]) -> Guess | None:
    """A sequential HOSVD with spare columns; None where that would save too little."""
    modes = sorted(reduced_modes(tensor.shape, rank), key=lambda k: rank[k])
    halving = [k for k in modes if tensor.shrinkage(k, rank[k] + _FIRST_SPARE + _PROBES) <= 0.5]
    if tensor.size < _SMALL or len(modes) < 2 or not halving:
        return None
    first = halving[0]
    bases = {first: _coarse_basis(tensor, rank, first)}
    product, probes = _product_and_probes(tensor, first, bases[first])
    core = product
    for mode in (k for k in reversed(modes) if k != first):
        bases[mode] = core.leading(mode, min(rank[mode] + _LATER_SPARE, core.shape[mode]), roughly=True)
        core = core.contract(mode, bases[mode])
    return Guess(tensor, core.derived(core.dense()), bases, list(bases), product, probes.dense())


def _coarse_basis(tensor: Tensor, rank: Sequence[int], mode: int) -> Array:
    """A basis for `mode` from the tensor binned along the others, which mimics projecting an image."""
    columns = rank[mode] + _FIRST_SPARE
    side = (_FIBRES_PER_COLUMN * columns) ** (1 / (tensor.order - 1))
    bins = [1 if k == mode else max(1, int(n / max(side, rank[k]))) for k, n in enumerate(tensor.shape)]
    if max(bins) > 1:
        return tensor.coarsened(bins).leading(mode, columns, roughly=True)
    tensor.energy()
    return tensor.leading(mode, columns, roughly=True)


def _product_and_probes(tensor: Tensor, mode: int, basis: Array) -> tuple[Tensor, Tensor]:
    length, columns = basis.shape
    signs = np.random.default_rng(0).choice([-1, 1], (length, _PROBES)) / np.sqrt(_PROBES)
    product = tensor.contract(mode, np.hstack([basis, signs - basis @ (basis.T @ signs)]))
    return product.part(mode, slice(columns)), product.part(mode, slice(columns, None))
