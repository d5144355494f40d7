"""All that is known of a volume's noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from tensorviewer.solvers.denoising import spectra
from tensorviewer.solvers.denoising.colour import Colour
from tensorviewer.solvers.denoising.growth import Growth
from tensorviewer.solvers.denoising.levels import Levels, Meter
from tensorviewer.solvers.denoising.source import Box
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.solvers.kernels import Array

_LARGEST = 1e7  # units; its fourth power fits a float32
_LOCAL_MEAN = (3, 5, 5)  # voxels, over which the signal is averaged where the noise grows with it


@dataclass(frozen=True)
class Scale:
    """Data is worked on in units from an offset, so that float32 serves for any."""

    offset: float
    unit: float

    def applied(self, voxels: Array) -> Array:
        exact = np.can_cast(voxels.dtype, np.float32) and 1e-20 < self.unit < 1e20
        with np.errstate(over="ignore"):  # clipped below
            scaled = np.subtract(voxels, self.offset, dtype=np.float32 if exact else np.float64)
            scaled /= self.unit
        return np.clip(scaled, -_LARGEST, _LARGEST, out=scaled).astype(np.float32, copy=False)

    def undone(self, scaled: Array) -> Array:
        return self.offset + self.unit * scaled.astype(np.float64)


@dataclass(frozen=True, eq=False)
class Noise:
    colour: Colour
    deviation: float  # the typical one in the body, as found or given
    scale: Scale  # its unit is the typical deviation as found, background included
    floor: float  # the value at which the data is clipped, or minus infinity
    meter: Meter | None = None  # without one, the noise is the same everywhere
    growth: Growth | None = None
    given_over_found: float = 1.0

    def levels(self, scaled: Array, constant: Array, box: Box, strength: float, pace: Pace) -> Levels:
        """In a box that starts at a cell, or in a stack of such."""
        factors = np.ones((*[1] * scaled.ndim, spectra.DIRECTIONS), np.float32)
        if self.meter:
            factors = self.meter.factors(scaled, constant, self._gains, pace)
        factors *= min(strength * self.given_over_found, _LARGEST) ** 2
        gains = None
        if self.growth:
            gains = self._gains(ndimage.uniform_filter(scaled, _LOCAL_MEAN, axes=(-3, -2, -1)))
        return Levels(factors, self.colour.cell, tuple(span.start for span in box), gains)

    def _gains(self, scaled: Array) -> Array:
        if self.growth is None:
            return np.ones_like(scaled)
        return self.growth.gains(self.scale.undone(scaled)).astype(np.float32)
