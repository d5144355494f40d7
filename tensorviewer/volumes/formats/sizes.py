"""Units of length and time, and the geometry of a file that gives only a voxel size."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tensorviewer.volumes import geometry, metadata
from tensorviewer.volumes.formats.axes import even_axis
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.source import Source
from tensorviewer.volumes.volume import Volume

_MILLIMETRES = {
    **{"km": 1e6, "m": 1e3, "dm": 100.0, "cm": 10.0, "mm": 1.0, "um": 1e-3, "nm": 1e-6, "pm": 1e-9},
    **{"kilometer": 1e6, "meter": 1e3, "decimeter": 100.0, "centimeter": 10.0, "millimeter": 1.0},
    **{"micrometer": 1e-3, "micron": 1e-3, "nanometer": 1e-6, "picometer": 1e-9, "angstrom": 1e-7, "å": 1e-7},
    **{"in": 25.4, "inch": 25.4, "inche": 25.4},
}
_SECONDS = {
    **{"h": 3600.0, "min": 60.0, "s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6},
    **{"hour": 3600.0, "minute": 60.0, "second": 1.0, "millisecond": 1e-3, "microsecond": 1e-6},
}


def _look_up(table: dict[str, float], unit: str) -> float | None:
    spelled = unit.strip().lower().replace("metre", "meter")
    for micro in ("\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}", "\\u00b5"):  # the last is ImageJ's escape
        spelled = spelled.replace(micro, "u")
    return table.get(spelled) or (table.get(spelled.removesuffix("s")) if len(spelled) > 3 else None)


def millimetres(unit: str, notes: list[str]) -> float:
    """In one such unit. One that is empty or unknown is taken as mm, and `notes` is told."""
    if (found := _look_up(_MILLIMETRES, unit)) is not None:
        return found
    what = f"is in {unit!r}, an unknown unit" if unit else "has no unit"
    if (note := f"The file's voxel size {what}: it is taken as millimetres.") not in notes:
        notes.append(note)
    return 1.0


def time_axis(source: Source, unit: str, step: float, start: float = 0.0) -> FourthAxis | None:
    seconds = _look_up(_SECONDS, unit)
    if seconds is None:
        return None if (step, start) == (1, 0) else even_axis(source, "Fourth axis", unit, step, start)
    if seconds == 1e-3:
        return even_axis(source, "Time", "ms", step, start)
    return even_axis(source, "Time", "s", step * seconds, start * seconds)


def axial(
    source: Source,
    path: Path,
    sizes: Sequence[float | None],
    notes: Sequence[str] = (),
    origin: Sequence[float] = (0, 0, 0),
) -> Volume:
    """`sizes` and `origin` are millimetres along slices, rows and columns. An unknown size is None."""
    step, height, width = (size if size and math.isfinite(size) else None for size in sizes)
    if not (height and width) and not step:
        volume = metadata.without_geometry(source, path)
        return replace(volume, notes=(*volume.notes, *notes))
    said = ["The file gives the voxel size but no orientation: axial slices are assumed.", *notes]
    if not (height and width):
        height = width = height or width or 1.0
        said.append(f"The file gives no whole pixel size: {height:g} mm is assumed.")
    if not step:
        step = abs(width)
        said.append(f"The file gives no step between slices: the pixel size, {step:g} mm, is assumed.")
    affine = geometry.ASSUMED_AFFINE * [step, height, width, 1]
    affine[:3, 3] = origin[::-1]
    return Volume(source, affine, notes=tuple(said), geometry_assumed=True, path=path)
