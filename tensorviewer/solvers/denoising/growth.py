"""Noise that grows with the signal, as in PET. It changes too fast for cells to follow."""

import math
from dataclasses import dataclass

import numpy as np

from tensorviewer.solvers.kernels import Array

_BACKGROUND = 0.1  # of a bright cell's mean; air and Rician background say nothing about the law
_FEWEST_CELLS = 30
_NARROWEST = 0.3  # standard deviation of the log of the means
_LEAST_CORRELATION = 0.75
_LEAST_POWER, _MOST_POWER = 0.6, 1.5  # Poisson noise has 1, and the noise of CT under 0.5
_DARKEST = 0.01  # of the typical value


@dataclass(frozen=True)
class Growth:
    """The variance is a `power` of the value. The fields are in the data's units."""

    power: float
    typical: float
    brightest: float  # beyond what was measured, the variance is not taken to grow

    def gains(self, values: Array) -> Array:
        """The variance at each value, over that at the typical one."""
        return (np.clip(values, _DARKEST * self.typical, self.brightest) / self.typical) ** self.power


def fitted(means: Array, variances: Array) -> Growth | None:
    """The law that cells plainly follow, if there is one."""
    if len(means) < _FEWEST_CELLS:
        return None
    bright = means > max(0, _BACKGROUND * np.quantile(means, 0.9))
    if bright.sum() < _FEWEST_CELLS:
        return None
    (spread, shared), (_, scatter) = np.cov(np.log(means[bright]), np.log(variances[bright]))
    if (
        spread < _NARROWEST**2
        or shared < _LEAST_CORRELATION * math.sqrt(spread * scatter)
        or shared < _LEAST_POWER * spread
    ):
        return None
    typical, brightest = np.quantile(means[bright], [0.5, 0.99]).tolist()
    return Growth(min(float(shared / spread), _MOST_POWER), typical, brightest)
