"""From stored numbers to real values and their units: a rescale, a table or a real-world value mapping."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pydicom import Dataset
from pydicom.pixels import apply_modality_lut

from tensorviewer.arrays import Array
from tensorviewer.volumes.formats.dicom import tags

MAPPINGS = "RealWorldValueMappingSequence"
_SPELLINGS = {"US": "", "1": "", "HU": "HU", "[HNSF'U]": "HU"}  # US is "unspecified"
# The fourth value of ImageType in multi-energy CT, where the values are no attenuation.
_NOT_HU = {"EFF_ATOMIC_NUM", "ELECTRON_DENSITY", "MAT_FRACTIONAL", "MAT_VALUE_BASED"}


class _Piece(NamedTuple):
    """One item of a mapping: a line or a table, for a range of stored numbers."""

    first: float
    last: float
    line: tuple[float, float] | None
    table: Array

    def apply(self, stored: Array) -> Array:
        if self.line:
            return stored * self.line[0] + self.line[1]
        return self.table[np.clip(stored - self.first, 0, len(self.table) - 1).astype(int)]


@dataclass(frozen=True, eq=False)
class Scaling:
    slope: float
    intercept: float
    units: str
    defaulted: tuple[str, ...] = ()  # tags that CT should have and this lacks
    lookup: Dataset | None = None  # holds a modality LUT, which then replaces the line
    pieces: tuple[_Piece, ...] = ()  # of a mapping that is not one line, which then replaces it too
    mappings: tuple[Dataset, ...] = ()  # all that the file gives
    note: str = ""
    may_be_hounsfield: bool = False  # some scanners call HU unspecified
    rescale: tuple[float, float] | None = (
        None  # the file's slope and intercept, where a mapping replaces them
    )

    @property
    def is_linear(self) -> bool:
        return self.lookup is None and not self.pieces

    @property
    def gives_whole_steps(self) -> bool:
        return self.slope == 1 and not self.pieces

    def rescaled_window(self, width: float, level: float) -> tuple[float, float] | None:
        """A file's window is for rescaled values, and so must follow a mapping."""
        if self.rescale is None:
            return width, level
        factor = self.slope / self.rescale[0]
        return (
            None
            if self.pieces
            else (abs(factor) * width, factor * (level - self.rescale[1]) + self.intercept)
        )

    def apply(self, stored: Array, out: Array) -> None:
        if self.pieces:
            wide = stored.astype(np.float64)
            out[:] = self.pieces[0].apply(wide)
            for piece in self.pieces[1:]:
                inside = (wide >= piece.first) & (wide <= piece.last)
                out[inside] = piece.apply(wide[inside])
        elif self.lookup is not None:
            out[:] = apply_modality_lut(stored.astype(np.int64), self.lookup)  # 16 bits would overflow
        elif self.slope == 1 and self.intercept.is_integer():
            np.add(stored, self.intercept, out=out, dtype=out.dtype, casting="unsafe")
        else:
            out[:] = stored.astype(np.float64) * self.slope + self.intercept


def scaling_of(layers: list[Dataset], modality: str, image_type: list[str]) -> Scaling:
    """A mapping gives the values unless the rescale names units of its own, as CT's and PET's do."""
    header, source = layers[-1], tags.functional_group(layers, "PixelValueTransformationSequence")
    given = {name: tags.numbers(source, name, 1) for name in ("RescaleSlope", "RescaleIntercept")}
    slope, intercept = (given["RescaleSlope"] or [1.0])[0], (given["RescaleIntercept"] or [0.0])[0]
    if slope == 0:
        raise tags.BadTagError("RescaleSlope is 0")
    table = tags.items(header, "ModalityLUTSequence")
    stated = tags.text(table[0], "ModalityLUTType") if table else tags.text(source, "RescaleType")
    is_ct = modality == "CT"
    usual = "HU" if is_ct and _NOT_HU.isdisjoint(image_type) else ""
    units = _spelled(tags.text(header, "Units") or stated or tags.text(header, "RescaleType") or usual)
    mappings = next((tuple(found) for layer in layers if (found := tags.items(layer, MAPPINGS))), ())
    pieces = _pieces(mappings, is_signed=tags.hint(header, "PixelRepresentation") == 1) if mappings else ()
    lacking = tuple(name for name, value in given.items() if value is None)
    note = ""
    if pieces:
        mapped, line = _units_of(mappings[0]), pieces[0].line if len(pieces) == 1 else None
        to_units = f" to {mapped}" if mapped else ""
        if not units or (is_ct and not stated and not table and len(lacking) == 2):
            note = f"The values are those of the real-world value mapping{to_units}."
            note += " The file has other mappings too." if len(pieces) < len(mappings) else ""
            scaling = Scaling(*(line or (1.0, 0.0)), mapped, mappings=mappings, rescale=(slope, intercept))
            return replace(scaling, pieces=() if line else pieces, note=note)
        if not (line and np.allclose(line, (slope, intercept), rtol=1e-5, atol=0)):
            note = f"The values are in {units}; the real-world value mapping{to_units} is not applied."
    elif mappings:
        note = "The real-world value mapping cannot be read, and is not applied."
    defaulted = lacking if is_ct and not table else ()
    return Scaling(
        slope,
        intercept,
        units,
        defaulted,
        lookup=header if table else None,
        mappings=mappings,
        note=note,
        may_be_hounsfield=(units or usual).startswith("HU"),
    )


def _spelled(units: str) -> str:
    return "HU" if units.upper().startswith("HOUNSFIELD") else _SPELLINGS.get(units.upper(), units)


def _units_of(mapping: Dataset) -> str:
    codes = tags.items(mapping, "MeasurementUnitsCodeSequence")
    return _spelled(tags.text(codes[0], "CodeValue") or tags.text(codes[0], "LongCodeValue")) if codes else ""


def line_of(mapping: Dataset) -> tuple[float, float] | None:
    slope = tags.hint(mapping, "RealWorldValueSlope")
    return (slope, tags.hint(mapping, "RealWorldValueIntercept") or 0.0) if slope else None


def _pieces(mappings: tuple[Dataset, ...], is_signed: bool) -> tuple[_Piece, ...]:
    """The first item, and those that carry it on over other stored numbers."""

    def bound(mapping: Dataset, end: str, default: float) -> float:
        value = tags.hint(mapping, f"RealWorldValue{end}ValueMapped")
        return default if value is None else as_stored(int(value), is_signed)

    pieces: list[_Piece] = []
    for each in mappings:
        table = np.array(tags.texts(each, "RealWorldValueLUTData"), float)
        piece = _Piece(bound(each, "First", -math.inf), bound(each, "Last", math.inf), line_of(each), table)
        is_usable = piece.line or (len(table) and np.isfinite([piece.first, *table]).all())
        is_apart = all(piece.first > other.last or piece.last < other.first for other in pieces)
        if is_usable and is_apart and _units_of(each) == _units_of(mappings[0]):
            pieces.append(piece)
    return tuple(pieces)


def as_stored(value: int, is_signed: bool) -> int:
    """The 16 bits of a tag, read with the sign that the pixels have."""
    bits = value & 0xFFFF
    return bits - 0x10000 if is_signed and bits >= 0x8000 else bits
