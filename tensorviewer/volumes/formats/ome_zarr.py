"""What an entry of OME-Zarr's "multiscales" says of its full-resolution level, in versions 0.1 to 0.5."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats import axes, sizes
from tensorviewer.volumes.volume import Volume

_BY_TYPE = {"time": "T", "channel": "C"}


def _letters(described: list[dict[str, Any]]) -> str:
    """By type, or else by name. Axes in space that are not named z, y and x are taken in that order."""
    names = [str(axis.get("name", "")).upper() for axis in described]
    letters = [
        _BY_TYPE.get(axis.get("type", ""), name if name in (*"TCZYX",) else "?")
        for axis, name in zip(described, names, strict=True)
    ]
    spatial = [at for at, axis in enumerate(described) if axis.get("type") == "space" or letters[at] in "ZYX"]
    if sorted(letters[at] for at in spatial) != sorted("ZYX"[-len(spatial) :]):
        for at, letter in zip(spatial[::-1], "XYZ", strict=False):
            letters[at] = letter
    return "".join(letters)


def _transform(image: dict[str, Any], count: int, path: Path, notes: list[str]) -> tuple[Array, Array]:
    """The scale and the translation. Those of the whole image apply after the level's own."""
    scale, shift = np.ones(count), np.zeros(count)
    for owner in (image["datasets"][0], image):
        for step in owner.get("coordinateTransformations") or ():
            kind = step["type"]
            if kind not in ("scale", "translation") or kind not in step:
                notes += [] if kind == "identity" else [f"A transform of type {kind!r} is not applied."]
            elif np.shape(step[kind]) != (count,) or not np.isfinite(step[kind]).all():
                raise VolumeError(f"The {kind} in {path} must be {count} finite numbers, one for each axis.")
            elif kind == "scale":
                scale, shift = scale * step[kind], shift * step[kind]
            else:
                shift = shift + step[kind]
    return scale, shift


def outlines(image: dict[str, Any], stored: axes.Stored, path: Path) -> list[Volume]:
    count, notes = len(stored.shape), list[str]()
    listed = image.get("axes") or "tczyx"[-count:]
    described = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    letters, units = _letters(described), [axis.get("unit") or "" for axis in described]
    layouts = axes.layouts(path, letters, stored.shape)
    scale, shift = _transform(image, count, path, notes)
    size, origin = list[float | None]([None] * 3), [0.0] * 3
    spatial = {place: letters.index(letter) for place, letter in enumerate("ZYX") if letter in letters}
    if any(units[at] or scale[at] != 1 or shift[at] for at in spatial.values()):
        for place, at in spatial.items():
            unit = sizes.millimetres(units[at], notes)
            size[place], origin[place] = scale[at] * unit, shift[at] * unit
    found = []
    for layout in layouts:
        source, first = axes.Arranged(path, stored, layout), layout.order[0]
        volume = replace(
            sizes.axial(source, path, size, notes, origin), description=str(image.get("name") or "")
        )
        found.append(
            axes.labelled(volume, layout, sizes.time_axis(source, units[first], scale[first], shift[first]))
        )
    return found
