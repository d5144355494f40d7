"""The form in which a model is handed over: its type, its scale, and the order and signs of its factors."""

from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import MatrixModel, Model, SkeletonModel, TuckerModel

_TIED = 0.999  # entries this near the largest count as equal to it, so that rounding picks no sign


def restated(model: Model, dtype: DTypeLike, exponent: int = 0) -> Model:
    """The model times 2^exponent, stored as `dtype`."""
    if model.dtype == dtype and not exponent:
        return model

    def cast(part: Array) -> Array:
        return part.astype(dtype, copy=False)

    def scaled(part: Array) -> Array:
        return cast(np.ldexp(part, exponent))

    if isinstance(model, TuckerModel):
        return TuckerModel(scaled(model.core), [cast(factor) for factor in model.factors])
    if isinstance(model, MatrixModel):
        return replace(model, left=cast(model.left), right=scaled(model.right))
    assert isinstance(model, SkeletonModel)
    link = None if model.link is None else cast(model.link)
    tail = cast(model.tail[0]), scaled(model.tail[1])
    return replace(model, head=tuple(map(cast, model.head)), link=link, tail=tail)


def signs(factor: Array) -> Array:
    """For each column, the sign of its first largest entry."""
    sizes = np.abs(factor)
    first = (sizes >= _TIED * sizes.max(axis=0)).argmax(axis=0)
    return np.where(factor[first, np.arange(factor.shape[1])] < 0, -1, 1).astype(factor.dtype)


def canonical(model: Model, *, rotate: bool = True) -> Model:
    """The same Tucker model in its own HOSVD: columns by falling energy, their largest entries positive.

    The factors must be orthonormal. Without `rotate` they are only sorted and signed, which is quicker.
    """
    if not isinstance(model, TuckerModel):
        return model
    if len(model.shape) == 2 and model.core.shape[0] == model.core.shape[1] and not model.left_alone:
        return _as_svd(model)
    core, factors = model.core, list(model.factors)
    for mode, factor in enumerate(factors):
        if mode in model.left_alone:
            continue
        if rotate:
            rotation = kernels.eigenpairs(kernels.cross_gram(core, core, mode, core.dtype))[1]
            rotation = (rotation * signs(factor @ rotation)).astype(core.dtype)
            factors[mode], core = factor @ rotation, kernels.contract(core, mode, rotation)
        else:
            order = np.argsort(-kernels.slice_energies(core, mode), kind="stable")
            flips = signs(factor[:, order])
            factors[mode], core = factor[:, order] * flips, np.take(core, order, mode)
            core *= flips.reshape(-1, *[1] * (core.ndim - mode - 1))
    # With nothing reduced, the core is still the caller's own array.
    return TuckerModel(core.copy() if core is model.core else core, factors)


def _as_svd(model: TuckerModel) -> TuckerModel:
    """Singular values are positive, so the signs of the right factor follow from those of the left."""
    u, values, vt = np.linalg.svd(model.core)
    left, right = model.factors[0] @ u, model.factors[1] @ vt.T
    flips = signs(left)
    return TuckerModel(np.diag(values), [left * flips, right * flips])
