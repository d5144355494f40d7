"""What a row of the table of formats says."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, IntEnum, auto
from pathlib import Path

from tensorviewer.arrays import Voxels
from tensorviewer.progress import Progress
from tensorviewer.volumes.entry import Entry
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.listing import Listing
from tensorviewer.volumes.staging import FolderTest
from tensorviewer.volumes.volume import Volume

Reader = Callable[[Path, Progress], Listing]
"""Lists the volumes at a path from their headers. If it finds none, the next format is tried."""


def one_volume(describe: Callable[[Path], Entry]) -> Reader:
    """The reader of a format that holds exactly one volume."""
    return volumes_in(lambda path: [describe(path)])


def volumes_in(describe: Callable[[Path], list[Entry]]) -> Reader:
    """The reader of a format whose file may hold several, among which a person must then choose."""

    def read(path: Path, _: Progress) -> Listing:
        # Absolute, so that the source is still known after a change of folder.
        entries = [
            replace(each, outline=replace(each.outline, path=path.absolute())) for each in describe(path)
        ]
        return Listing(path, entries, [], 0 if len(entries) == 1 else None)

    return read


class Match(IntEnum):
    """How sure a format is, before reading, that a path is its own."""

    NO = auto()
    MAYBE = auto()
    SURE = auto()


class Geometry(Enum):
    NONE = auto()
    EVEN_STEPS = auto()  # one affine, so uneven slices must be resampled
    EACH_SLICE = auto()


class Content(Enum):
    """The form that voxels are in. Every form can be written out as plain voxels."""

    VOXELS = auto()
    TUCKER_MODEL = auto()
    COMPRESSED = auto()

    @classmethod
    def of(cls, voxels: Voxels) -> "Content":
        if hasattr(voxels, "factors"):
            return cls.TUCKER_MODEL
        return cls.COMPRESSED if hasattr(type(voxels), "file_bytes") else cls.VOXELS


@dataclass(frozen=True, kw_only=True)
class WriteOptions:
    """All that a person can choose about an export. Each writer heeds those that concern it."""

    overwrite: bool = False
    resample: bool = False
    straighten: bool = False  # shift tilted slices onto a grid with right angles
    syntax: str | None = None  # a key of `dicom.syntaxes.SYNTAXES`


@dataclass(frozen=True)
class Writer:
    """One way to write a format. `write` gets a draft path that does not exist yet, and has no ending."""

    ending: str  # empty for the format that a name without an ending stands for
    label: str  # in the export dialog; empty for a second spelling of an ending, which is not offered
    write: Callable[[Volume, Path, WriteOptions, Progress], None]
    is_export: FolderTest | None = None  # for a writer that makes a folder


@dataclass(frozen=True)
class Requirement:
    """A package that may not be installed."""

    module: str
    advice: str


@dataclass(frozen=True, kw_only=True)
class Format:
    name: str
    endings: tuple[str, ...] = ()  # in lower case; a file with one of them is surely of this format
    recognise: Callable[[Path], Match] = lambda _: Match.NO  # judges folders, and files with other endings
    searches_folders: bool = False  # at any depth; other formats' files are listed if it finds nothing
    owns: Callable[[Path], bool] = lambda _: False  # a file with another ending, which is then never replaced
    may_replace: Callable[[Path], bool] = lambda _: True  # a file of its own format, with consent
    read: Reader
    writers: tuple[Writer, ...] = ()
    geometry: Geometry = Geometry.NONE
    holds_nan: bool = True  # so that missing voxels stay missing
    holds_fourth_axis: bool = True  # its name and values
    content: Content = Content.VOXELS
    refusal: str = ""  # why it takes no other content
    keeps_identity: Callable[[Voxels], bool] = lambda _: False  # whether an export of these would
    requires: Requirement | None = None
    syntaxes: tuple[str, ...] = ()  # what `WriteOptions.syntax` may be
    warnings: Callable[[Volume], list[str]] = lambda _: []  # of what other tools will make of an export

    def match(self, path: Path) -> Match:
        return (
            Match.SURE
            if path.name.lower().endswith(self.endings) and path.is_file()
            else self.recognise(path)
        )

    def takes(self, content: Content) -> bool:
        return self.content in (Content.VOXELS, content)

    def needs_resampling(self, volume: Volume) -> bool:
        return self.geometry is Geometry.EVEN_STEPS and not volume.is_even

    def carries_identity(self, volume: Volume) -> bool:
        return bool(volume.identity) and self.keeps_identity(volume.data)

    def require(self, action: str) -> None:
        """Refuse an `action`, such as "Opening", if the package that it needs is missing."""
        if self.requires is None:
            return
        try:
            importlib.import_module(self.requires.module)
        except ImportError as error:
            raise VolumeError(
                f"{action} {self.name} needs {self.requires.module}. {self.requires.advice}"
            ) from error
