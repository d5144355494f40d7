"""Choosing one rank for all axes, by error or by size. A short axis stops at its length."""

from bisect import bisect_left, bisect_right

from tensorviewer.errors import TensorViewerError
from tensorviewer.solvers import Spectrum


def _candidates(spectrum: Spectrum) -> list[tuple[int, ...]]:
    return [tuple(min(k, n) for n in spectrum.shape) for k in range(1, max(spectrum.shape) + 1)]


def smallest_within(spectrum: Spectrum, rmse: float) -> tuple[int, ...]:
    if not rmse > 0:
        raise TensorViewerError(f"The target RMSE must be a positive number, not {rmse:g}.")
    ranks = _candidates(spectrum)
    return ranks[bisect_left(ranks, -rmse, hi=len(ranks) - 1, key=lambda rank: -spectrum.rmse(rank))]


def largest_within(spectrum: Spectrum, nbytes: float) -> tuple[int, ...]:
    ranks = _candidates(spectrum)
    if fitting := bisect_right(ranks, nbytes, key=lambda rank: spectrum.truncate(rank).nbytes):
        return ranks[fitting - 1]
    raise TensorViewerError(f"No model is that small: rank one takes {spectrum.truncate(1).nbytes:,} bytes.")
