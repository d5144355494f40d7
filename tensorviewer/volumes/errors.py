"""The errors of reading and writing volumes."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

from tensorviewer.errors import Cancelled, TensorViewerError


class VolumeError(TensorViewerError):
    """A file cannot be read or written as asked."""


class WrongFormatError(VolumeError):
    """A file is not what its ending says."""


class TargetExistsError(VolumeError):
    """Writing would replace something, and `overwrite` was not given."""


class UnevenSlicesError(VolumeError):
    """The format holds only even steps, and `resample` was not given."""


class ExportWarning(UserWarning):
    """An export was written, but loses something, or other tools may misread it."""


def cause_of(error: BaseException) -> str:
    """A library's message as part of a sentence."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")[:200]


@contextmanager
def reading(name: object) -> Iterator[None]:
    """Report whatever a parser raises on a damaged file as our own error."""
    try:
        yield
    except (TensorViewerError, Cancelled):
        raise
    except Exception as error:
        raise VolumeError(f"Cannot read {name}: {cause_of(error)}.") from error


INSTALL_LARGE = "Install tensorviewer again with its extra 'large'; in a clone: pip install \".[large]\"."


def import_large(module: str, needed_for: str) -> ModuleType:
    """Import a module of the extra `large`, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise VolumeError(f"{needed_for} needs {module}. {INSTALL_LARGE}") from error
