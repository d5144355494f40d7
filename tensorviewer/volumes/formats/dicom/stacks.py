"""Sorting frames into volumes, by where they lie and never by what their files are called."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.formats.dicom import tags
from tensorviewer.volumes.formats.dicom.frames import Frame

Stack = list[list[Frame]]
"""For each time, the frames in ascending order along their normal."""

AXIAL = np.eye(3)[:2]
_SAME_PLACE = 0.05  # of a pixel


def without_copies(frames: Iterable[Frame]) -> tuple[list[Frame], list[Skipped]]:
    """Keep the first of each image. A UID alone decides nothing: anonymisers repeat them, and renew them."""
    kept, skipped = [], {}
    for alike in _grouped(frames, _place_and_time):
        groups = [alike]
        if len(alike) > 1:
            groups = _grouped(alike, _instance)
            if len(groups) > 1 and alike[0].position is not None:
                pixels = {frame: group[0].image.digest for group in groups for frame in group}
                groups = _grouped(alike, pixels.__getitem__)
        for first, *copies in groups:
            kept.append(first)
            for copy in copies:
                skipped[copy.image.file] = Skipped(str(copy.image.file), f"a copy of {first.image.file.name}")
    return kept, list(skipped.values())


def _place_and_time(frame: Frame) -> Hashable:
    return (
        frame.series[:-1],
        frame.variant[1:],
        frame.moment,
        None if frame.position is None else frame.position.tobytes(),
    )


def _instance(frame: Frame) -> Hashable:
    """The same for one image in two encodings."""
    uid = tags.text(frame.image.header, "SOPInstanceUID")
    return uid if uid and frame.instance is not None else (uid, frame.image.digest)


def _grouped(frames: Iterable[Frame], key: Callable[[Frame], Hashable]) -> list[list[Frame]]:
    groups = defaultdict(list)
    for frame in frames:
        groups[key(frame)].append(frame)
    return list(groups.values())


def stacks_of(frames: Iterable[Frame]) -> list[Stack]:
    stacks: list[Stack] = []
    for series in _grouped(frames, lambda frame: frame.series):
        for parallel in _by_grid(series):
            if parallel[0].position is None:
                stacks.append([sorted(parallel, key=_listed_order)])
            else:
                stacks += _split(parallel)
    return stacks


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


def _split(frames: list[Frame]) -> list[Stack]:
    normal = np.cross(*directions_of(frames[0]))
    height = {frame: float(normal @ frame.position) for frame in frames if frame.position is not None}
    tolerance = _SAME_PLACE * min(frames[0].pixel_spacing or (1.0,))
    ascending = sorted(frames, key=height.__getitem__)
    for part in range(len(frames[0].variant)):
        variants = _grouped(ascending, partial(_variant, part))
        if min(map(len, variants)) > 1 and _any_overlap(variants, height, tolerance):
            return [stack for variant in variants for stack in _split(variant)]
    places = [[ascending[0]]]
    for frame in ascending[1:]:
        if height[frame] - height[places[-1][0]] > tolerance:
            places.append([])
        places[-1].append(frame)
    for place in places:
        place.sort(key=lambda frame: frame.moment)
    if _is_time_series(places):
        return [[list(time) for time in zip(*places, strict=True)]]

    acquisitions = _grouped(ascending, lambda frame: frame.acquisition)
    overlap = _any_overlap(acquisitions, height, tolerance)
    is_simple = len(places) == len(frames)
    if is_simple and len(acquisitions) == 1 and not _is_even(ascending):
        passes = [sorted(run, key=height.__getitem__) for run in _passes(places)]
        if all(len(run) > 2 and _is_even(run) for run in passes) and _any_overlap(passes, height, tolerance):
            return [[run] for run in passes]
    if is_simple and (not overlap or _is_one_interleaved_stack(ascending, acquisitions, height)):
        return [[ascending]]
    if len(acquisitions) > 1:
        runs = _join_neighbours(acquisitions, height, tolerance)
        return [stack for run in (runs if len(runs) > 1 else acquisitions) for stack in _split(run)]
    return [[sorted(run, key=height.__getitem__)] for run in _passes(places)]


def _variant(part: int, frame: Frame) -> Hashable:
    return frame.variant[part]


def _is_even(ascending: list[Frame]) -> bool:
    return geometry.is_even(np.array([frame.position for frame in ascending]))


def _any_overlap(runs: list[list[Frame]], height: dict[Frame, float], tolerance: float) -> bool:
    spans = sorted((height[run[0]], height[run[-1]]) for run in runs)
    return any(start < end + tolerance for (_, end), (start, _) in pairwise(spans))


def _is_time_series(places: list[list[Frame]]) -> bool:
    """Every position occurs equally often, and the repeats lie exactly on each other."""
    if len(places) < 2 or len(places[0]) < 2 or len({len(place) for place in places}) > 1:
        return False
    positions = np.array([[frame.position for frame in place] for place in places])
    return bool(np.ptp(positions, axis=1).max() <= 0.5 * min(places[0][0].pixel_spacing or (1.0,)))


def _is_one_interleaved_stack(
    ascending: list[Frame], acquisitions: list[list[Frame]], height: dict[Frame, float]
) -> bool:
    """Acquisitions that take turns, and so fill one stack whose slices do not cut into each other."""
    steps = np.diff([height[frame] for frame in ascending])
    usual = np.median(steps)
    on_one_grid = np.abs(steps / usual - np.maximum(1, np.rint(steps / usual))).max() < 0.1
    own_steps = [height[b] - height[a] for run in acquisitions for a, b in pairwise(run)]
    each_is_whole = np.median(own_steps) > 1.5 * usual and usual < 0.6 * (ascending[0].thickness or 0)
    return bool(on_one_grid and not each_is_whole and np.mean(steps < 1.1 * usual) > 0.75)


def _join_neighbours(
    acquisitions: list[list[Frame]], height: dict[Frame, float], tolerance: float
) -> list[list[Frame]]:
    """Join the acquisitions that carry on, at the same step, where an earlier one has ended."""
    runs: list[list[Frame]] = []
    for frames in acquisitions:
        for run in runs:
            heights = np.array([height[frame] for frame in (*run[-2:], *frames[:2])])
            steps = np.diff(heights)
            if steps.min() > tolerance and np.ptp(steps) < 0.1 * steps.min():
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
