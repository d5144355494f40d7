"""A tensor of which only some entries are known."""

from typing import Any

import numpy as np

from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.models import TuckerModel
from tensorviewer.solvers.tensor import Tensor


class Mask:
    """`filled` is a working copy in which the hidden entries are guesses, at first the mean of the rest."""

    def __init__(self, tensor: Tensor, known: Any) -> None:
        self.known = known
        self.filled, self._counts = tensor.with_mean_where_hidden(known)
        self.count = int(self._counts[0].sum())
        if not self.count:
            raise SolverError("The mask hides every voxel. It must be True where a voxel counts.")
        self.filled.energy()  # checks and scales the entries
        shape, dtype = tensor.shape, self.filled.dtype
        zero = TuckerModel(np.zeros((1,) * len(shape), dtype), [np.zeros((n, 1), dtype) for n in shape])
        self.energy = self.filled.compare(zero, known)[1]

    def notes(self, stored_numbers: int) -> list[str]:
        size = self.filled.size
        notes = [
            f"Errors and norms cover the {self.count:,} voxels in the mask ({self.count / size:.1%}); "
            "the model fills in the others."
        ]
        for axis, counts in enumerate(self._counts):
            if empty := np.count_nonzero(counts == 0):
                notes.append(
                    f"{empty} slice(s) along axis {axis} are all hidden, so nothing fixes their values."
                )
        if stored_numbers > self.count:
            notes.append(
                "The model has more numbers than there are known voxels, so its filling is arbitrary."
            )
        return notes
