"""Sorting frames into volumes, by where they lie and never by what their files are called."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes import geometry
from tensorviewer.volumes.formats.dicom import ordering, tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.fourth_axis import FourthAxis

AXIAL = np.eye(3)[:2]
_SAME_PLACE = 0.05  # of a pixel
_LEAST_STEP_MM = 1e-4


class Stack(NamedTuple):
    times: list[list[Frame]]  # for each, the frames in ascending order along their normal
    axis: FourthAxis | None = None

    @property
    def frames(self) -> list[Frame]:
        """In storage order."""
        return [frame for time in self.times for frame in time]

    @property
    def depth(self) -> int:
        return len(self.times[0])


def grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def stacks_of(frames: Iterable[Frame]) -> list[Stack]:
    stacks: list[Stack] = []
    for series in grouped(frames, lambda frame: frame.series):
        for parallel in _by_grid(series):
            if parallel[0].position is None:
                stacks.append(_without_positions(parallel))
            else:
                stacks += _split(parallel)
    return stacks


def location_of(frame: Frame) -> float | None:
    return tags.hint(frame.image.header, "SliceLocation")


def locations_of(frames: list[Frame]) -> Array | None:
    """SliceLocation, if each frame has its own. It orders slices, but its origin and sign are unknown."""
    locations = [location_of(frame) for frame in frames]
    if None in locations or len(frames) < 2:
        return None
    return np.array(locations) if np.diff(np.sort(np.array(locations))).min() > _LEAST_STEP_MM else None


def _without_positions(frames: list[Frame]) -> Stack:
    listed = sorted(frames, key=_listed_order)
    if (locations := locations_of(listed)) is not None and not (np.diff(locations) < 0).all():
        listed = [listed[at] for at in np.argsort(locations)]
    return Stack([listed])


def _listed_order(frame: Frame) -> tuple[object, ...]:
    name = frame.image.file.name
    return frame.instance or 0, len(name), name, frame.number  # shorter first puts 2 before 10


def directions_of(frame: Frame) -> Array:
    return AXIAL if frame.directions is None else frame.directions


def _by_grid(frames: list[Frame]) -> list[list[Frame]]:
    """Groups with one orientation and one pixel size, apart from rounding."""
    grids = np.array(
        [[*directions_of(each).ravel(), *np.log(each.pixel_spacing or (1, 1))] for each in frames]
    )
    groups, left = [], np.arange(len(frames))
    while len(left):
        alike = np.abs(grids[left] - grids[left[0]]).max(axis=1) <= geometry.DIRECTION_TOLERANCE
        groups.append([frames[at] for at in left[alike]])
        left = left[~alike]
    return groups


class _Pile:
    """Parallel frames of one series, measured along their normal."""

    def __init__(self, frames: list[Frame]) -> None:
        normal = np.cross(*directions_of(frames[0]))
        self.height = {
            frame: float(normal @ frame.position) for frame in frames if frame.position is not None
        }
        self.tolerance = _SAME_PLACE * min(frames[0].pixel_spacing or (1.0,))
        self.ascending = self.in_order(frames)
        self.acquisitions = grouped(self.ascending, lambda frame: frame.acquisition)

    @cached_property
    def places(self) -> list[list[Frame]]:
        """For each position, from the lowest up, its frames from the earliest on."""
        places = [[self.ascending[0]]]
        for frame in self.ascending[1:]:
            if self.height[frame] - self.height[places[-1][0]] > self.tolerance:
                places.append([])
            places[-1].append(frame)
        return [sorted(place, key=lambda frame: frame.moment) for place in places]

    @cached_property
    def passes(self) -> list[list[Frame]]:
        return [self.in_order(run) for run in _passes(self.places)]

    @property
    def has_repeats(self) -> bool:
        return len(self.places) < len(self.ascending)

    def in_order(self, frames: list[Frame]) -> list[Frame]:
        return sorted(frames, key=self.height.__getitem__)

    def any_overlap(self, runs: list[list[Frame]]) -> bool:
        spans = sorted((self.height[run[0]], self.height[run[-1]]) for run in runs)
        return any(start < end + self.tolerance for (_, end), (start, _) in pairwise(spans))


def _split(frames: list[Frame]) -> list[Stack]:
    """The first rule that applies decides. One that does not gives no stacks."""
    pile = _Pile(frames)
    return (
        _by_variant(pile)
        or _by_stack_id(pile)
        or _as_misplaced_slices(pile)
        or _as_time_series(pile)
        or _by_offset_pass(pile)
        or _as_one_stack(pile)
        or _by_acquisition(pile)
        or _by_label(pile)
        or _by_pass(pile)
    )


def _by_variant(pile: _Pile) -> list[Stack]:
    """Kernels, thicknesses, image types or frames of reference that cover the same ground are apart."""
    if all(frame.image.is_ours for frame in pile.ascending):
        return []  # an export is one volume, whatever was joined in it
    for part in range(len(pile.ascending[0].variant)):
        variants = grouped(pile.ascending, partial(_variant, part))
        if min(map(len, variants)) > 1 and pile.any_overlap(variants):
            return [stack for variant in variants for stack in _split(variant)]
    return []


def stack_id(frame: Frame) -> str:
    return tags.text(frame.group("FrameContent"), "StackID") if len(frame.layers) > 1 else ""


def _by_stack_id(pile: _Pile) -> list[Stack]:
    """The stacks of Enhanced files are apart, unless they carry on evenly or each is a time point."""
    named = grouped(pile.ascending, stack_id)
    if len(named) == 1 or min(map(len, named)) == 1:
        return []
    if pile.any_overlap(named):
        if ordering.are_time_points(named):
            return []
    elif _is_even([place[0] for place in pile.places]):
        return []
    return [stack for frames in named for stack in _split(frames)]


def _as_misplaced_slices(pile: _Pile) -> list[Stack]:
    """A converter has given all slices one position. Repeats of a real slice differ in some time."""
    frames = pile.ascending
    if len(frames) < 2 or np.ptp(np.array([frame.position for frame in frames]), axis=0).any():
        return []
    first = frames[0]
    is_unplaced = not np.any(np.array(first.position)) or location_of(first) is None
    are_slices = is_unplaced and len(frames) > 2 and first.thickness and len({f.variant for f in frames}) == 1
    locations = locations_of(frames)
    are_apart = locations is not None and np.ptp(locations) > pile.tolerance
    if not are_apart and (not are_slices or ordering.anything_varies(frames)):
        return []
    note = "All images state the same position, so they are taken as slices in the order of their numbers."
    return [_without_positions([replace(frame, position=None, note=note) for frame in frames])]


def _as_time_series(pile: _Pile) -> list[Stack]:
    """Positions that all repeat alike are one 4-D volume."""
    return [Stack(*ordering.in_order(pile.places))] if _is_time_series(pile.places) else []


def _by_offset_pass(pile: _Pile) -> list[Stack]:
    """An uneven acquisition that is really several even passes over the same ground, a little apart."""
    if pile.has_repeats or len(pile.acquisitions) > 1 or _is_even(pile.ascending):
        return []
    are_even = all(len(run) > 2 and _is_even(run) for run in pile.passes)
    return _by_pass(pile) if are_even and pile.any_overlap(pile.passes) else []


def _as_one_stack(pile: _Pile) -> list[Stack]:
    """No position repeats, and the acquisitions follow each other or take turns."""
    if pile.has_repeats or (pile.any_overlap(pile.acquisitions) and not _is_one_interleaved_stack(pile)):
        return []
    return [Stack([pile.ascending])]


def _by_acquisition(pile: _Pile) -> list[Stack]:
    """Acquisitions are apart, unless one carries on from another."""
    if len(pile.acquisitions) == 1:
        return []
    runs = _join_neighbours(pile)
    return [stack for run in (runs if len(runs) > 1 else pile.acquisitions) for stack in _split(run)]


def _by_label(pile: _Pile) -> list[Stack]:
    """Each phase of an incomplete 4-D series is a volume."""
    return [Stack([run]) for run in ordering.by_label(pile.places)] if pile.has_repeats else []


def _by_pass(pile: _Pile) -> list[Stack]:
    """Each pass of the table is a volume. This always applies."""
    return [Stack([run]) for run in pile.passes]


def _variant(part: int, frame: Frame) -> Hashable:
    return frame.variant[part]


def _is_even(ascending: list[Frame]) -> bool:
    return geometry.is_even(np.array([frame.position for frame in ascending]))


def _is_time_series(places: list[list[Frame]]) -> bool:
    """Every position occurs equally often, and the repeats lie exactly on each other."""
    is_one_slice = len(places) < 2 and not places[0][0].image.is_ours  # such as those that wait for a bolus
    if is_one_slice or len(places[0]) < 2 or len({len(place) for place in places}) > 1:
        return False
    positions = np.array([[frame.position for frame in place] for place in places])
    return bool(np.ptp(positions, axis=1).max() <= 0.5 * min(places[0][0].pixel_spacing or (1.0,)))


def _is_one_interleaved_stack(pile: _Pile) -> bool:
    """Acquisitions that take turns, and so fill one stack whose slices do not cut into each other."""
    steps = np.diff([pile.height[frame] for frame in pile.ascending])
    usual = np.median(steps)
    on_one_grid = np.abs(steps / usual - np.maximum(1, np.rint(steps / usual))).max() < 0.1
    own_steps = [pile.height[b] - pile.height[a] for run in pile.acquisitions for a, b in pairwise(run)]
    each_is_whole = np.median(own_steps) > 1.5 * usual and usual < 0.6 * (pile.ascending[0].thickness or 0)
    return bool(on_one_grid and not each_is_whole and np.mean(steps < 1.1 * usual) > 0.75)


def _join_neighbours(pile: _Pile) -> list[list[Frame]]:
    """Join the acquisitions that carry on, at the same step, where an earlier one has ended."""
    runs: list[list[Frame]] = []
    for frames in pile.acquisitions:
        for run in runs:
            heights = np.array([pile.height[frame] for frame in (*run[-2:], *frames[:2])])
            steps = np.diff(heights)
            if steps.min() > pile.tolerance and np.ptp(steps) < 0.1 * steps.min():
                run += frames
                break
        else:
            runs.append(list(frames))
    return runs


def _passes(places: list[list[Frame]]) -> list[list[Frame]]:
    """Split repeated positions that no tag tells apart: a pass ends where the table turns back."""
    place_of = {frame: at for at, place in enumerate(places) for frame in place}
    in_order = sorted(place_of, key=lambda frame: (frame.moment[:2], frame.instance or 0, frame.number))
    passes = [[in_order[0]]]
    for frame in in_order[1:]:
        last = [place_of[each] for each in passes[-1][-2:]]
        move = place_of[frame] - last[-1]
        if move == 0 or (len(last) == 2 and move * (last[1] - last[0]) < 0):
            passes.append([])
        passes[-1].append(frame)
    depth = max(map(len, places))
    if len(passes) <= depth + 1:
        return passes
    # The numbers do not follow the table, so only the order at each position is left to go by.
    return [[place[layer] for place in places if layer < len(place)] for layer in range(depth)]
