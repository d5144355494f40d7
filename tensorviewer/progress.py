"""The one callback through which long work reports, and is cancelled."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called often with the fraction done. It cancels the work by raising `Cancelled`."""


def silent(fraction: float) -> None:
    """The callback of a caller who does not listen."""


def portion(progress: Progress, start: float, stop: float) -> Progress:
    """The callback for a stage that covers `start` to `stop` of the whole."""
    return lambda fraction: progress(start + fraction * (stop - start))
