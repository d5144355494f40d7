"""What a method is given, and what it yields."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import Model
from tensorviewer.solvers.tensor import Tensor


@dataclass(frozen=True)
class Problem:
    tensor: Tensor
    rank: tuple[int, ...]
    start: str | Sequence[Array]
    rng: np.random.Generator


@dataclass(frozen=True)
class Samples:
    """The parts of the tensor that a sampling method built its model from.

    `slices[mode]` lists indices. `fibres[mode]` has a row for each fibre along that mode, which
    holds its indices in the other modes.
    """

    slices: dict[int, Array] = field(default_factory=dict)
    fibres: dict[int, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """A method's model after one step."""

    model: Model
    energy: float  # the model's squared HS norm
    kind: str
    modes: tuple[int, ...] = ()
    ends_iteration: bool = False
    squared_error: float | None = None  # None for an orthogonal projection, where Pythagoras gives it
    change: float | None = None
    samples: Samples | None = None
