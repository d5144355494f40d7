"""What a batch is asked to do, and what it says of each scan."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any

from tensorviewer.runs import masks
from tensorviewer.runs.run import Task
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content, Format, WriteOptions

DEFAULT_ENDING = ".nii.gz"
SUMMARY = "summary.csv"


@dataclass(frozen=True, kw_only=True)
class Batch:
    source: Path
    out: Path
    task: Task | None = None  # None converts
    ending: str = DEFAULT_ENDING  # that of a writer; empty for DICOM
    writing: WriteOptions = field(default_factory=WriteOptions)
    # As in `volumes.load`.
    keep_padding: bool = False
    lazy: bool | None = None
    join: bool = False
    spacing: tuple[float, ...] | None = None
    # The filters.
    modalities: tuple[str, ...] = ()  # none means all
    min_slices: int = 1

    def __post_init__(self) -> None:
        # A worker stands in another folder.
        object.__setattr__(self, "source", Path(self.source).absolute())
        object.__setattr__(self, "out", Path(self.out).absolute())

    @property
    def content(self) -> Content:
        return self.task.content if self.task else Content.VOXELS

    @property
    def mask_file(self) -> Path | None:
        mask = self.task.mask if isinstance(self.task, Approximate) else None
        return None if mask is None or mask == masks.BODY else Path(mask)

    @property
    def format(self) -> Format:
        return table.writer_of(Path(f"any{self.ending}"))[0]

    @property
    def summary(self) -> Path:
        return self.out / SUMMARY


class Status(StrEnum):
    DONE = "done"
    SKIPPED = "skipped"  # an earlier run made it, from the same files with the same settings
    FILTERED = "filtered"
    FAILED = "failed"
    WAITING = "waiting"  # the batch has not reached it, or was stopped before it did


@dataclass(frozen=True, kw_only=True)
class Row:
    """A volume, or a file that cannot be read. Its texts may come from files: show them as plain text."""

    number: int = 0  # its place among the batch's rows
    source: str  # the file or folder, from the batch's folder on, with slashes
    volume: int | None = None  # its index there; None for a file that cannot be read
    output: str = ""  # from OUT on; empty unless it is done or skipped
    status: Status = Status.WAITING
    reason: str = ""  # why it failed or was filtered
    modality: str = ""
    shape: tuple[int, ...] = ()
    description: str = ""
    units: str = ""
    figures: Mapping[str, Any] = field(default_factory=dict)  # `reports.figures`, and "output_bytes"
    notes: tuple[str, ...] = ()
