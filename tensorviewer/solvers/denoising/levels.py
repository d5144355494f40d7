"""How the variance of the noise varies over a box."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tensorviewer.solvers.denoising.cells import COARSE, Cells, radii, unevenness
from tensorviewer.solvers.denoising.colour import Colour
from tensorviewer.solvers.kernels import Array

_NEAR = (1, 2, 2)  # cells to each side that have a say
REACH = (0, 2, 3, 3)  # and the neighbours by which those are judged
_QUANTILE = 0.3
_SPREAD = 1.5
_FEWEST = 0.15
_EVEN = 2.0
_KURT = 2.0
_STRUCTURE = 2.0
_EDGE_TRUST = 0.1
_PRIOR = 0.03
_FALL = 0.5


def readings(cells: Cells, colour: Colour) -> tuple[Array, Array]:
    """The variance in each cell, and how far, from 0 to 1, it can be trusted to be that of noise."""
    own = np.maximum(np.einsum("k,k...->...", colour.gauge, cells.energies), np.float32(1e-20))
    coarse = radii(colour.cell) <= COARSE
    coarse[0] = False
    coarse_gauge = (coarse / coarse.sum() / colour.variances).astype(np.float32)
    structure = np.einsum("k,k...->...", coarse_gauge, cells.energies) / own
    scatter = np.sqrt(2 * np.sum((colour.gauge * colour.variances) ** 2))  # of `own`, under noise alone
    doubt = (unevenness(own) / (_EVEN * scatter)) ** 2
    doubt += (np.maximum(cells.kurtosis - 3, 0) / (_KURT * np.sqrt(24 / len(coarse)))) ** 2
    flat = _EDGE_TRUST + (1 - _EDGE_TRUST) / (1 + np.minimum(structure / _STRUCTURE, 100) ** 4)
    return own, cells.usable * flat * np.exp(-np.minimum(doubt, 50))


def typical(cells: Cells, colour: Colour) -> float:
    """The median of the trusted variances. Loud cells count more, so that air does not set it."""
    own, trust = (each[cells.usable] for each in readings(cells, colour))
    weights = trust**2 * np.sqrt(own) ** _LOUD
    return float(np.quantile(own, 0.5, weights=weights, method="inverted_cdf"))


_LOUD = 1


def of_cells(cells: Cells, colour: Colour) -> Array:
    """The variance around each cell, in units of the typical one.

    It is the mean of the trusted cells nearby. Where there are few, as in a lung, it leans to the typical
    variance, or to that of the quieter neighbours if it is lower: anatomy only adds.
    """
    own, trust = readings(cells, colour)
    margins = [(0, 0)] * (own.ndim - len(_NEAR)) + [(k, k) for k in _NEAR]

    def near(array: Array, outside: float) -> Array:
        padded = np.pad(array, margins, constant_values=outside)
        return sliding_window_view(padded, [2 * k + 1 for k, _ in margins]).reshape(*own.shape, -1)

    around = near(np.where(cells.usable, own, np.inf), np.nan)
    measured = np.isfinite(around).sum(axis=-1, keepdims=True)
    low = np.take_along_axis(np.sort(around), (_QUANTILE * measured).astype(int), -1)
    enough = measured > _FEWEST * np.sum(~np.isnan(around), axis=-1, keepdims=True)
    low = np.where(enough, low, 0)

    nearness = _FALL ** np.sum(
        np.square(np.indices([2 * k + 1 for k in _NEAR]).reshape(3, -1).T - _NEAR), axis=1
    )
    weights = near(trust, 0) * (nearness / nearness.sum()).astype(np.float32)
    total = np.sum(weights * np.minimum(near(own, 0), _SPREAD * low), axis=-1)
    return ((total + _PRIOR * np.minimum(low[..., 0], 1)) / (weights.sum(axis=-1) + _PRIOR)).astype(
        np.float32
    )


def of_voxels(levels: Array, cell: Sequence[int], spans: Sequence[slice]) -> Array:
    """The cells' levels, interpolated at the voxels within `spans` of the box."""
    for axis, length, span in zip(range(-len(cell), 0), cell, spans, strict=True):
        last = levels.shape[axis] - 1
        places = np.clip((np.arange(span.start, span.stop) + 0.5) / length - 0.5, 0, last)
        before = places.astype(int)
        shares = (places - before).astype(np.float32).reshape(-1, *[1] * (-1 - axis))
        levels = (1 - shares) * levels.take(before, axis) + shares * levels.take(
            np.minimum(before + 1, last), axis
        )
    return levels
