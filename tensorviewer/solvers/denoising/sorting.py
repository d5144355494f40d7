"""Sorting bricks into classes by their shape and contrast, with k-means."""

import numpy as np

from tensorviewer.products import rows_times, times_columns
from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array

_CLASSES = 64
_FEWEST_MEMBERS = 100  # on average
_FEATURES = 24  # leading singular vectors, by which bricks are compared
_EXAMPLES = 8000
_ROUNDS = 5


class Sorter:
    def __init__(self, columns: Array, variances: Array) -> None:
        """Learn from bricks without their means, in random order, and the variance of the noise in each."""
        count = min(_CLASSES, 1 + len(variances) // _FEWEST_MEMBERS)
        columns, variances = columns[:, :_EXAMPLES], variances[:_EXAMPLES]
        evened = columns * evening(columns, variances)
        self._axes = np.ascontiguousarray(kernels.eigenpairs(evened @ evened.T)[1][:, :_FEATURES].T)
        features = self._features(columns, variances)
        self.centres = features[:count]
        for _ in range(_ROUNDS):
            labels = self._nearest(features)
            signed = features * np.sign(np.vecdot(self.centres[labels], features))[:, None]
            sums = np.stack([np.bincount(labels, each, count) for each in signed.T], axis=1)
            self.centres = (sums / np.maximum(np.bincount(labels, minlength=count), 1)[:, None]).astype(
                np.float32
            )

    def labels(self, columns: Array, variances: Array) -> Array:
        return self._nearest(self._features(columns, variances))

    def _features(self, columns: Array, variances: Array) -> Array:
        features = times_columns(self._axes, columns)
        features *= evening(columns, variances)
        return features.T

    def _nearest(self, features: Array) -> Array:
        """A brick and its negative are alike."""
        scores = rows_times(features, np.ascontiguousarray(self.centres.T))
        np.abs(scores, out=scores)
        scores -= np.sum(self.centres**2, axis=1) / 2
        return scores.argmax(axis=1)


def evening(columns: Array, variances: Array) -> Array:
    """Factors that take each brick's contrast, over its noise, to about its square root.

    Without them a few strong edges would take all the classes.
    """
    contrasts = np.sqrt(np.einsum("ij,ij->j", columns, columns) / len(columns))
    deviations = np.sqrt(variances) + 0.01
    return 1 / np.sqrt(deviations * (contrasts + 0.1 * deviations))
