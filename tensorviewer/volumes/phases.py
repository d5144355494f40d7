"""The order of separate volumes that are to be joined, and the fourth axis that they then have."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from tensorviewer.volumes import midnight
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.series import TIME, Series
from tensorviewer.volumes.volume import Volume

_PHASE = ("Phase", "%")
_PERCENT = re.compile(r"(\d+(?:\.\d+)?) ?%")
# "0-90%" is an average over phases, and "50% Ex" a depth of breath that each cycle passes twice.
_NO_PHASE = re.compile(r"(?<![\w.])\d+%? ?- ?\d+ ?%|% ?(in|ex)\b", re.IGNORECASE)


def _name(volume: Volume) -> str:
    return volume.path.name if volume.path and volume.series is None else ""


def named_phase(volume: Volume) -> float | None:
    """From a description such as "Gated 30%", which is all that most 4-D CT has."""
    text = volume.description or _name(volume)
    found = _PERCENT.findall(text)
    return float(found[0]) if len(found) == 1 and not _NO_PHASE.search(text) else None


def _marks(volume: Volume) -> dict[tuple[str, str], float]:
    marks = dict((volume.series or Series()).marks)
    phase = named_phase(volume)
    percentages = {key: value for key, value in marks.items() if key[1] == "%"}
    return percentages | ({} if phase is None else {_PHASE: phase}) | marks


def natural(name: str) -> list[tuple[int, str]]:
    """Puts 2 before 10."""
    return [(len(part) if part.isdecimal() else 0, part) for part in re.split(r"0*(\d+)", name)]


def _by_name(volume: Volume) -> list[tuple[int, str]]:
    return natural(f"{volume.description}/{(volume.series and volume.series.folder) or volume.path}")


def _candidates(volumes: Sequence[Volume]) -> Iterator[FourthAxis]:
    """A value for each volume, from the most telling source down. The last always tells them apart."""
    marks = [_marks(each) for each in volumes]
    for key in marks[0]:
        if all(key in each for each in marks):
            values = np.array([each[key] for each in marks])
            yield FourthAxis(*key, tuple(midnight.unwrapped(values) if key == TIME else values))
    numbers = [each.series.number for each in volumes if each.series and each.series.number is not None]
    if len(numbers) == len(volumes):
        yield FourthAxis("Series", "", tuple(numbers), order_guessed=True)
    by_name = sorted(range(len(volumes)), key=lambda at: _by_name(volumes[at]))
    yield FourthAxis("Volume", "", tuple(np.argsort(by_name) + 1), order_guessed=True)


def in_order(volumes: Sequence[Volume]) -> tuple[list[int], FourthAxis]:
    """Their order, and the axis of the joined volume. One that is 4-D itself takes a run of indices."""
    found = next(each for each in _candidates(volumes) if len(set(each.values)) == len(volumes))
    order = np.argsort(found.values).tolist()
    values = list[float]()
    is_guess = found.order_guessed
    is_known = True
    for at in order:
        own, start = volumes[at].fourth_axis, found.values[at]
        is_guess |= bool(own and own.order_guessed)
        if len(volumes[at].shape) == 3:
            values.append(start)
        elif own and own.seconds and (found.name, found.units) == TIME:
            values += [start + each - own.seconds[0] for each in own.seconds]
        else:
            values += [start] * volumes[at].shape[0]
            is_known = False
    if not is_known:
        return order, FourthAxis("Volume", "", tuple(range(1, len(values) + 1)), is_guess)
    return order, FourthAxis(found.name, found.units, tuple(values), is_guess or sorted(values) != values)
