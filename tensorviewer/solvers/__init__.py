"""Low-rank approximation: arrays in, models out. Only the names in `__all__` are public."""

from tensorviewer.errors import Cancelled
from tensorviewer.solvers.catalogue import METHODS, paper_protocol
from tensorviewer.solvers.checks import why_not
from tensorviewer.solvers.driver import approximate
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.models import Model, TuckerModel
from tensorviewer.solvers.results import LiveStep, Result, Step
from tensorviewer.solvers.spectrum import Spectrum

__all__ = [
    "METHODS",
    "Cancelled",
    "LiveStep",
    "Model",
    "Result",
    "SolverError",
    "Spectrum",
    "Step",
    "TuckerModel",
    "approximate",
    "paper_protocol",
    "why_not",
]
