"""Local low rank: bricks sorted into classes, and each shrunk in the basis of its class.

The bricks of a class, stacked, are nearly of low rank. Its basis makes both their covariance and that of
the noise diagonal, so each coefficient can be shrunk by itself, by the Wiener gain that a guide gives it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tensorviewer.solvers import kernels
from tensorviewer.solvers.denoising.bricks import Bricks, Lattice
from tensorviewer.solvers.denoising.colour import Colour
from tensorviewer.solvers.denoising.products import cosines, rows_times, times_columns
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

_CLASSES = 48
_EXAMPLES = 20_000
_ROUNDS = 5  # of k-means
_WHITE_SHARE = 0.02  # added before whitening, which would blow up the frequencies that hold no noise
_TINY = np.float32(1e-12)


class Classes:
    def __init__(self, lattice: Lattice, colour: Colour, guides: Array, levels: Array) -> None:
        """Learn from a stack of denoised boxes, with the noise's variance at each of their voxels."""
        self.lattice = lattice
        examples, levels = _examples(lattice.shape, guides, levels)
        examples *= _evening(examples, levels)
        self._centres = _k_means(examples)
        labels = _nearest(self._centres, examples)

        noise = colour.covariance(lattice.shape)
        values, vectors = kernels.eigenpairs(noise + _WHITE_SHARE * np.eye(len(noise)))
        whiten, restore = vectors / np.sqrt(values), vectors * np.sqrt(values)
        smooth = _smooth_covariance(lattice.shape)
        self._analyses, self._syntheses, self._costs = [], [], []
        for label in range(len(self._centres)):
            members = examples[:, labels == label]
            basis = kernels.eigenpairs(whiten.T @ (members @ members.T + smooth) @ whiten)[1]
            analysis = whiten @ basis
            deviations = np.sqrt(np.sum(analysis * (noise @ analysis), axis=0))
            synthesis = (restore @ basis * deviations).T
            self._analyses.append((analysis / deviations).astype(np.float32))
            self._syntheses.append((synthesis * lattice.window).astype(np.float32, order="C"))
            self._costs.append(np.sum(synthesis**2, axis=1).astype(np.float32))
        self._mean_cost = np.float32(noise.sum() / len(noise))

    def noise(self, noisy: Array, guide: Array, levels: Array, origin: Sequence[int], pace: Pace) -> Array:
        """The noise in a box, given an earlier estimate of the signal, and the variance at each voxel."""
        bricks = Bricks(self.lattice, noisy.shape, origin)
        noisy, guide, levels = bricks.arrange(noisy), bricks.arrange(guide), bricks.at_centres(levels)

        def shrink(batch: slice, inside: Array) -> tuple[Array, Array]:
            guides, observed, level = bricks.cut(guide, batch), bricks.cut(noisy, batch), levels[batch]
            means = guides.mean(axis=0)
            guides -= means
            observed -= means
            labels = _nearest(self._centres, guides, _evening(guides, level))
            guides, observed = np.ascontiguousarray(guides.T), np.ascontiguousarray(observed.T)
            weights = inside.astype(np.float32)  # a brick without noise stays, with this weight
            labels[~inside | (level == 0)] = -1
            found = np.zeros_like(observed)
            for label in range(len(self._centres)):
                members = np.flatnonzero(labels == label)
                if members.size:
                    found[members], weights[members] = self._shrink(
                        label, observed.take(members, 0), guides.take(members, 0), level[members, None]
                    )
            return np.ascontiguousarray(found.T), weights

        return bricks.filtered(shrink, pace)

    def _shrink(self, label: int, observed: Array, guides: Array, levels: Array) -> tuple[Array, Array]:
        """The weighted noise of each row, and its weight: the inverse of the noise that is left in it."""
        shares = np.square(rows_times(guides, self._analyses[label]))
        shares += levels
        np.divide(levels, shares, out=shares)
        left = np.vecdot(np.square(1 - shares), self._costs[label])
        weights = self._mean_cost / (self._mean_cost + left)
        shares *= rows_times(observed, self._analyses[label])
        shares *= weights[:, None]
        return rows_times(shares, self._syntheses[label]), weights


def _examples(shape: tuple[int, ...], guides: Array, levels: Array) -> tuple[Array, Array]:
    """Bricks from anywhere in the boxes, less their means, as columns; and the level of each."""
    windows = sliding_window_view(guides, (1, *shape))
    places = windows.shape[: guides.ndim]
    count = int(np.prod(places))
    chosen = np.unravel_index(np.random.default_rng(0).choice(count, min(count, _EXAMPLES), False), places)
    examples = np.ascontiguousarray(windows[chosen].reshape(len(chosen[0]), -1).T)
    return examples - examples.mean(axis=0), levels[chosen]


def _evening(columns: Array, levels: Array) -> Array:
    """Factors that take each brick's contrast, over its noise, to about its square root.

    Without them a few strong edges would take all the classes.
    """
    energies = np.einsum("ij,ij->j", columns, columns) / np.float32(len(columns))
    deviations = np.sqrt(levels) + np.float32(0.01)
    return 1 / np.sqrt(deviations * (np.sqrt(energies) + np.float32(0.1) * deviations))


def _nearest(centres: Array, columns: Array, factors: Array | float = 1.0) -> Array:
    """The class of each column, times its factor. A brick and its negative are alike."""
    scores = np.abs(times_columns(centres, columns))
    scores *= factors
    scores -= np.sum(centres**2, axis=1, keepdims=True) / 2
    return scores.argmax(axis=0)


def _k_means(columns: Array) -> Array:
    count = columns.shape[1]
    centres = np.ascontiguousarray(columns[:, : min(_CLASSES, 1 + count // 100)].T)
    for _ in range(_ROUNDS):
        labels = _nearest(centres, columns)
        signs = np.zeros((len(centres), count), np.float32)
        signs[labels, np.arange(count)] = np.sign(np.einsum("ji,ij->j", centres[labels], columns))
        centres = signs @ columns.T / np.maximum(np.abs(signs).sum(axis=1, keepdims=True), 1)
    return centres


def _smooth_covariance(shape: tuple[int, ...]) -> Array:
    """A faint prior that completes the basis of a small class with cosines, the smoothest first."""
    frequencies = np.indices(shape).reshape(len(shape), -1) / np.array(shape)[:, None]
    powers = (0.02 + np.sum(frequencies**2, axis=0)) ** -2
    basis = cosines(shape)
    return 0.1 * (basis.T * powers / powers.mean()) @ basis
