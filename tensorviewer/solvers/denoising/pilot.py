"""The first, rough estimate: bricks thresholded in the cosine basis."""

from collections.abc import Sequence

import numpy as np

from tensorviewer.solvers.denoising.bricks import Bricks, Lattice
from tensorviewer.solvers.denoising.colour import Colour
from tensorviewer.solvers.denoising.products import cosines, in_two_steps, times_columns
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

_THRESHOLD = 2.7  # deviations


class Pilot:
    def __init__(self, lattice: Lattice, colour: Colour) -> None:
        self.lattice = lattice
        basis = cosines(lattice.shape)
        variances = np.einsum("ki,ij,kj->k", basis, colour.covariance(lattice.shape), basis, optimize=True)
        self._variances = variances.astype(np.float32)

    def noise(self, noisy: Array, levels: Array, origin: Sequence[int], pace: Pace) -> Array:
        """The noise in a box, given its variance at each voxel."""
        shape = self.lattice.shape
        across, in_plane = cosines(shape[:-2]), cosines(shape[-2:])
        across_back = Lattice(shape[:-2], 1).window[:, None] * across.T
        in_plane_back = Lattice(shape[-2:], 1).window[:, None] * in_plane.T
        bricks = Bricks(self.lattice, noisy.shape, origin)
        arranged, levels = bricks.arrange(noisy), bricks.at_centres(levels)

        def threshold(batch: slice, inside: Array) -> tuple[Array, Array]:
            coefficients = in_two_steps(across, in_plane, bricks.cut(arranged, batch))
            dropped = np.square(coefficients) < np.outer(_THRESHOLD**2 * self._variances, levels[batch])
            dropped[0] = False  # the brick's mean
            shares = dropped.astype(np.float32)
            # A brick counts by the inverse of the noise that is left in it.
            left = self._variances.sum() - times_columns(self._variances[None], shares)[0]
            weights = inside / np.maximum(left, self._variances[0])
            shares *= weights
            coefficients *= shares
            return in_two_steps(across_back, in_plane_back, coefficients), weights

        return bricks.filtered(threshold, pace)
