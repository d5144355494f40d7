"""The exceptions that the package raises on purpose."""


class TensorViewerError(ValueError):
    """A request that cannot be met. The message names the cause and is fit to show to a person."""


class Cancelled(Exception):  # noqa: N818 - a request, not a fault
    """Raise this from a `progress` callback to stop the work that called it."""
