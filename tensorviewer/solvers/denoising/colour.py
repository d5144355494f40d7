"""The colour of the noise: its spectrum within a slice, times that across slices and time.

Each cosine coefficient's variance is taken from the cells that look flat in their *other* coefficients,
so that choosing them does not bias it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tensorviewer.solvers.denoising import spectra
from tensorviewer.solvers.denoising.cells import COARSE, SIDE, TREND, Cells, radii, unevenness
from tensorviewer.solvers.kernels import Array

_RADII = radii((1, 1))
_ROUNDS = 3
_KURTOSIS_DOUBT = 0.3  # an excess kurtosis of one counts as much as this unevenness
_MOST_DOUBT = 1.8  # times that of the plainest tenth of the cells
_FLAT_SHARE, _FEWEST_FLAT = 0.4, 30
_FEW_SAMPLES = 100  # of a coefficient; with fewer, its variance is averaged with its neighbours'
_FULL_VOTE = 0.6  # the quantile of the levels from which on all cells count alike
_STEEPEST = 1.5  # rise of the variance from one ring of the coarsest frequencies to the next
_FAINTEST = 1e-4  # of the mean variance
_FAINT = 0.05  # of the mean variance; a coefficient below it holds rounding rather than the noise
_TOLERATED_EXCESS = 0.3  # of a coefficient's variance over all cells, above that in the flat ones


@dataclass(frozen=True, eq=False)
class Colour:
    cell: tuple[int, ...]
    across: Array  # the spectrum over time and slices, from zero to half a cycle a voxel, with a sum of one
    in_plane: Array
    variances: Array  # of a cell's cosine coefficients
    gauge: Array  # takes a cell's squared cosine coefficients to the variance of its noise

    def covariances(self, shape: Sequence[int]) -> Array:
        """Of the voxels of a brick, for each direction's part of noise whose variance is one."""
        across = spectra.covariance(self.across, shape[:2])
        return np.array([np.kron(across, part) for part in spectra.by_direction(self.in_plane, shape[2:])])


def white(cell: tuple[int, ...]) -> Colour:
    across = np.ones(cell[0] * cell[1])
    return _colour(cell, across, np.ones(SIDE**2), 1.0 * (radii(cell) > COARSE))


def measure(cells: Cells, chosen: Array, cell: tuple[int, ...]) -> Colour:
    """From those of the `chosen` cells that look most like noise."""
    doubts = (unevenness(cells.detail) + _KURTOSIS_DOUBT * np.maximum(cells.kurtosis - 3, 0))[chosen]
    everywhere = np.square(cells.coefficients[:, chosen])
    most = _MOST_DOUBT * np.quantile(doubts, 0.1)
    energies = everywhere[:, np.argsort(doubts)[: max(2 * _FEWEST_FLAT, np.sum(doubts <= most))]]
    count = max(_FEWEST_FLAT, int(_FLAT_SHARE * energies.shape[1]))
    coarse = radii(cell) <= COARSE
    weights = (~coarse).astype(np.float64)
    coarse[0] = False
    across, in_plane = _separate(np.quantile(energies, 0.3, axis=1), count)
    for _ in range(_ROUNDS):
        variances = np.outer(across, in_plane).ravel()
        ratios = energies / variances[:, None].astype(np.float32)
        levels = (weights / weights.sum()).astype(np.float32) @ ratios
        ratios /= np.maximum(levels, 1e-20)
        flat = _flat_elsewhere(ratios, coarse)
        # Quiet air must not outvote the body, nor a few loud cells the rest.
        votes = flat * np.minimum(levels, np.quantile(levels[flat[-1]], _FULL_VOTE))
        across, in_plane = _separate(variances * np.sum(votes * ratios, axis=1) / votes.sum(axis=1), count)
        weights = _weights(everywhere, weights, np.outer(across, in_plane).ravel())
    return _colour(cell, across, in_plane, weights)


def _flat_elsewhere(ratios: Array, coarse: Array) -> Array:
    """For each coefficient, the cells with the least coarse structure, leaving that coefficient out."""
    total = ratios[coarse].sum(axis=0)
    structure = (total - ratios * coarse[:, None]) / (coarse.sum() - coarse)[:, None].astype(np.float32)
    count = min(len(total), max(_FEWEST_FLAT, int(_FLAT_SHARE * len(total))))
    return structure <= np.partition(structure, count - 1, axis=1)[:, count - 1, None]


def _separate(variances: Array, count: int) -> tuple[Array, Array]:
    """The factors across and within slices, each with a mean of one. Anatomy only adds, so low values win."""
    table = np.maximum(variances, _FAINTEST * np.median(variances) + 1e-30).reshape(-1, SIDE**2)
    fine = table[:, _RADII > COARSE]
    loud = fine.mean(axis=0) >= np.median(fine.mean(axis=0))
    across = np.median(fine[:, loud] / fine[:, loud].mean(axis=0), axis=1)
    estimates = (table / across[:, None])[(across > _FAINT * across.mean()) | (across == across[0])]
    estimates[0, 0] = np.inf  # the cell's mean
    ranked = np.sort(estimates, axis=0)
    agreeing = estimates <= (1 + 3 * np.sqrt(2 / count)) * ranked[: (len(ranked) + 1) // 2].mean(axis=0)
    in_plane = np.mean(estimates, axis=0, where=agreeing)
    # Anatomy fills the coarsest frequencies; no noise rises that steeply toward them.
    for inner, outer in ((TREND, 2.3), (0.5, TREND)):
        inside = np.less(_RADII, inner)
        ring = in_plane[~inside & np.less(_RADII, outer)].mean()
        in_plane[inside] = np.minimum(in_plane[inside], _STEEPEST * ring)
    if count * len(estimates) < _FEW_SAMPLES:
        in_plane = ndimage.uniform_filter(in_plane.reshape(SIDE, SIDE), 3).ravel()
    return _evened(across), _evened(in_plane)


def _evened(variances: Array) -> Array:
    return np.maximum(variances / variances.mean(), _FAINTEST)


def _weights(energies: Array, weights: Array, variances: Array) -> Array:
    """How far each coefficient can be trusted to hold noise alone."""
    ratios = energies / variances[:, None].astype(np.float32)
    ratios /= np.maximum((weights / weights.sum()).astype(np.float32) @ ratios, 1e-20)
    excess = np.minimum(ratios, 30).mean(axis=1)
    audible = variances / (variances + _FAINT)
    least = np.quantile(excess, 0.1, weights=audible, method="inverted_cdf")
    weights = audible / (1 + (np.maximum(excess / max(least, 0.1) - 1, 0) / _TOLERATED_EXCESS) ** 2)
    weights[np.tile(_RADII < TREND, len(weights) // SIDE**2)] = 0
    return weights


def _colour(cell: tuple[int, ...], across: Array, in_plane: Array, weights: Array) -> Colour:
    variances = np.outer(across, in_plane).ravel()
    gauge = weights / weights.sum() / variances
    fitted = spectra.fitted(across.reshape(cell[:2])), spectra.fitted(in_plane.reshape(cell[2:]))
    return Colour(cell, *fitted, variances, gauge.astype(np.float32))
