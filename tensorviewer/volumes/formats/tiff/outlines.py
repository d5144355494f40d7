"""What a TIFF file says of its stacks: in ImageJ's way, in OME's, in ours, or with plain tags."""

import json
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from tensorviewer.volumes import metadata
from tensorviewer.volumes.formats import axes, sizes
from tensorviewer.volumes.formats.tiff import OUR_TAG, pages
from tensorviewer.volumes.volume import Volume

_WHITE_IS_ZERO, _PALETTE = 0, 3
_RESOLUTION_UNITS = {2: 25.4, 3: 10.0, 4: 1.0, 5: 1e-3}
_PRINTERS_DOTS = (1, 72, 96, 100, 150, 200, 300, 600)  # per inch: what programs write when they know nothing
_POLYNOMIALS = {0: 2, 1: 3, 2: 4, 3: 5}  # ImageJ's number for the function, and its count of coefficients


@dataclass
class _Said:
    sizes: list[float | None] = field(default_factory=lambda: [None] * 3)
    time_step: tuple[str, float] = ("", 1.0)
    calibration: tuple[float, ...] = ()
    units: str = ""
    notes: list[str] = field(default_factory=list)


def _pixel_size(page: Any) -> list[float | None]:
    """Between rows and columns, in whatever unit."""
    ratios = [page.tags.valueof(name, (0, 0)) for name in ("YResolution", "XResolution")]
    return [length / dots if dots and length else None for dots, length in ratios]


def _plain(page: Any) -> _Said:
    unit, size = _RESOLUTION_UNITS.get(page.resolutionunit), _pixel_size(page)
    if not (unit and size[0] and size[1]) or size[1] == 1:
        return _Said()
    if np.isclose(25.4 / (size[1] * unit), _PRINTERS_DOTS, rtol=2e-3).any():
        return _Said()
    return _Said([None, size[0] * unit, size[1] * unit])


def _imagej(fields: dict[str, Any], page: Any) -> _Said:
    said = _plain(page)
    if (unit := str(fields.get("unit", "pixel"))) not in ("pixel", "pixels", ""):
        # ImageJ leaves out a step of 1.
        step = fields.get("spacing", 1.0 if fields.get("images", 1) > 1 else None)
        units = (fields.get("zunit", unit), fields.get("yunit", unit), unit)
        said.sizes = [
            size and abs(float(size)) * sizes.millimetres(str(own), said.notes)
            for size, own in zip((step, *_pixel_size(page)), units, strict=True)
        ]
        if step and "spacing" not in fields:
            said.notes.append(f"The file gives no step between slices: 1 {unit} is assumed, as in ImageJ.")
    if "finterval" in fields:
        said.time_step = str(fields.get("tunit", "s")), float(fields["finterval"])
    if (function := fields.get("cf")) in _POLYNOMIALS:
        said.calibration = tuple(float(fields.get(f"c{n}", 0)) for n in range(_POLYNOMIALS[function]))
        said.notes.append("ImageJ's calibration of the values is applied.")
    elif function is not None:
        said.notes.append(
            f"ImageJ's calibration (function {function}) is not applied: the values are as stored."
        )
        return said
    if (units_of_values := str(fields.get("vunit", ""))).lower() != "gray value":
        said.units = "HU" if units_of_values.lower().startswith("hounsfield") else units_of_values
    return said


def _ome(text: str, number: int) -> _Said:
    images = ElementTree.fromstring(text).findall("{*}Image/{*}Pixels")
    said, fields = _Said(), images[number].attrib if number < len(images) else {}
    for place, name in enumerate(("PhysicalSizeZ", "PhysicalSizeY", "PhysicalSizeX")):
        if name in fields:
            unit = sizes.millimetres(fields.get(f"{name}Unit", "um"), said.notes)
            said.sizes[place] = abs(float(fields[name])) * unit
    if "TimeIncrement" in fields:
        said.time_step = fields.get("TimeIncrementUnit", "s"), float(fields["TimeIncrement"])
    return said


def _shading(page: Any, notes: list[str]) -> bool:
    """Whether low values are white."""
    if page.photometric != _PALETTE or page.colormap is None:
        return page.photometric == _WHITE_IS_ZERO
    table = page.colormap.astype(int)
    steps = np.diff(table[0])
    if (table == table[0]).all() and ((steps >= 0).all() or (steps <= 0).all()):
        return bool(table[0, 0] > table[0, -1])
    notes.append("The file's colour table is not applied: the values are its indices.")
    return False


def _ours(stack: pages.Stack, path: Path) -> Volume | None:
    """None unless we wrote the file, and it still has that shape."""
    if (text := stack.first.tags.valueof(OUR_TAG)) is None or not str(text).startswith('{"tensorviewer": 1,'):
        return None
    fields = json.loads(text)
    shape, stored = fields["shape"], stack.stored
    if [n for n in shape if n > 1] != [n for n in stored.shape if n > 1]:
        return None
    layout = axes.Layout("TZYX"[-len(shape) :], tuple(range(len(shape))), (0,) * len(shape))
    return metadata.from_json(fields, axes.Arranged(path, _Unsqueezed(stored, shape), layout), path)


class _Unsqueezed:
    """With the axes of length 1 that tifffile drops."""

    def __init__(self, stored: axes.Stored, shape: list[int]) -> None:
        self._stored = stored
        self.shape = tuple(shape)
        self.dtype = stored.dtype

    def __getitem__(self, spans: tuple[slice, ...]) -> Any:
        long = (span for span, length in zip(spans, self.shape, strict=True) if length > 1)
        box = self._stored[tuple(next(long) if length > 1 else slice(0, 1) for length in self._stored.shape)]
        return np.reshape(box, [len(range(n)[span]) for span, n in zip(spans, self.shape, strict=True)])


def outlines_of(path: Path) -> list[Volume]:
    found = []
    with pages.open_file(path.absolute()) as file:
        stacks, notes = pages.stacks_in(file, path)
        for stack in stacks:
            ours = _ours(stack, path.absolute())
            for volume in [ours] if ours else _foreign(file, stack, path.absolute()):
                found.append(replace(volume, notes=(*volume.notes, *notes), joined_paths=stack.files))
    return found


def _foreign(file: Any, stack: pages.Stack, path: Path) -> list[Volume]:
    said = _imagej(file.imagej_metadata, stack.first) if file.is_imagej else _plain(stack.first)
    if file.is_ome:
        ome = _ome(file.ome_metadata, stack.number)
        said = replace(ome, sizes=ome.sizes if any(ome.sizes) else said.sizes)
    inverted, found = _shading(stack.first, said.notes), []
    for layout in axes.layouts(path, stack.letters.replace("S", "C"), stack.stored.shape):
        source = axes.Arranged(path, stack.stored, layout, said.calibration)
        volume = replace(
            sizes.axial(source, path, said.sizes, said.notes), units=said.units, inverted=inverted
        )
        times = sizes.time_axis(source, *said.time_step) if layout.fourth == "T" else None
        found.append(axes.labelled(volume, layout, times))
    return found
