"""Volumes on one grid as one 4-D volume, since 4-D CT and perfusion often come as a series for each phase."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tensorviewer.arrays import Voxels
from tensorviewer.progress import portion
from tensorviewer.volumes import phases
from tensorviewer.volumes.entry import Entry, ReadOptions, Source, as_lazy, stays_on_disk
from tensorviewer.volumes.errors import VolumeError, import_large
from tensorviewer.volumes.provenance import Tagged
from tensorviewer.volumes.volume import Volume

_SAME_PLACE = 0.1  # of the smallest side of a voxel
_MUST_AGREE = {"PatientID": "patient", "FrameOfReferenceUID": "frame of reference"}


def _obstacle(chosen: Volume, other: Volume) -> str:
    """What differs, and so keeps the two from being joined; empty if nothing does."""
    if other.shape[-3:] != chosen.shape[-3:]:
        return "shape"
    for keyword, words in _MUST_AGREE.items():
        if other.identity.get(keyword) != chosen.identity.get(keyword):
            return words
    has_frame = "FrameOfReferenceUID" in chosen.identity and not chosen.geometry_assumed
    if not has_frame and other.identity.get("StudyInstanceUID") != chosen.identity.get("StudyInstanceUID"):
        return "study"
    if (other.modality, other.units, other.inverted) != (chosen.modality, chosen.units, chosen.inverted):
        return "kind of values"
    sides = (other.affine - chosen.affine)[:3, 1:3] * chosen.shape[-2:]
    shift = (
        np.linalg.norm(other.positions - chosen.positions, axis=1).max() + np.linalg.norm(sides, axis=0).sum()
    )
    if other.space != chosen.space:
        return "space"
    is_apart = shift > _SAME_PLACE * min(chosen.spacing) or other.geometry_assumed != chosen.geometry_assumed
    return "place" if is_apart else ""


def _on_grid(volumes: Sequence[Volume], chosen: int) -> list[int]:
    return [at for at, each in enumerate(volumes) if not _obstacle(volumes[chosen], each)]


def members(volumes: Sequence[Volume], chosen: int) -> list[int]:
    """In their order along the fourth axis; none if the chosen one would stand alone."""
    found = _on_grid(volumes, chosen)
    named = [at for at in found if phases.named_phase(volumes[at]) is not None]
    if chosen in named and len({phases.named_phase(volumes[at]) for at in named}) > 1:
        found = named  # an average or a MIP of the phases is no phase
    return [found[at] for at in phases.in_order([volumes[at] for at in found])[0]] if len(found) > 1 else []


def joined(entries: Sequence[Entry], chosen: int) -> Entry:
    volumes = [entry.outline for entry in entries]
    if not (indices := members(volumes, chosen)):
        reasons = {_obstacle(volumes[chosen], each) for each in volumes} - {""}
        why = f"the others differ in {' or '.join(sorted(reasons))}" if reasons else "it is the only one"
        raise VolumeError(
            f"No other volume is on the grid of volume {chosen}, so nothing can be joined: {why}."
        )
    parts = [volumes[at] for at in indices]
    axis = phases.in_order(parts)[1]
    notes = [f"Joined from volumes {', '.join(map(str, indices))}: {axis}.", *axis.notes]
    if left_out := [str(at) for at in _on_grid(volumes, chosen) if at not in indices]:
        notes.append(
            f"On the same grid, but left out since they name no phase: volume(s) {', '.join(left_out)}."
        )
    if len({each.series.kernel for each in parts if each.series}) > 1:
        notes.append("The joined volumes differ in their reconstruction kernel.")
    first, *others = (each.provenance for each in parts)
    outline = replace(
        volumes[chosen],
        data=_JoinedSource(parts),
        description=_shared_words(parts) or volumes[chosen].description,
        fourth_axis=axis,
        missing=None,
        notes=(*notes, *_notes_of(parts)),
        derivations=max((each.derivations for each in parts), key=len),
        provenance=first.joined(others) if isinstance(first, Tagged) else None,
        joined_paths=tuple(
            path.absolute() for each in parts for path in (each.protected_path, *each.joined_paths) if path
        ),
        _source=None,
    )
    return Entry(outline, partial(_read, [entries[at] for at in indices], tuple(notes)))


def _shared_words(parts: Sequence[Volume]) -> str:
    """Those of the descriptions: "Gated", of "Gated 0%" and "Gated 50%"."""
    first, *others = (each.description.split() for each in parts)
    return " ".join(word for word in first if all(word in each for each in others))


def _notes_of(parts: Sequence[Volume]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for each in parts for note in each.notes))


class _JoinedSource(Source):
    def __init__(self, parts: Sequence[Volume]) -> None:
        self._times = [(part, time) for part in parts for time in np.ndindex(*part.shape[:-3])]
        dtype = np.result_type(*(part.data.dtype for part in parts))
        super().__init__(parts[0].path, (len(self._times), *parts[0].shape[-3:]), dtype)
        # A worker needs the voxels' sources, but not all that travels with them.
        self._times = [(replace(part, provenance=None), time) for part, time in self._times]

    def _read(self, spans: tuple[slice, ...]) -> Any:
        return np.stack([part.read((*time, *spans[1:])) for part, time in self._times[spans[0]]])


def _read(entries: list[Entry], notes: tuple[str, ...], outline: Volume, options: ReadOptions) -> Volume:
    lazy = stays_on_disk(outline, options.lazy)
    data = np.empty(0 if lazy else outline.shape, outline.data.dtype)
    parts, start = [], 0
    for count, entry in enumerate(entries):
        progress = portion(options.progress, count / len(entries), (count + 1) / len(entries))
        part = entry.read(entry.outline, replace(options, lazy=lazy, progress=progress))
        if part.shape != entry.outline.shape:
            raise VolumeError(
                f"Cannot join {entry.outline}, since it lacks slices. {' '.join(part.notes[:1])}"
            )
        if not lazy:
            place = data[start : start + _count(part)].reshape(part.shape)
            place[:] = part.data
            part, start = replace(part, data=place), start + _count(part)  # which frees its own copy
        parts.append(part)
    volume = as_lazy(replace(outline, data=_JoinedSource(parts))) if lazy else replace(outline, data=data)
    return replace(volume, notes=(*notes, *_notes_of(parts)), missing=_missing(parts, lazy))


def _count(part: Volume) -> int:
    return part.shape[0] if len(part.shape) == 4 else 1


def _missing(parts: Sequence[Volume], lazy: bool) -> Voxels | None:
    if all(part.missing is None for part in parts):
        return None
    arrays = import_large("dask.array", "Leaving a volume on disk") if lazy else np
    masks: list[Any] = [
        arrays.zeros(part.shape, dtype=bool) if part.missing is None else part.missing for part in parts
    ]
    return arrays.concatenate([mask if mask.ndim == 4 else mask[None] for mask in masks])
