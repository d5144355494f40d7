"""From a file's own axes, of any number and order, to those of a volume."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.source import Source
from tensorviewer.volumes.volume import Volume

_MOST_VOLUMES = 4096
_NAMES = {"T": "Time", "C": "Channel"}


class Stored(Protocol):
    """An array as a file holds it. It can be pickled."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, spans: tuple[slice, ...], /) -> Any:
        """Takes a forward span, with a start and a stop, for each axis."""


@dataclass(frozen=True)
class Layout:
    """Which of the stored axes a volume's are. Every other one is held at the index that `held` gives it."""

    letters: str  # for each stored axis: Z, Y, X, T for time, C for channel, or any other
    order: tuple[int, ...]
    held: tuple[int, ...]
    label: str = ""  # tells it from the file's other volumes
    notes: tuple[str, ...] = ()

    @property
    def fourth(self) -> str:
        return self.letters[self.order[0]] if len(self.order) == 4 else ""


def layouts(name: object, letters: str, shape: Sequence[int]) -> list[Layout]:
    """One, unless there is more than a fourth axis can take: then one for each channel, say."""
    if len(letters) != len(shape) or letters.count("Y") != 1 or letters.count("X") != 1:
        raise VolumeError(f"{name} has shape {tuple(shape)} and axes {letters}, and a volume needs Y and X.")
    if min(shape) < 1:
        raise VolumeError(f"{name} has shape {tuple(shape)}, and no axis of a volume is empty.")
    order, notes = [letters.index(each) for each in "ZYX" if each in letters], []
    others = [at for at, length in enumerate(shape) if at not in order and length > 1]
    if "Z" not in letters and others:
        unnamed = [at for at in others if letters[at] not in _NAMES]
        order.insert(0, slices := (unnamed or others)[-1])
        others.remove(slices)
        if word := _NAMES.get(letters[slices]):
            notes.append(f"The file has no slice axis, so its {word.lower()} axis is taken as the slices.")
    if others:
        others.sort(key=lambda at: (letters[at] != "T", letters[at] == "C"))
        order.insert(0, others.pop(0))
        if letters[order[0]] == "C":
            notes.append("The fourth axis runs through the file's channels.")
    if np.prod([float(shape[at]) for at in others]) > _MOST_VOLUMES:
        raise VolumeError(f"{name} claims shape {tuple(shape)}, which is over {_MOST_VOLUMES:,} volumes.")
    found = []
    for indices in np.ndindex(*(shape[at] for at in others)):
        held = dict(zip(others, indices, strict=True))
        label = ", ".join(f"{_NAMES.get(letters[at], 'Part')} {index + 1}" for at, index in held.items())
        every = tuple(held.get(at, 0) for at in range(len(shape)))
        found.append(Layout(letters, tuple(order), every, label, tuple(notes)))
    return found


class Arranged(Source):
    """`calibration` holds the coefficients of a polynomial in the stored value, from the constant up."""

    def __init__(
        self, name: object, stored: Stored, layout: Layout, calibration: Sequence[float] = ()
    ) -> None:
        super().__init__(name, tuple(stored.shape[at] for at in layout.order), stored.dtype)
        self.stored = stored
        self.layout = layout
        self._calibration = tuple(calibration)
        if not np.isfinite(self._calibration).all():
            raise VolumeError(f"The scaling of the values in {name} is not finite.")
        if chunks := getattr(stored, "chunks", None):
            self.chunks = (1, *(chunks[at] for at in layout.order))[-self.ndim :]

    def _read(self, spans: tuple[slice, ...]) -> Any:
        order, key = self.layout.order, [slice(at, at + 1) for at in self.layout.held]
        for axis, span in zip(order, spans, strict=True):
            key[axis] = span
        box = np.moveaxis(np.asarray(self.stored[tuple(key)]), order, range(len(order)))
        if self._calibration in ((), (0, 1)):
            return box
        *lower, highest = self._calibration
        values = np.full(box.shape, highest, np.float64)
        with np.errstate(invalid="ignore"):
            for coefficient in reversed(lower):
                values *= box
                values += coefficient
        return values


def labelled(volume: Volume, layout: Layout, times: FourthAxis | None = None) -> Volume:
    """With the layout's notes and fourth axis. `times` is for a fourth axis that is no channel."""
    axis = times if layout.fourth not in ("", "C") else None
    if layout.fourth == "C":
        axis = FourthAxis("Channel", "", tuple(range(1, volume.shape[0] + 1)))
    description = " ".join(filter(None, (volume.description, layout.label)))
    return replace(volume, fourth_axis=axis, description=description, notes=(*volume.notes, *layout.notes))


def even_axis(source: Source, name: str, units: str, step: float, start: float = 0.0) -> FourthAxis | None:
    """None for a 3-D volume, and for a step that says nothing."""
    if source.ndim < 4 or not (0 < step < np.inf and np.isfinite(start)):
        return None
    return FourthAxis(name, units, tuple(start + step * np.arange(source.shape[0])))
