"""A model taken apart for a person to look at: its vectors, their images, and its core's energy."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from tensorviewer.arrays import Array, Voxels
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.solvers import Spectrum, TuckerModel, kernels
from tensorviewer.solvers.models import MatrixModel

Component = tuple[int | None, ...]
"""For each mode, the one vector that is kept, or None for all of them."""


def has_factors(voxels: Voxels) -> bool:
    return isinstance(voxels, TuckerModel | MatrixModel)


def _own_hosvd(model: Voxels, progress: Progress) -> TuckerModel:
    """The same model, with orthonormal vectors in order of energy, also in modes that were left alone."""
    if isinstance(model, MatrixModel):
        core, factors = model.right, {model.mode: model.left}
    else:
        assert isinstance(model, TuckerModel)
        core, factors = model.core, dict(enumerate(model.factors))
    bases = {}
    for mode, factor in factors.items():
        bases[mode], triangle = np.linalg.qr(factor)
        core = kernels.contract(core, mode, triangle.T)
    inner = Spectrum(core, progress).truncate(core.shape)
    return TuckerModel(
        inner.core, [bases[mode] @ each if mode in bases else each for mode, each in enumerate(inner.factors)]
    )


@dataclass(frozen=True, eq=False)
class Factors:
    model: TuckerModel
    maps: dict[tuple[int, int], Array]  # for two modes, each pair of vectors' share of the model's energy

    @classmethod
    def of(cls, voxels: Voxels, progress: Progress = silent, *, is_ordered: bool = False) -> "Factors":
        """A truncated HOSVD `is_ordered` already."""
        model = voxels if is_ordered else _own_hosvd(voxels, portion(progress, 0, 0.8))
        assert isinstance(model, TuckerModel)
        modes, maps = list(range(model.core.ndim)), {}
        for pair in combinations(modes, 2):
            progress(0.8)
            energies = np.einsum(model.core, modes, model.core, modes, list(pair), dtype=np.float64)
            maps[pair[0], pair[1]] = energies / (energies.sum() or 1.0)
        return cls(model, maps)

    def shares(self, mode: int) -> Array:
        """Each vector's share of the model's energy."""
        return self.maps[0, 1].sum(axis=1) if mode == 0 else self.maps[0, mode].sum(axis=0)

    def share(self, component: Component) -> float:
        kept = {mode: index for mode, index in enumerate(component) if index is not None}
        first, *second = kept
        table = self.maps[first, second[0]] if second else self.shares(first)
        return float(table[tuple(kept.values())])

    def vector(self, mode: int, index: int) -> Array:
        """With its largest entry positive, since its sign means nothing."""
        vector = self.model.factors[mode][:, index]
        return vector if vector[np.abs(vector).argmax()] > 0 else -vector

    def clipped(self, component: Component) -> Component:
        ranks = self.model.core.shape
        return tuple(at and min(at, rank - 1) for at, rank in zip(component, ranks, strict=True))

    def part(self, component: Component) -> TuckerModel:
        """What these vectors add to the model. The parts of all the vectors of a mode sum to it."""
        spans = [slice(None) if at is None else slice(at, at + 1) for at in component]
        factors = [factor[:, span] for factor, span in zip(self.model.factors, spans, strict=True)]
        return TuckerModel(self.model.core[tuple(spans)], factors)
