"""How the noise varies over a box: its variance, and the directions in which it streaks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from tensorviewer.products import times_columns
from tensorviewer.solvers.denoising import spectra
from tensorviewer.solvers.denoising.bases import cosines
from tensorviewer.solvers.denoising.cells import COARSE, SIDE, Cells, radii, unevenness
from tensorviewer.solvers.denoising.colour import Colour
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

_NEAR = (1, 2, 2)  # cells to each side that have a say
REACH = (0, 1, 3, 3)  # and the neighbours by which those are judged
_BAND_VOXELS = 1 << 18

# A cell is doubted once it is this far from noise, in units of the scatter that noise itself has.
_UNEVEN, _PEAKED = 1.7, 2.0
_STRUCTURED = 2.0  # coarse over fine variance
_EDGE_TRUST = 0.03  # that is left to a cell with more structure than that

_QUIET_QUANTILE = 0.3
_LOUDEST = 1.5  # times the quiet neighbours' variance
_PRIOR = 0.08  # the typical variance counts as much as this share of the neighbours
_DIRECTION_PRIOR = 0.025  # and so does noise without streaks
_WEAKEST_DIRECTION = 0.1
_BACKGROUND = 0.1  # of the range of the cells' means
_LEAST_BODY = 0.02  # of the trust
_RIDGE = 0.02  # keeps the unmixing of directions from blowing up their scatter


@dataclass(frozen=True, eq=False)
class Levels:
    """For each cell, a factor on each direction's part of the typical noise's covariance."""

    factors: Array
    cell: tuple[int, ...]
    origin: tuple[int, ...]  # of the first cell, in the volume
    gains: Array | None  # a further factor for each voxel

    def at(self, places: Sequence[Array]) -> Array:
        """One row of factors for each voxel. Any first axes of `places` pick a box out of a stack."""
        stack, within = places[: -len(self.cell)], places[-len(self.cell) :]
        voxels = [at - start for at, start in zip(within, self.origin, strict=True)]
        cells = [at // side for at, side in zip(voxels, self.cell, strict=True)]
        flat = np.ravel_multi_index((*stack, *cells), self.factors.shape[:-1], mode="clip")
        factors = self.factors.reshape(-1, spectra.DIRECTIONS).take(flat, 0)
        if self.gains is not None:
            factors *= self.gains.take(
                np.ravel_multi_index((*stack, *voxels), self.gains.shape, mode="clip")
            )[..., None]
        return factors


class Meter:
    """Reads the variance of noise of a known colour."""

    def __init__(self, colour: Colour) -> None:
        self._cell, self._gauge = colour.cell, colour.gauge
        coarse = radii(colour.cell) <= COARSE
        coarse[0] = False
        self._gauges = np.array([colour.gauge, coarse / coarse.sum() / colour.variances], np.float32)
        self._scatter = math.sqrt(2 * np.sum((colour.gauge * colour.variances) ** 2))

        # Each direction is read by the filter that matches it; `_unmix` undoes the filters' overlap.
        basis = cosines((SIDE, SIDE))
        parts = basis @ spectra.by_direction(colour.in_plane, (SIDE, SIDE)) @ basis.T
        variances = np.diag(parts.sum(axis=0))
        filters = parts / np.sqrt(np.outer(variances, variances))
        self._roots = np.sqrt(colour.gauge).reshape(-1, SIDE**2, 1)
        roots = self._roots[..., 0] * np.sqrt(
            colour.variances.reshape(-1, SIDE**2).mean(axis=1, keepdims=True)
        )
        mixing = np.einsum("dij,eij->de", filters * (roots.T @ roots), parts)
        self._even = mixing.sum(axis=1) / np.sum(np.diag(roots.T @ roots) * variances)
        mixing /= mixing.sum(axis=1, keepdims=True)
        self._unmix = np.linalg.solve(mixing.T @ mixing + _RIDGE * np.eye(len(mixing)), mixing.T)
        self._filters = filters.astype(np.float32)

    def variances(self, cells: Cells) -> Array:
        return self._read(cells, 1.0)[0]

    def typical(self, cells: Cells, chosen: Array, gains: Array | float) -> tuple[float, float]:
        """The median of the trusted variances, in which loud cells count more: everywhere, and in the body.

        The body leaves out the darkest cells, such as air, if the others can be trusted.
        """
        own, trust = (each[chosen] for each in self._judged(self._read(cells, gains)))
        weights, means = trust**2 * np.sqrt(own), cells.means[chosen]
        darkest, brightest = np.quantile(means, (0.01, 0.99))
        bright = weights * (means > darkest + _BACKGROUND * (brightest - darkest))

        def median(weights: Array) -> float:
            return float(np.quantile(own, 0.5, weights=weights, method="inverted_cdf"))

        return median(weights), median(bright if bright.sum() > _LEAST_BODY * weights.sum() else weights)

    def factors(self, box: Array, constant: Array, gains: Callable[[Array], Array], pace: Pace) -> Array:
        """Those of `Levels`, for a box in units of the typical deviation, less the `gains` of its values."""
        rows = box.shape[-2] // SIDE * SIDE
        step = SIDE * max(1, _BAND_VOXELS * rows // (SIDE * box.size))

        def read(at: int) -> Array:
            cells = Cells(box[..., at : at + step, :], constant[..., at : at + step, :], self._cell)
            gain = gains(cells.means)
            return np.concatenate([self._read(cells, gain), self._directions(cells) / gain])

        readings = np.concatenate(list(pace.map(read, range(0, rows, step))), axis=-2)
        own, trust = self._judged(readings[:4])
        variances = _variances(own, trust, readings[3] > 0)
        excess = readings[4:] / own / self._even.reshape(-1, *[1] * own.ndim) - 1
        excess = _nearby(trust * excess) / (_nearby(trust) + _DIRECTION_PRIOR)
        streaks = np.maximum(1 + np.einsum("de,e...->...d", self._unmix, excess), _WEAKEST_DIRECTION)
        return (variances[..., None] * streaks).astype(np.float32)

    def _read(self, cells: Cells, gains: Array | float) -> Array:
        energies = np.square(cells.coefficients).reshape(len(self._gauge), -1)
        variances = times_columns(self._gauges, energies).reshape(2, *cells.usable.shape) / gains
        return np.stack([*np.maximum(variances, np.float32(1e-20)), cells.kurtosis, cells.usable])

    def _directions(self, cells: Cells) -> Array:
        planes = cells.coefficients.reshape(len(self._roots), SIDE**2, -1) * self._roots
        found = [np.einsum("ijk,ijk->k", times_columns(each, planes), planes) for each in self._filters]
        return np.reshape(found, (-1, *cells.usable.shape))

    def _judged(self, readings: Array) -> tuple[Array, Array]:
        """The variance in each cell, and how far, from 0 to 1, it can be trusted to be that of noise."""
        own, coarse, kurtosis, usable = readings.astype(np.float64)
        doubt = (unevenness(own) / (_UNEVEN * self._scatter)) ** 2
        doubt += (np.maximum(kurtosis - 3, 0) / (_PEAKED * math.sqrt(24 / len(self._gauge)))) ** 2
        flat = _EDGE_TRUST + (1 - _EDGE_TRUST) / (1 + (coarse / own / _STRUCTURED) ** 4)
        return own, usable * flat * np.exp(-np.minimum(doubt, 50))


def _variances(own: Array, trust: Array, usable: Array) -> Array:
    """The mean of the trusted cells nearby.

    Where there are few, as in a lung, it leans to the typical variance, which is 1, or to that of the
    quieter neighbours if it is lower: anatomy only adds.
    """
    margins = [(0, 0)] * (own.ndim - len(_NEAR)) + [(k, k) for k in _NEAR]

    def near(array: Array, outside: float) -> Array:
        padded = np.pad(array.astype(np.float32), margins, constant_values=outside)
        return sliding_window_view(padded, [2 * k + 1 for k, _ in margins]).reshape(*own.shape, -1)

    around = near(np.where(usable, own, np.inf), np.inf)
    counts = np.isfinite(around).sum(axis=-1, keepdims=True)
    quiet = np.take_along_axis(np.sort(around), (_QUIET_QUANTILE * counts).astype(int), -1)
    quiet[counts == 0] = 0
    weights = near(trust, 0) * reduce(np.kron, map(_nearness, _NEAR))
    total = np.vecdot(weights, np.minimum(around, _LOUDEST * quiet))
    return (total + _PRIOR * np.minimum(quiet[..., 0], 1)) / (weights.sum(axis=-1) + _PRIOR)


def _nearness(reach: int) -> Array:
    weights = 0.5 ** np.arange(-reach, reach + 1) ** 2
    return (weights / weights.sum()).astype(np.float32)


def _nearby(values: Array) -> Array:
    for axis, reach in enumerate(_NEAR, -len(_NEAR)):
        values = ndimage.correlate1d(values, _nearness(reach), axis, mode="constant")
    return values
