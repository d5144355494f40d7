"""NRRD. pynrrd parses and formats the fields; the voxels are read here, since it takes only whole arrays."""

import gzip
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import nrrd
import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.volumes.entry import Entry
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.formats import axes, blocks, embedded, handedness, sizes, text_headers
from tensorviewer.volumes.formats.blocks import Block, Packing
from tensorviewer.volumes.formats.format import Match, WriteOptions
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.source import Source, float_type
from tensorviewer.volumes.volume import Volume

_PACKINGS = {
    "raw": Packing.NONE,
    **dict.fromkeys(("gzip", "gz"), Packing.GZIP),
    **dict.fromkeys(("bzip2", "bz2"), Packing.BZIP2),
    **dict.fromkeys(("ascii", "text", "txt"), Packing.TEXT),
}
_BYTES = {"char": 1, "int8": 1, "short": 2, "int16": 2, "int": 4, "int32": 4, "longlong": 8, "int64": 8}
_TO_LPS = {
    **dict.fromkeys(("left-posterior-superior", "lps", "lpst"), (1, 1, 1)),
    **dict.fromkeys(("right-anterior-superior", "ras", "rast"), (-1, -1, 1)),
    **dict.fromkeys(("left-anterior-superior", "las", "last"), (1, -1, 1)),
}
_SPATIAL_KINDS = ("domain", "space", "???", "none")


@dataclass(frozen=True)
class _Header:
    path: Path
    fields: dict[str, str]  # by their names in lower case, without spaces
    pairs: dict[str, str]
    later_lines: list[str]
    end: int

    @classmethod
    def of(cls, path: Path) -> "_Header":
        lines, is_detached = text_headers.lines(path), path.suffix.lower() == ".nhdr"
        magic, end = next((line for line in lines if line[0]), ("", 0))
        if not re.fullmatch(r"NRRD00(0[1-5]|\.01)", magic):
            raise VolumeError(f"{path} does not begin as NRRD does, with NRRD0001 to NRRD0005.")
        fields = dict[str, str]()
        pairs = {}
        later_lines = []
        for line, end in lines:  # noqa: B007 - the last is kept
            if not line and not is_detached:
                break
            name, colon, value = line.partition(":")
            if not line or line.startswith("#"):
                continue
            if ":=" in line and ": " not in line.partition(":=")[0]:
                name, _, value = line.partition(":=")
                pairs[name] = value
            elif not colon:
                raise VolumeError(f"{path} has a line that is no field: {line[:80]!r}.")
            elif fields.setdefault("".join(name.lower().split()), value.strip()) != value.strip():
                raise VolumeError(f"{path} gives '{name}' twice, with different values.")
            elif re.fullmatch(r"LIST(\s+\d)?", fields.get("datafile", "")):
                later_lines = [line for line, _ in lines]
        return cls(path, fields, pairs, later_lines, end)

    def __getitem__(self, name: str) -> str:
        if not (value := self.get(name)):
            raise VolumeError(f"{self.path} lacks the field '{name}'.")
        return value

    def get(self, name: str, default: str = "") -> str:
        return self.fields.get(name.replace(" ", ""), default)

    def counts(self, name: str, count: int, least: int = 1) -> list[int]:
        return text_headers.counts(self[name], count, f"'{name}'", self.path, least)

    def words(self, name: str, count: int) -> list[str]:
        """Quoted or not, and empty where the field is absent."""
        found = [each.strip('"') for each in re.findall(r'"[^"]*"|\S+', self.get(name))]
        return (found + [""] * count)[:count]

    def vectors(self, name: str) -> list[Any]:
        """None for an axis that has none."""
        try:
            found = re.findall(r"\([^)]*\)|\S+", self[name].lower().replace("\N{MINUS SIGN}", "-"))
            return [nrrd.parse_optional_vector("".join(each.split()), dtype=float) for each in found]
        except (ValueError, nrrd.NRRDError):
            raise VolumeError(f"'{name}' in {self.path} must be vectors such as (1.5,0,0).") from None

    @property
    def data_files(self) -> list[Path]:
        if not (text := self.get("data file")):
            return [self.path]
        names = text_headers.data_names(text, self.later_lines, self.path)
        return [text_headers.data_file(name, self.path) for name in names]


def _header_of(file: Path) -> Path | None:
    return text_headers.header_of(file, ".nhdr", lambda header: _Header.of(header).data_files)


def owns(file: Path) -> bool:
    return _header_of(file) is not None


def recognise(path: Path) -> Match:
    return Match.MAYBE if path.is_file() and owns(path) else Match.NO


def _dtype(header: _Header, packing: Packing) -> np.dtype[Any]:
    name = " ".join(header["type"].lower().split())
    if name in ("float", "double"):
        dtype = np.dtype("f4" if name == "float" else "f8")
    elif size := _BYTES.get(re.sub(r"^(unsigned |signed |u)|_t$|(?<=[tg]) int$| ", "", name)):
        dtype = np.dtype(f"{'u' if name.startswith('u') else 'i'}{size}")
    else:
        raise VolumeError(f"{header.path} holds values of type {name!r}, and a volume needs real numbers.")
    if dtype.itemsize == 1 or packing is Packing.TEXT:
        return dtype
    if (order := {"little": "<", "big": ">"}.get(header["endian"].lower())) is None:
        raise VolumeError(f"'endian' in {header.path} must be little or big.")
    return np.dtype(order + dtype.char)


def _block(header: _Header, file: Path, shape: Sequence[int]) -> Block:
    if (packing := _PACKINGS.get(header["encoding"].lower())) is None:
        raise VolumeError(f"{header.path} has the encoding {header['encoding']!r}, which is not read.")
    dtype, start = _dtype(header, packing), 0 if header.get("data file") else header.end
    (skip,) = header.counts("byte skip", 1, -1) if header.get("byte skip") else (0,)
    with file.open("rb") as stream:
        stream.seek(start)
        for _ in range(header.counts("line skip", 1, 0)[0] if header.get("line skip") else 0):
            if not stream.readline():
                break
        start = stream.tell()
    if skip == -1:
        start, skip = max(start, text_headers.start_from_end(file, shape, dtype, packing)), 0
    elif packing is Packing.TEXT:
        start, skip = start + skip, 0
    return Block(file, shape, dtype, start=start, skip=skip, packing=packing, strict=True)


def _letters(header: _Header, count: int) -> str:
    """For each axis, from the fastest on."""
    kinds = [each.lower() for each in header.words("kinds", count)]
    if any("color" in kind for kind in kinds):
        raise VolumeError(f"{header.path} is a colour image, and a volume needs one value for each voxel.")
    in_space = [kind in ("", *_SPATIAL_KINDS) for kind in kinds]
    if header.get("space directions"):
        if len(directions := header.vectors("space directions")) != count:
            raise VolumeError(f"'space directions' in {header.path} must have {count} entries.")
        in_space = [each is not None and kind != "time" for each, kind in zip(directions, kinds, strict=True)]
    spatial = iter("XYZ")
    return "".join(
        next(spatial, "?") if is_spatial else "T" if kind == "time" else "?" if kind in ("", "list") else "C"
        for is_spatial, kind in zip(in_space, kinds, strict=True)
    )


def describe(path: Path) -> list[Entry]:
    is_header = path.suffix.lower() in (".nrrd", ".nhdr")
    header = _Header.of(path if is_header else _header_of(path) or path)
    (count,) = header.counts("dimension", 1)
    shape, letters = header.counts("sizes", count)[::-1], _letters(header, count)[::-1]
    layouts, files = axes.layouts(path, letters, shape), header.data_files
    stored, notes = text_headers.stored_in(files, shape, count - letters.index("Y"), partial(_block, header))
    entries = []
    for layout in layouts:
        source = axes.Arranged(path, stored, layout)
        in_file = [count - 1 - at for at in layout.order]
        outline = _outline(header, source, in_file[-3:][::-1], count, list(notes))
        times = _fourth_axis(header, source, in_file[0], count) if layout.fourth else None
        outline = replace(
            axes.labelled(outline, layout, times), joined_paths=(header.path.absolute(), *files)
        )
        outline = embedded.restored(outline, header.pairs.get(embedded.KEY))
        entries.append(handedness.ascending(Entry(outline, blocks.read)))
    return entries


def _spacings(header: _Header, count: int) -> Array:
    if not header.get("spacings"):
        return np.full(count, np.nan)
    return text_headers.numbers(header["spacings"], count, "'spacings'", header.path)


def _outline(header: _Header, source: Source, spatial: list[int], count: int, notes: list[str]) -> Volume:
    """`spatial` has the file's numbers of the column, row and slice axes."""
    directions: list[Any] = (
        header.vectors("space directions") if header.get("space directions") else [None] * count
    )
    if directions[spatial[0]] is None:
        spacings, units = _spacings(header, count), header.words("units", count)
        given = [spacings[at] * sizes.millimetres(units[at] or "mm", notes) for at in spatial]
        return sizes.axial(source, header.path, [*given, None][2::-1], notes)
    vectors = [directions[at] for at in spatial if directions[at] is not None]
    origin: Any = (
        header.vectors("space origin")[0] if header.get("space origin") else np.zeros(len(vectors[0]))
    )
    space = header.get("space").lower().removesuffix("-time")
    lengths = {len(each) for each in (*vectors, () if origin is None else origin)}
    has_time = header.get("space").lower().endswith(("time", "st"))
    if lengths != {3 + has_time if space else header.counts("space dimension", 1)[0]}:
        raise VolumeError(f"The vectors in {header.path} do not fit its space. Write decimals with a point.")
    scales = [sizes.millimetres(unit or "mm", notes) for unit in header.words("space units", 3)]
    to_lps = np.multiply(_TO_LPS.get(space, (1, 1, 1)), scales)[: len(origin)]
    if is_unnamed := space not in _TO_LPS:
        notes.append("The file names no anatomical space: left, posterior, superior is assumed.")
    steps = np.array(vectors)[:, :3] * to_lps
    volume = text_headers.placed(source, header.path, steps, origin[:3] * to_lps, notes)
    return replace(volume, geometry_assumed=is_unnamed)


def _fourth_axis(header: _Header, source: Source, at: int, count: int) -> FourthAxis | None:
    unit, step, start = header.words("units", count)[at], _spacings(header, count)[at], 0.0
    with suppress(ValueError, VolumeError):  # as 3D Slicer writes a sequence
        values = tuple(map(float, header.pairs.get(f"axis {at} index values", "").split()))
        if len(values) == source.shape[0]:
            return FourthAxis(header.words("labels", count)[at].capitalize() or "Fourth axis", unit, values)
    if header.get("space directions") and (direction := header.vectors("space directions")[at]) is not None:
        unit, step = header.words("space units", 4)[3], direction[-1]
        start = header.vectors("space origin")[0][-1] if header.get("space origin") else 0.0
    return sizes.time_axis(source, unit, float(step), float(start))


def write(volume: Volume, path: Path, options: WriteOptions, progress: Progress) -> None:
    volume = handedness.as_stored(volume)
    extra, is_packed = len(volume.shape) - 3, blocks.is_worth_packing(volume)
    fields = {
        "type": "double" if float_type(volume.data.dtype) == np.float64 else "float",
        "dimension": len(volume.shape),
        "space": "left-posterior-superior",
        "sizes": nrrd.format_number_list(np.array(volume.shape[::-1])),
        "space directions": nrrd.format_matrix(volume.affine[:3, 2::-1].T) + " none" * extra,
        "kinds": "domain domain domain" + " list" * extra,
        "endian": "little",
        "encoding": "gzip" if is_packed else "raw",
        "space units": '"mm" "mm" "mm"',
        "space origin": nrrd.format_vector(volume.affine[:3, 3]),
    }
    lines = ["NRRD0005", *(f"{name}: {value}" for name, value in fields.items())]
    if volume.fourth_axis:
        values = nrrd.format_number_list(np.array(volume.fourth_axis.values))
        lines += ["axis 3 index type:=numeric", f"axis 3 index values:={values}"]
    lines += [f"{embedded.KEY}:={embedded.to_text(volume)}", "", ""]
    with path.open("wb") as plain:
        plain.write("\n".join(lines).encode("ascii"))
        with gzip.GzipFile("", "wb", 1, plain, 0) if is_packed else plain as file:
            file.writelines(blocks.slices_as_bytes(volume, progress))
