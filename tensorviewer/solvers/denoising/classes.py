"""Local low rank: bricks sorted into classes, and each shrunk in the basis of its class.

The bricks of a class, stacked, are nearly of low rank. Its basis makes both their covariance and that of
the noise diagonal, so each coefficient can be shrunk by itself, by the Wiener gain that a guide gives it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tensorviewer.products import rows_times
from tensorviewer.solvers import kernels
from tensorviewer.solvers.denoising.bases import cosines
from tensorviewer.solvers.denoising.bricks import Bricks, Lattice
from tensorviewer.solvers.denoising.colour import Colour
from tensorviewer.solvers.denoising.levels import Levels
from tensorviewer.solvers.denoising.sorting import Sorter, evening
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

# Wiener's gain is r / (1 + r), where r is the guide's squared coefficient over the variance of the noise.
# But the guide has lost contrast in a calm brick, and kept noise in a busy one. So r is multiplied by
# _BOOST / (busyness + _CALMEST) ** _BUSY_POWER, where busyness is the brick's mean Wiener gain.
_BOOST, _CALMEST, _BUSY_POWER = 0.44, 0.005, 0.4
_WEIGHT_POWER = 1.3
_MEAN_SHARE = 0.5  # of the mean that the guide took from a brick, given back; faint lesions live on it
_LARGEST = np.float32(1e12)
_WHITE_SHARE = 0.02  # added before whitening, which would blow up the frequencies that hold no noise
_TINY = np.float32(1e-12)


class _Basis(NamedTuple):
    analysis: Array  # one vector in each column
    synthesis: Array  # its inverse, times the lattice's window
    variances: Array  # of each coefficient, under each direction's part of the noise
    costs: Array  # the noise that each coefficient brings back if it is kept


class Classes:
    def __init__(
        self, lattice: Lattice, colour: Colour, guides: Array, levels: Levels, count: int, pace: Pace
    ) -> None:
        """Learn from `count` bricks in a stack of denoised boxes."""
        self.lattice = lattice
        examples, places = _examples(lattice.shape, guides, count)
        variances = levels.at(places).mean(axis=1)
        self._sorter = Sorter(examples, variances)
        labels = self._sorter.labels(examples, variances)
        examples *= evening(examples, variances)

        parts = colour.covariances(lattice.shape).astype(np.float32)
        values, vectors = kernels.eigenpairs(parts.sum(axis=0) + _WHITE_SHARE * np.eye(lattice.size))
        whiten = (vectors / np.sqrt(values)).astype(np.float32)
        restore = (vectors * np.sqrt(values)).astype(np.float32)
        smooth = (whiten.T @ _smooth_covariance(lattice.shape) @ whiten).astype(np.float32)
        mean_cost = parts.sum() / lattice.size

        def basis(label: int) -> _Basis:
            members = rows_times(examples.T[labels == label], whiten)
            vectors = kernels.eigenpairs(members.T @ members + smooth)[1]
            analysis, synthesis = rows_times(whiten, vectors), rows_times(restore, vectors).T
            coloured = rows_times(parts.reshape(-1, lattice.size), analysis).reshape(parts.shape)
            variances = np.einsum("dik,ik->dk", coloured, analysis)
            costs = variances.sum(axis=0) * np.sum(synthesis**2, axis=1) / mean_cost
            return _Basis(
                analysis, np.multiply(synthesis, lattice.window, order="C"), np.abs(variances), costs
            )

        self._bases = list(pace.map(basis, range(len(self._sorter.centres))))

    def correction(self, bricks: Bricks, noisy: Array, rest: Array, levels: Levels, pace: Pace) -> Array:
        """What to add to the guide: an earlier estimate, which left the `rest` of the box as noise."""
        guide, rest = bricks.arrange(noisy - rest), bricks.arrange(rest)

        def shrink(batch: slice, inside: Array) -> tuple[Array, Array]:
            guides, factors = bricks.cut(guide, batch), levels.at(bricks.centres(batch))
            guides -= guides.mean(axis=0)
            labels = self._sorter.labels(guides, np.einsum("ij->i", factors) / factors.shape[1])
            labels[~inside | (factors[:, 0] < _TINY)] = -1
            guides = np.ascontiguousarray(guides.T)
            columns = bricks.cut(rest, batch)
            means = columns.mean(axis=0)
            rows = np.subtract(columns.T, means[:, None], order="C")
            rows[labels < 0] = 0
            weights = inside.astype(np.float32)  # a brick without noise stays, with this weight
            for label, basis in enumerate(self._bases):
                members = np.flatnonzero(labels == label)
                if members.size:
                    rows[members], weights[members] = self._shrink(
                        basis, rows.take(members, 0), guides.take(members, 0), factors.take(members, 0)
                    )
            np.outer(self.lattice.window, _MEAN_SHARE * means * weights, out=columns)
            columns += rows.T
            return columns, weights

        return bricks.filtered(shrink, pace)

    def _shrink(self, basis: _Basis, rests: Array, guides: Array, factors: Array) -> tuple[Array, Array]:
        """The weighted correction of each row, and its weight, which falls with the noise that is kept."""
        known = rows_times(guides, basis.analysis)
        gains = np.square(known)
        gains /= rows_times(factors, basis.variances)
        np.minimum(gains, _LARGEST, out=gains)
        busyness = np.einsum("ij->i", gains / (gains + 1))[:, None] / self.lattice.size
        gains *= _BOOST * (busyness + _CALMEST) ** -_BUSY_POWER
        gains *= np.sqrt(np.sqrt(gains))  # a little steeper than Wiener's gain, as bricks are averaged
        gains /= gains + 1
        weights = (1 + np.einsum("ij,ij,j->i", gains, gains, basis.costs)) ** -_WEIGHT_POWER
        change = rows_times(rests, basis.analysis)
        change += known
        change *= gains
        change -= known
        change *= weights[:, None]
        return rows_times(change, basis.synthesis), weights


def _examples(shape: tuple[int, ...], guides: Array, most: int) -> tuple[Array, Sequence[Array]]:
    """Bricks from anywhere in the boxes, less their means, as columns; and where they start."""
    windows = sliding_window_view(guides, (1, *shape))
    starts = windows.shape[: guides.ndim]
    count = math.prod(starts)
    places = np.unravel_index(np.random.default_rng(0).choice(count, min(count, most), False), starts)
    examples = windows[places].reshape(len(places[0]), -1).T
    examples -= examples.mean(axis=0)
    return examples, places


def _smooth_covariance(shape: tuple[int, ...]) -> Array:
    """A faint prior that completes the basis of a small class with cosines, the smoothest first."""
    frequencies = np.indices(shape).reshape(len(shape), -1) / np.array(shape)[:, None]
    powers = (0.02 + np.sum(frequencies**2, axis=0)) ** -2
    basis = cosines(shape)
    return 0.1 * (basis.T * powers / powers.mean()) @ basis
