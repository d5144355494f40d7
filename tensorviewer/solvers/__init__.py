"""Low-rank approximation and denoising: arrays in, models out. Only the names in `__all__` are public."""

from tensorviewer.errors import Cancelled
from tensorviewer.solvers.catalogue import METHODS, paper_protocol
from tensorviewer.solvers.checks import why_not
from tensorviewer.solvers.denoising import Denoised, denoise
from tensorviewer.solvers.driver import approximate
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.models import Model, TuckerModel
from tensorviewer.solvers.results import LiveStep, Result, Step
from tensorviewer.solvers.spectrum import Spectrum

__all__ = [
    "METHODS",
    "Cancelled",
    "Denoised",
    "LiveStep",
    "Model",
    "Result",
    "SolverError",
    "Spectrum",
    "Step",
    "TuckerModel",
    "approximate",
    "denoise",
    "paper_protocol",
    "why_not",
]
