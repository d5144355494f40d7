"""Gradient, Hessian and geodesics of half the squared HS norm, on the product of Grassmannians."""

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods import newton
from tensorviewer.solvers.projection import Projection


class _ModeFrame:
    """Coordinates for one mode's tangent vectors, in which that mode's own Hessian block is diagonal."""

    def __init__(self, point: Projection, mode: int) -> None:
        self.basis = point.factors[mode].astype(np.float64)
        self.unfolded = newton.unfolded(point, mode)
        self.core = self.basis.T @ self.unfolded
        complement = newton.complement(self.basis)
        outside = complement.T @ self.unfolded
        inner_values, self.rotation = kernels.eigenpairs(self.core @ self.core.T)
        outer_values, outer_vectors = kernels.eigenpairs(outside @ outside.T)
        self.complement = complement @ outer_vectors
        self.diagonal = outer_values[:, None] - inner_values[None, :]

    def coordinates(self, direction: Array) -> Array:
        return self.complement.T @ direction @ self.rotation

    def direction(self, coordinates: Array) -> Array:
        return self.complement @ coordinates @ self.rotation.T


class TangentSpace:
    """Gradient, Hessian and geodesics at a point, in orthonormal coordinates."""

    def __init__(self, point: Projection) -> None:
        self._point = point
        self._frames = [_ModeFrame(point, mode) for mode in point.modes]
        self.diagonal = newton.flatten([frame.diagonal for frame in self._frames])

    def _directions(self, x: Array) -> list[Array]:
        blocks = newton.split(x, [frame.diagonal for frame in self._frames])
        return [frame.direction(block) for frame, block in zip(self._frames, blocks, strict=True)]

    def gradient(self) -> Array:
        return newton.flatten([frame.coordinates(frame.unfolded @ frame.core.T) for frame in self._frames])

    def preconditioner(self) -> Array:
        """The inverse of the Hessian's diagonal blocks."""
        return 1 / self.diagonal

    def hessian_times(self, x: Array) -> Array:
        directions, couplings = self._directions(x), []
        for mode, frame in enumerate(self._frames):
            variation = newton.unfolded_variation(self._point, mode, directions)
            couplings.append(
                frame.coordinates(variation @ frame.core.T + frame.unfolded @ (variation.T @ frame.basis))
            )
        return self.diagonal * x + newton.flatten(couplings)

    def geodesic(self, x: Array) -> list[Array]:
        factors = []
        for frame, direction in zip(self._frames, self._directions(x), strict=True):
            left, angles, right = np.linalg.svd(direction, full_matrices=False)
            factors.append(
                kernels.orthonormal((frame.basis @ right.T * np.cos(angles) + left * np.sin(angles)) @ right)
            )
        return factors
