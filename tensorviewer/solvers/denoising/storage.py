"""Where the denoised voxels are kept."""

import errno
import math
import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import Model, Span


@dataclass(frozen=True, eq=False)
class DenseModel(Model):
    """Every voxel. The bricks overlap, so their factors would take more room than that."""

    voxels: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.voxels.shape

    @property
    def parts(self) -> list[Array]:
        return [self.voxels]

    def block(self, spans: Sequence[Span]) -> Array:
        return np.array(self.voxels[tuple(spans)])


def on_disk(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """An array in a temporary file, which the system deletes when the array is gone."""
    size = math.prod(shape) * dtype.itemsize
    try:
        with tempfile.TemporaryFile(prefix="tensorviewer-") as file:
            if hasattr(os, "posix_fallocate"):  # a full disk would kill the process at a later write
                os.posix_fallocate(file.fileno(), 0, size)
            elif shutil.disk_usage(tempfile.gettempdir()).free < size:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return np.memmap(file, dtype, "r+", shape=shape)
    except OSError as error:
        raise SolverError(
            f"The denoised volume needs {size / 2**30:.1f} GiB in {tempfile.gettempdir()}: {error.strerror}. "
            "Set TMPDIR to a folder with room."
        ) from error
