"""What the first axis of a 4-D volume stands for: time, a phase, an echo or anything else."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.volumes.errors import VolumeError

_STEP_TOLERANCE = 1e-3  # of the step


@dataclass(frozen=True)
class FourthAxis:
    """Time is always named "Time", and is in "s" or "ms". Without units, the values only count."""

    name: str
    units: str
    values: tuple[float, ...]  # one for each index
    order_guessed: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "values", tuple(float(each) for each in self.values))
        if not all(map(math.isfinite, self.values)):
            raise VolumeError(f"The values of the fourth axis must be finite, and they are {self.values}.")

    @classmethod
    def from_json(cls, fields: dict[str, Any]) -> "FourthAxis":
        return cls(str(fields["name"]), str(fields["units"]), fields["values"], bool(fields["order_guessed"]))

    @property
    def step(self) -> float | None:
        """None unless the values rise evenly."""
        steps = np.diff(self.values)
        is_even = len(steps) > 0 and steps.min() > 0 and np.ptp(steps) <= _STEP_TOLERANCE * steps.min()
        return float(steps.mean()) if is_even else None

    @property
    def seconds(self) -> tuple[float, ...] | None:
        """The values in seconds, if they are times."""
        scale = {"s": 1.0, "ms": 1e-3}.get(self.units) if self.name == "Time" else None
        return None if scale is None else tuple(scale * each for each in self.values)

    @property
    def notes(self) -> tuple[str, ...]:
        if not self.order_guessed:
            return ()
        return (f"The order along the fourth axis ({self.name.lower()}) is a guess.",)

    def label(self, index: int) -> str:
        """Such as "Echo time 80 ms"."""
        return f"{self.name} {self.values[index]:g} {self.units}".strip()

    def __str__(self) -> str:
        return f"{self.name} {self.values[0]:g} to {self.values[-1]:g} {self.units}".strip()
