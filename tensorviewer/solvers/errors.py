"""The solvers' own error."""

from tensorviewer.errors import TensorViewerError


class SolverError(TensorViewerError):
    """The tensor, rank, method or options cannot be used as given."""
