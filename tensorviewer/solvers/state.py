"""What a method is given, and what it yields."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.masks import Mask
from tensorviewer.solvers.models import Model, TuckerModel
from tensorviewer.solvers.presentation import restated
from tensorviewer.solvers.tensor import Tensor


@dataclass(frozen=True)
class Problem:
    tensor: Tensor
    rank: tuple[int, ...]
    start: str | Sequence[Array] | TuckerModel  # a model is a wider HOSVD, to be truncated
    rng: np.random.Generator
    mask: Mask | None = None
    start_suffices: bool = False  # it meets the target, and no more than the usual tolerance is asked for

    @property
    def count(self) -> int:
        """The entries that errors and norms cover."""
        return self.mask.count if self.mask else self.tensor.size

    def energy(self) -> float:
        """The squared HS norm of those entries."""
        return self.mask.energy if self.mask else self.tensor.energy()

    def measure(self, model: Model) -> float:
        """The squared error on those entries, of the model as it will be stored."""
        stored = restated(model, self.tensor.model_dtype)
        return self.tensor.compare(stored, self.mask.known if self.mask else None)[1]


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
    find_way_up: Callable[[], bool] | None = None  # asked before it is called converged; True at a saddle
    notes: tuple[str, ...] = ()  # for the result, if this state becomes it
