"""The fourth axis: one rule for the whole series, so that phases never mix across slices."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes import midnight
from tensorviewer.volumes.formats.dicom import axis_tags, clues
from tensorviewer.volumes.formats.dicom.clues import Clue, Kind
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.fourth_axis import FourthAxis

Places = Sequence[Sequence[Frame]]
"""For each position, its frames."""

_SAME_VALUE = 0.25  # of the least step between a label's values: scanners round them slice by slice
_EVEN_CYCLE = 0.25  # of the step


class _Reading(NamedTuple):
    clue: Clue
    table: Array  # (position, repeat)


def in_order(places: Places) -> tuple[list[list[Frame]], FourthAxis]:
    """For each index of the fourth axis, its frames. Every position must have equally many."""
    readings = _readings(places, (clues.OWN_ORDER, *clues.CLUES))
    keys, is_guess = _keys(readings)
    tables = [key.table for key in keys] or [np.zeros((len(places), len(places[0])))]
    order = np.lexsort(tables[::-1])  # stable, so ties stay as they came
    stack = [[place[at] for place, at in zip(places, column, strict=True)] for column in order.T]
    ordered = [_Reading(clue, np.take_along_axis(table, order, 1)) for clue, table in readings]
    return stack, axis_tags.read([frames[0] for frames in stack]) or _axis(
        ordered, keys, len(stack), is_guess
    )


def anything_varies(frames: list[Frame]) -> bool:
    """Whether any tag but a counter tells these frames of one position apart."""
    return any(each.clue.kind is not Kind.COUNTER for each in _readings([frames], clues.CLUES))


def are_time_points(groups: list[list[Frame]]) -> bool:
    """Whether a phase, an echo or the like has one value in each group, and another in the next."""
    for clue in clues.CLUES:
        if clue.places_a_series and clue is not clues.ACQUIRED:
            values = [{clue.read(frame) for frame in group} for group in groups]
            if all(len(each) == 1 for each in values) and len(set.union(*values) - {None}) == len(groups):
                return True
    return False


def by_label(places: Places) -> list[list[Frame]]:
    """The phases or echoes of a series that lacks some images; none if no one tag names them."""
    depth = max(map(len, places))
    for clue in clues.CLUES:
        if clue.kind not in (Kind.LABEL, Kind.CYCLE) or clue.read(places[0][0]) is None:
            continue
        labelled = [{clue.read(frame): frame for frame in place} for place in places]
        labels = dict.fromkeys(label for place in labelled for label in place)
        if len(labels) == depth and list(map(len, labelled)) == list(map(len, places)):
            return [[place[label] for place in labelled if label in place] for label in labels]
    return []


def _readings(places: Places, candidates: Sequence[Clue]) -> list[_Reading]:
    """Of the clues that every frame has, and that vary at some position."""
    tables = ((clue, _table(places, clue)) for clue in candidates)
    return [_Reading(clue, table) for clue, table in tables if table is not None and np.ptp(table, 1).any()]


def _table(places: Places, clue: Clue) -> Array | None:
    if clue.read(places[0][0]) is None:
        return None
    values = [clue.read(frame) for place in places for frame in place]
    if None in values or len({len(each) for each in values if isinstance(each, tuple)}) > 1:
        return None
    table = np.array(values, float).reshape(len(places), len(places[0]), -1)
    if clue in (clues.ACQUIRED, clues.CONTENT_TIME):
        return midnight.unwrapped(table[..., 0])
    if not isinstance(values[0], tuple):
        return table[..., 0]
    varying = table * np.ptp(table, 1).any(axis=0)  # a dimension index also counts the slices
    _, first, codes = np.unique(
        varying.reshape(len(values), -1), axis=0, return_index=True, return_inverse=True
    )
    # Directions have no order of their own, so they keep that of the first slice.
    return (first[codes] if clue is clues.DIRECTION else codes).reshape(table.shape[:2])


def _tells_apart(readings: Sequence[_Reading]) -> bool:
    tables = np.array([each.table for each in readings])
    ordered = np.take_along_axis(tables, np.lexsort(tables)[None], 2)
    return bool(np.diff(ordered).any(axis=0).all())


def _is_shared(table: Array) -> bool:
    """Whether every position has the same values."""
    ordered = np.sort(table)
    steps = np.diff(np.unique(ordered[0]))
    return len(steps) > 0 and bool(np.ptp(ordered, 0).max() <= _SAME_VALUE * steps.min())


def _runs_through_a_cycle(table: Array) -> bool:
    """As against a delay that only jitters from beat to beat."""
    steps = np.diff(np.sort(table))
    is_even = steps.shape[1] > 1 and (np.ptp(steps, 1) <= _EVEN_CYCLE * steps.mean(axis=1)).all()
    return bool(steps.min() > 0 and (is_even or (table.min(axis=1) <= table.max(axis=1) / 2).all()))


def _is_label(reading: _Reading) -> bool:
    kind = reading.clue.kind
    if kind in (Kind.CLOCK, Kind.COUNTER):
        return reading.clue is clues.OWN_ORDER
    return _is_shared(reading.table) or (kind is Kind.CYCLE and _runs_through_a_cycle(reading.table))


def _follows(setting: _Reading, clock: _Reading) -> bool:
    """Whether the clock's order keeps the setting the same in every slice."""
    ordered = np.take_along_axis(setting.table, np.argsort(clock.table), 1)
    return _tells_apart([clock]) and not np.ptp(ordered, 0).any()


def _keys(readings: list[_Reading]) -> tuple[list[_Reading], bool]:
    """What to sort by, and whether that is a guess."""
    labels, doubtful, clocks, counters = (list[_Reading]() for _ in range(4))
    for each in readings:
        others = {Kind.CLOCK: clocks, Kind.COUNTER: counters}.get(each.clue.kind, doubtful)
        (labels if _is_label(each) else others).append(each)
    labels = [
        each
        for each in labels
        if each.clue.kind is not Kind.SETTING or not any(_follows(each, c) for c in clocks)
    ]
    # Failing one label, several together: echoes at several times, or b-values in several directions.
    for keys in (*([each] for each in labels), *(labels[: at + 1] for at in range(1, len(labels)))):
        if _tells_apart(keys):
            return keys, False
    for candidates in (clocks, doubtful, counters):
        for last in candidates:
            if _tells_apart([*labels, last]):
                return [*labels, last], candidates is not clocks
    return [*labels, *clocks, *counters], True


def _axis(ordered: list[_Reading], keys: list[_Reading], count: int, is_guess: bool) -> FourthAxis:
    """An index orders the frames, but a quantity that rises with it says more."""
    deciding = [key.clue for key in keys if key.clue.kind is not Kind.COUNTER]
    for clue, table in ordered:
        values = np.median(table - table[:, :1] if clue is clues.ACQUIRED else table, axis=0).round(4)
        if (
            clue.units
            and (np.diff(table) > 0).all()
            and (clue.kind is Kind.CLOCK or _is_label(_Reading(clue, table)))
        ):
            return FourthAxis(clue.name, clue.units, tuple(values), is_guess)
    if deciding and deciding[0].units and deciding[0].kind is not Kind.CLOCK:  # its values repeat
        table = next(each.table for each in ordered if each.clue is deciding[0])
        if not any(clue.units and clue.kind is not Kind.CLOCK for clue in deciding[1:]):
            return FourthAxis(deciding[0].name, deciding[0].units, tuple(np.median(table, axis=0)), is_guess)
    name = " and ".join(dict.fromkeys(clue.name.lower() for clue in deciding)) or "repeat"
    return FourthAxis(name[0].upper() + name[1:], "", tuple(range(1, count + 1)), is_guess)
