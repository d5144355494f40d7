"""MetaImage, ITK's own format. Its libraries read only whole arrays, and its header is a few plain lines."""

import textwrap
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.volumes.entry import Entry
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats import axes, blocks, embedded, handedness, sizes, text_headers
from tensorviewer.volumes.formats.blocks import Block, Packing
from tensorviewer.volumes.formats.format import Match, WriteOptions
from tensorviewer.volumes.source import Source, float_type
from tensorviewer.volumes.volume import Volume

_TYPES = {
    **{"CHAR": "i1", "SHORT": "i2", "INT": "i4", "LONG": "i4", "LONG_LONG": "i8", "FLOAT": "f4"},
    **{"UCHAR": "u1", "USHORT": "u2", "UINT": "u4", "ULONG": "u4", "ULONG_LONG": "u8", "DOUBLE": "f8"},
}
_SYNONYMS = {
    **dict.fromkeys(("position", "origin"), "offset"),
    **dict.fromkeys(("rotation", "orientation"), "transformmatrix"),
    "elementbyteordermsb": "binarydatabyteordermsb",
}
_MODALITIES = {"MET_MOD_CT": "CT", "MET_MOD_MR": "MR", "MET_MOD_NM": "NM", "MET_MOD_US": "US"}
_LONGEST_VALUE = 240  # older readers hold no more
_SIZE_DIGITS = 15


@dataclass(frozen=True)
class _Header:
    path: Path
    fields: dict[str, str]  # by their names in lower case
    later_lines: list[str]
    end: int

    @classmethod
    def of(cls, path: Path) -> "_Header":
        fields, lines = dict[str, str](), text_headers.lines(path)
        found = None
        for line, end in lines:
            name, equals, value = (each.strip() for each in line.partition("="))
            if not equals or name.startswith(("#", "//")):
                continue
            key = _SYNONYMS.get(name.lower(), name.lower())
            if key != "comment" and fields.setdefault(key, value) != value:
                raise VolumeError(f"{path} gives {name} twice, with different values.")
            if key == "elementdatafile":
                is_list = value.upper().split()[:1] == ["LIST"]
                found = cls(path, fields, [line for line, _ in lines] if is_list else [], end)
                if value.upper() == "LOCAL":  # otherwise no voxels follow, but fields may
                    break
        if found is None:
            raise VolumeError(f"{path} is no MetaImage, or is cut short: it lacks the field ElementDataFile.")
        return found

    def __getitem__(self, name: str) -> str:
        if not (value := self.get(name)):
            raise VolumeError(f"{self.path} lacks the field {name}.")
        return value

    def get(self, name: str) -> str:
        return self.fields.get(name.lower(), "")

    def flag(self, name: str, default: bool = False) -> bool:
        word = self.get(name).lower() or str(default).lower()
        if word not in ("true", "t", "1", "false", "f", "0"):
            raise VolumeError(f"{name} in {self.path} must be True or False, and is {word[:80]!r}.")
        return word in ("true", "t", "1")

    def count(self, name: str, default: int) -> int:
        if not self.get(name):
            return default
        return text_headers.counts(self[name], 1, name, self.path, least=-1 if default == 0 else 1)[0]

    def numbers(self, name: str, default: Array) -> Array:
        if not self.get(name):
            return default
        return text_headers.numbers(self[name], default.size, name, self.path).reshape(default.shape)

    @property
    def is_local(self) -> bool:
        return self["ElementDataFile"].upper() == "LOCAL"

    @property
    def data_files(self) -> list[Path]:
        if self.is_local:
            return [self.path]
        names = text_headers.data_names(self["ElementDataFile"], self.later_lines, self.path)
        return [text_headers.data_file(name, self.path) for name in names]


def _header_of(file: Path) -> Path | None:
    return text_headers.header_of(file, ".mhd", lambda header: _Header.of(header).data_files)


def owns(file: Path) -> bool:
    return _header_of(file) is not None


def recognise(path: Path) -> Match:
    return Match.MAYBE if path.is_file() and owns(path) else Match.NO


def _block(header: _Header, file: Path, shape: Sequence[int]) -> Block:
    name = header["ElementType"]
    if (code := _TYPES.get(name.upper().removeprefix("MET_").removesuffix("_ARRAY"))) is None:
        raise VolumeError(f"{header.path} holds values of type {name!r}, and a volume needs real numbers.")
    dtype = np.dtype(code).newbyteorder(">" if header.flag("BinaryDataByteOrderMSB") else "<")
    packing = Packing.ZLIB if header.flag("CompressedData") else Packing.NONE
    packing = packing if header.flag("BinaryData", True) else Packing.TEXT
    least, start = header.end if header.is_local else 0, header.count("HeaderSize", 0)
    if start == -1:
        start = text_headers.start_from_end(file, shape, dtype, packing)
    return Block(file, shape, dtype, start=max(start, least), packing=packing, strict=True)


def describe(path: Path) -> list[Entry]:
    is_header = path.suffix.lower() in (".mha", ".mhd")
    header = _Header.of(path if is_header else _header_of(path) or path)
    (count,) = text_headers.counts(header["NDims"], 1, "NDims", header.path)
    if not 2 <= count <= 5:
        raise VolumeError(f"{path} has {count} axes, and a volume needs 2, 3 or 4.")
    shape = text_headers.counts(header["DimSize"], count, "DimSize", header.path)[::-1]
    shape.append(header.count("ElementNumberOfChannels", 1))
    letters, files = "?TZYX"[-count:] + "C", header.data_files
    stored, notes = text_headers.stored_in(files, shape, 3, partial(_block, header))
    spacing = header.numbers("ElementSpacing", header.numbers("ElementSize", np.full(count, np.nan)))
    origin = header.numbers("Offset", np.zeros(count))
    line = [
        header.numbers(f"ElementToIntensityFunction{part}", np.array([default]))[0]
        for part, default in (("Offset", 0.0), ("Slope", 1.0))
    ]
    if line != [0, 1]:
        notes.append(
            f"The values are the stored ones times {line[1]:g} plus {line[0]:g}, as the header says."
        )
    entries = []
    for layout in axes.layouts(path, letters, shape):
        source = axes.Arranged(path, stored, layout, line)
        times = sizes.time_axis(source, "", spacing[3], origin[3]) if layout.fourth == "T" else None
        outline = axes.labelled(_outline(header, source, spacing, origin, list(notes)), layout, times)
        modality = _MODALITIES.get(header.get("Modality").upper(), "")
        outline = replace(outline, modality=modality, joined_paths=(header.path.absolute(), *files))
        ours = sorted((key, value) for key, value in header.fields.items() if key.startswith(embedded.KEY))
        outline = embedded.restored(outline, "".join(value for _, value in ours))
        entries.append(handedness.ascending(Entry(outline, blocks.read)))
    return entries


def _outline(header: _Header, source: Source, spacing: Array, origin: Array, notes: list[str]) -> Volume:
    unit = sizes.millimetres(header.get("DistanceUnits").strip("?") or "mm", notes)
    count = len(spacing)
    spacing = spacing[:3] * unit
    origin = origin[:3] * unit
    if not header.get("TransformMatrix"):
        return sizes.axial(source, header.path, [*spacing, None][2::-1], notes, [*origin, 0][2::-1])
    directions = header.numbers("TransformMatrix", np.eye(count))[:3, :3]
    if is_sizeless := bool(np.isnan(spacing).all()):
        spacing = np.ones_like(spacing)
        notes.append("The file gives no voxel size: 1 mm is assumed.")
    volume = text_headers.placed(source, header.path, directions * spacing[:, None], origin, notes)
    return replace(volume, geometry_assumed=is_sizeless)


def _text(values: Iterable[Any]) -> str:
    return " ".join(f"{each:.17g}" for each in values)


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    volume = handedness.as_stored(volume)
    count = len(volume.shape)
    axis = volume.fourth_axis
    is_packed = blocks.is_worth_packing(volume)
    steps, origin = np.eye(count), np.zeros(count)
    steps[:3, :3], origin[:3] = volume.affine[:3, 2::-1].T, volume.affine[:3, 3]
    if axis and axis.step:
        steps[3, 3], origin[3] = axis.step, axis.values[0]
    spacing = np.linalg.norm(steps, axis=1)
    unbroken = embedded.to_text(volume).replace(" ", "\\u0020")  # readers trim each value
    pieces = textwrap.wrap(unbroken, _LONGEST_VALUE, break_on_hyphens=False)
    fields = {
        "ObjectType": "Image",
        "NDims": count,
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": is_packed,
        **({"CompressedDataSize": "0" * _SIZE_DIGITS} if is_packed else {}),
        "TransformMatrix": _text((steps / spacing[:, None]).ravel()),
        "Offset": _text(origin),
        "ElementSpacing": _text(spacing),
        **{f"{embedded.KEY}_{at:05d}": piece for at, piece in enumerate(pieces)},
        "DimSize": _text(volume.shape[::-1]),
        "ElementType": "MET_DOUBLE" if float_type(volume.data.dtype) == np.float64 else "MET_FLOAT",
        "ElementDataFile": "LOCAL",
    }
    header = "".join(f"{name} = {value}\n" for name, value in fields.items()).encode("ascii")
    with path.open("wb") as file:
        file.write(header)
        if not is_packed:
            file.writelines(blocks.slices_as_bytes(volume, progress))
            return
        packer = zlib.compressobj(1)
        file.writelines(map(packer.compress, blocks.slices_as_bytes(volume, progress)))
        file.write(packer.flush())
        size = file.tell() - len(header)
        file.seek(header.index(b"0" * _SIZE_DIGITS))
        file.write(str(size).zfill(_SIZE_DIGITS).encode())
