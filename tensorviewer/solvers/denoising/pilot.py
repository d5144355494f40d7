"""The first, rough estimate: bricks thresholded in the cosine basis."""

import numpy as np

from tensorviewer.products import times_columns
from tensorviewer.solvers.denoising.bases import cosines, in_two_steps
from tensorviewer.solvers.denoising.bricks import Bricks, Lattice
from tensorviewer.solvers.denoising.colour import Colour
from tensorviewer.solvers.denoising.levels import Levels
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

_THRESHOLD = 2.9  # deviations
_CONTEXT = 2.0  # a coefficient is likelier to be signal if those of nearby frequencies are large
_LOUDEST = np.float32(20)  # variances; a larger coefficient says no more about its neighbours
_CERTAIN = np.float32(1e8)  # variances; its fourth power fits a float32
_PIECE = 1008  # bricks at a time, which fit the processor's cache
_TINY = np.float32(1e-12)


class Pilot:
    def __init__(self, lattice: Lattice, colour: Colour) -> None:
        self.lattice = lattice
        across, in_plane = lattice.shape[:-2], lattice.shape[-2:]
        self._forward = cosines(across), cosines(in_plane)
        self._back = [Lattice(shape, 1).window[:, None] * cosines(shape).T for shape in (across, in_plane)]
        self._nearby = _nearby(across), _nearby(in_plane)
        totals = np.kron(*self._nearby)[:, 1:].sum(axis=1) - 1
        self._context = (_CONTEXT / totals)[:, None]
        basis = cosines(lattice.shape)
        self._variances = np.sum(basis @ colour.covariances(lattice.shape) * basis, axis=2).astype(np.float32)

    def noise(self, bricks: Bricks, noisy: Array, levels: Levels, pace: Pace) -> Array:
        """The noise in a box."""
        arranged = bricks.arrange(noisy)

        def threshold(batch: slice, inside: Array) -> tuple[Array, Array]:
            columns, factors = bricks.cut(arranged, batch), levels.at(bricks.centres(batch)).T + _TINY
            weights = inside.astype(np.float32)
            for at in range(0, len(inside), _PIECE):
                piece = slice(at, at + _PIECE)
                columns[:, piece] = self._dropped(columns[:, piece], factors[:, piece], weights[piece])
            return columns, weights

        return bricks.filtered(threshold, pace)

    def _dropped(self, columns: Array, factors: Array, weights: Array) -> Array:
        """The weighted noise in each column. The weights become the inverse of the noise that is left."""
        coefficients = in_two_steps(*self._forward, columns)
        shares = np.square(coefficients)
        shares /= times_columns(self._variances.T, factors)
        shares[0] = 0  # the brick's mean
        capped = np.minimum(shares, _LOUDEST)
        context = in_two_steps(*self._nearby, capped)
        context -= capped
        context *= self._context
        np.minimum(shares, _CERTAIN, out=shares)
        shares += context
        shares -= _CONTEXT
        shares *= _THRESHOLD**-2
        for _ in range(2):
            np.square(shares, out=shares)
        shares += 1
        np.reciprocal(shares, out=shares)
        shares[0] = 0
        np.square(np.subtract(1, shares, out=context), out=context)
        weights /= times_columns(self._variances.sum(axis=0, keepdims=True), context)[0]
        coefficients *= shares
        coefficients *= weights
        return in_two_steps(self._back[0], self._back[1], coefficients)


def _nearby(shape: tuple[int, ...]) -> Array:
    """How near each two frequencies are."""
    places = np.indices(shape).reshape(len(shape), -1, 1)
    return np.exp(-np.sum((places - places.swapaxes(1, 2)) ** 2, axis=0) / 2).astype(np.float32)
