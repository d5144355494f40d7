"""The colour of the noise: its spectrum within a slice, times that across slices and time.

Each cosine coefficient's variance is taken from the cells that look flat in their *other* coefficients,
so that choosing them does not bias it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from tensorviewer.solvers.denoising.cells import COARSE, SIDE, TREND, Cells, radii, unevenness
from tensorviewer.solvers.denoising.products import cosines
from tensorviewer.solvers.kernels import Array

_ROUNDS = 3
_FLAT_SHARE = 0.4
_FEWEST_FLAT = 30
_FAINTEST = 1e-4  # of the mean variance
_RADII = np.hypot(*np.indices((SIDE, SIDE))).ravel()  # of each in-plane coefficient, in half cycles a cell
_KURTOSIS_DOUBT = 0.3
_PLAIN = 1.8
_VOTE = 0.6


@dataclass(frozen=True, eq=False)
class Colour:
    cell: tuple[int, ...]
    across: Array  # the spectrum over time and slices, from zero to half a cycle a voxel, with a sum of one
    in_plane: Array
    variances: Array  # of a cell's cosine coefficients
    gauge: Array  # takes a cell's squared cosine coefficients to the variance of its noise

    def covariance(self, shape: Sequence[int]) -> Array:
        """Of the voxels of a brick, where the variance is one."""
        return np.kron(_covariance(self.across, shape[:2]), _covariance(self.in_plane, shape[2:]))


def white(cell: tuple[int, ...]) -> Colour:
    across = np.ones(cell[0] * cell[1])
    return _colour(cell, across, np.ones(SIDE**2), 1.0 * (radii(cell) > COARSE))


def measure(cells: Cells, chosen: Array, cell: tuple[int, ...]) -> Colour:
    """From those of the `chosen` cells that look most like noise."""
    doubts = (unevenness(cells.detail) + _KURTOSIS_DOUBT * np.maximum(cells.kurtosis - 3, 0))[chosen]
    everywhere = cells.energies[:, chosen]
    most = _PLAIN * np.quantile(doubts, 0.1)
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
        votes = flat * np.minimum(levels, np.quantile(levels[flat[-1]], _VOTE))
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
    estimates = table / across[:, None]
    estimates[0, 0] = np.inf  # the cell's mean
    ranked = np.sort(estimates, axis=0)
    agreeing = estimates <= (1 + 3 * np.sqrt(2 / count)) * ranked[: (len(ranked) + 1) // 2].mean(axis=0)
    in_plane = np.mean(estimates, axis=0, where=agreeing)
    # Anatomy fills the coarsest frequencies; no noise rises that steeply toward them.
    for inner, outer in ((1.5, 2.3), (0.5, 1.5)):
        ring = in_plane[(inner < _RADII) & (outer > _RADII)].mean()
        in_plane[inner > _RADII] = np.minimum(in_plane[inner > _RADII], 1.5 * ring)
    return _evened(across), _evened(in_plane)


def _evened(variances: Array) -> Array:
    return np.maximum(variances / variances.mean(), _FAINTEST)


def _weights(energies: Array, weights: Array, variances: Array) -> Array:
    """How far each coefficient can be trusted to hold noise alone."""
    ratios = energies / variances[:, None].astype(np.float32)
    ratios /= np.maximum((weights / weights.sum()).astype(np.float32) @ ratios, 1e-20)
    excess = np.minimum(ratios, 30).mean(axis=1)
    excess = np.maximum(excess / np.quantile(excess, 0.1) - 1, 0)
    weights = variances / (variances + 0.05) / (1 + (excess / 0.3) ** 2)
    weights[np.tile(_RADII < TREND, len(weights) // SIDE**2)] = 0
    return weights


def _colour(cell: tuple[int, ...], across: Array, in_plane: Array, weights: Array) -> Colour:
    variances = np.outer(across, in_plane).ravel()
    gauge = weights / weights.sum() / variances
    spectra = _spectrum(across.reshape(cell[:2])), _spectrum(in_plane.reshape(cell[2:]))
    return Colour(cell, *spectra, variances, gauge.astype(np.float32))


def _waves(count: int, length: int) -> Array:
    """For each of `count` frequencies, the covariance of `length` voxels under noise of that one alone."""
    lags = np.subtract.outer(np.arange(length), np.arange(length))
    return np.cos(np.pi * np.multiply.outer((np.arange(count) + 0.5) / count, lags))


def _spectrum(variances: Array) -> Array:
    """The spectrum that gives the cosine coefficients these variances, by Richardson and Lucy's iteration."""
    responses = [
        np.einsum("ki,fij,kj->kf", cosines([n]), _waves(2 * n, n), cosines([n])) for n in variances.shape
    ]
    response = reduce(np.kron, responses)
    spectrum = np.full(response.shape[1], 1 / response.shape[1])
    for _ in range(40):
        spectrum *= (variances.ravel() / (response @ spectrum)) @ response / variances.size
    return (spectrum / spectrum.sum()).reshape([2 * n for n in variances.shape])


def _covariance(spectrum: Array, shape: Sequence[int]) -> Array:
    first, second = map(_waves, spectrum.shape, shape)
    blocks = np.einsum("fg,fij,gkl->ikjl", spectrum, first, second, optimize=True)
    return blocks.reshape(shape[0] * shape[1], -1)
