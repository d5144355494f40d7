"""Leaving a saddle. Newton's method converges to one as gladly as to a maximum, and no sweep moves it."""

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods.tangent import TangentSpace
from tensorviewer.solvers.projection import Projection

_LANCZOS_STEPS = 24
_LEAST_CURVATURE = 1e-3  # against that within one mode, which is about -1 once scaled
_ANGLES = np.pi / np.sqrt(2) / 2.0 ** np.arange(6)  # the first swaps a column in each of two modes


def higher_point(point: Projection) -> Projection | None:
    """A point with a larger HS norm, along a direction in which it curves upward. None at a maximum."""
    tangent = TangentSpace(point)
    if (direction := _upward_direction(tangent)) is None:
        return None
    if direction @ tangent.gradient() < 0:
        direction = -direction
    moved = (Projection(point.tensor, tangent.geodesic(angle * direction)) for angle in _ANGLES)
    best = max(moved, key=Projection.energy)
    return best if best.energy() > point.energy() * (1 + 2 * point.tensor.rounding) else None


def _upward_direction(tangent: TangentSpace) -> Array | None:
    """By Lanczos on the Hessian, scaled on both sides, which keeps the signs of its eigenvalues."""
    sizes = np.abs(tangent.diagonal)
    if not sizes.any():
        return None
    scale = 1 / np.sqrt(np.maximum(sizes, 1e-12 * sizes.max()))
    vector = np.random.default_rng(0).standard_normal(len(scale))
    basis, images = np.empty((0, len(scale))), []
    for _ in range(min(_LANCZOS_STEPS, len(scale))):
        for _ in range(2):  # twice keeps the basis orthogonal
            vector = vector - basis.T @ (basis @ vector)
        if (length := np.linalg.norm(vector)) < 1e-8:
            break
        basis = np.vstack([basis, vector / length])
        vector = scale * tangent.hessian_times(scale * basis[-1])
        images.append(vector)
    curvatures, mixtures = kernels.eigenpairs(basis @ np.transpose(images))
    if curvatures[0] < _LEAST_CURVATURE:
        return None
    direction = scale * (mixtures[:, 0] @ basis)
    return direction / np.linalg.norm(direction)
