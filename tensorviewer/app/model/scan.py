"""A volume that is open, with its runs and all that has been found out about it."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from tensorviewer.app.model.drawings import Drawing
from tensorviewer.arrays import Array
from tensorviewer.runs.labels import Labels, Structure
from tensorviewer.runs.quality import Quality
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.runs.run import Run
from tensorviewer.runs.similarity import Window
from tensorviewer.runs.tasks.denoise import NoiseSurvey
from tensorviewer.solvers import Spectrum
from tensorviewer.volumes import Listing, Volume
from tensorviewer.volumes.details import Details
from tensorviewer.volumes.formats import table

_BLAND_NAMES = {"dicom", "dicomdir", "dcm", "images", "data", "scan", "series", "volume"}


@dataclass(eq=False)
class Scan:
    volume: Volume
    value_range: tuple[float, float]
    usual_range: tuple[float, float]
    listing: Listing | None = None
    request: OpenRequest = field(default=OpenRequest(None))
    truth: Volume | None = None  # the same voxels without noise, which only a phantom has

    parent: "Scan | None" = None  # what it was made from
    box: tuple[slice, ...] | None = None  # of the parent, if it is a crop
    run: Run | None = None  # of the parent, if it is that run's voxels

    rank: tuple[int, ...] | None = None  # as it was set when another scan was turned to
    shown_number: int | None = None  # of the run that was in view then
    runs: dict[int, Run] = field(default_factory=dict)  # by number
    qualities: dict[Run, Quality | None] = field(default_factory=dict)  # None where measuring failed
    true_errors: dict[Run | None, float] = field(default_factory=dict)  # None is the scan itself
    similarities: dict[Run, tuple[Window, float | None]] = field(default_factory=dict)
    structures: dict[Run, list[Structure] | None] = field(default_factory=dict)
    own_labels: Labels | None = None
    drawings: tuple[Drawing, ...] = ()
    wants_preview: bool = True  # in a lossy file, a preview's figures would be taken for the file's
    draft: Spectrum | None = None  # until the spectrum is complete
    spectrum: Spectrum | None = None
    spectrum_problem: str = ""
    frontier: tuple[Array, Array] | None = None  # bytes and RMSE
    survey: NoiseSurvey | None = None
    next_number: int = 1

    @property
    def lineage(self) -> list["Scan"]:
        """From the scan that was opened down to this one."""
        return [*(self.parent.lineage if self.parent else []), self]

    @property
    def origin(self) -> list[int]:
        """Where its first voxel lies in the scan that was opened."""
        return [sum(each.box[axis].start for each in self.lineage if each.box) for axis in range(3)]

    @cached_property
    def labels(self) -> Labels | None:
        inherited = self.parent.labels if self.parent else None
        return self.own_labels or (inherited.cropped(self.box) if inherited and self.box else inherited)

    def forget_labels(self) -> None:
        vars(self).pop("labels", None)
        self.structures.clear()

    @property
    def lacks_spacing(self) -> bool:
        """A TIFF may give the voxel size and no orientation. Where it is assumed, it is 1 mm."""
        is_assumed = self.volume.geometry_assumed and np.allclose(self.volume.spacing[1:], 1)
        return bool(is_assumed) and self.request.spacing is None

    @property
    def changes(self) -> list[str]:
        return ["cropped" if each.box else "denoised" for each in self.lineage[1:]]

    @cached_property
    def caption(self) -> list[str]:
        """Patient, date and series, as far as they are known."""
        details = Details.of(self.volume, self.volume.path or Path())
        patient = dict.fromkeys(filter(None, (details.patient, details.patient_id)))
        number = "" if details.series_number is None else f"Series {details.series_number}"
        series = ": ".join(filter(None, (number, self.volume.description)))
        return [line for line in (*patient, details.date, series) if line]

    @property
    def mode_names(self) -> tuple[str, ...]:
        fourth = self.volume.fourth_axis.name if self.volume.fourth_axis else "Time"
        return (fourth, "Slices", "Rows", "Columns")[-len(self.volume.shape) :]

    @property
    def times(self) -> tuple[Array, str]:
        """The values along the fourth axis, and what they are."""
        axis = self.volume.fourth_axis
        if axis is None or len(set(axis.values)) < len(axis.values):
            return np.arange(self.volume.shape[0]) + 1.0, f"{self.mode_names[0]}, counted"
        return np.array(axis.values), f"{axis.name}, {axis.units}".strip(", ")

    def time_text(self, time: int) -> str:
        axis, count = self.volume.fourth_axis, f"{time + 1}/{self.volume.shape[0]}"
        return f"{axis.label(time)} ({count})" if axis and axis.units else f"{self.mode_names[0]} {count}"

    def with_axis_names(self, message: str) -> str:
        """The solvers count axes from 0, and the window names them."""
        for axis, name in enumerate(self.mode_names):
            message = re.sub(rf"\baxis {axis}\b", f"the {name} axis".replace("\\", " "), message)
        return message

    @property
    def file_stem(self) -> str:
        """To begin the names of exports with. It comes from the path, never from a header."""
        if (path := self.listing.path.resolve() if self.listing else self.volume.path) is None:
            return "-".join(["demo-low-dose" if self.truth else "demo", *self.changes])
        endings = sorted((*table.file_endings(), ".zarr"), key=len, reverse=True)
        ending = next((each for each in endings if path.name.lower().endswith(each)), "")
        name = path.name[: len(path.name) - len(ending)]
        parts = [path.parent.name if name.lower() in _BLAND_NAMES else name]
        parts += [] if self.request.index is None else [f"volume{self.request.index}"]
        return re.sub(r"[^\w+-]+", "-", "-".join([*parts, *self.changes])).strip("-")[:80] or "scan"
