"""Saving a project, and opening it."""

import json
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tokenize import TokenError
from typing import Any

from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.runs.labels import Labels
from tensorviewer.runs.project import reference, stored_runs
from tensorviewer.runs.project.members import ArrayReader, ArrayWriter
from tensorviewer.runs.project.reference import Found, Reference
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.runs.run import Run
from tensorviewer.volumes import Volume, saving, staging

ENDING = ".tvp"
VERSION = 1
_FORMAT = "tensorviewer project"
_INDEX = "project.json"
_MALFORMED = (
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
    EOFError,
    RuntimeError,
    TokenError,
    SyntaxError,
)


@dataclass(frozen=True, kw_only=True)
class Sheet:
    """A scan and its runs. All but the first are made from an earlier one, by a `box` or by a run."""

    volume: Volume
    runs: dict[int, Run] = field(default_factory=dict)
    parent: int | None = None
    box: tuple[slice, ...] | None = None
    made_by: Run | None = None
    labels: Labels | None = None  # if they are not simply the parent's


@dataclass(frozen=True)
class Project:
    request: OpenRequest
    sheets: list[Sheet]
    state: dict[str, Any] = field(default_factory=dict)  # the window's, as JSON


def is_project(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ENDING and not path.is_dir()


def save(
    project: Project, path: Path, *, overwrite: bool, keep_names: bool = False, progress: Progress = silent
) -> None:
    """As `saving.save_file` would, but piece by piece, since a run can be as large as the scan."""
    if path.suffix.lower() != ENDING:
        raise TensorViewerError(f"Cannot write {path}: a project needs the ending {ENDING}.")
    scan, arrays = project.sheets[0].volume, ArrayWriter()
    # A run that a scan was made from stays, even if it has been removed from its table.
    owners = {run: at for at, sheet in enumerate(project.sheets) for run in sheet.runs.values()}
    owners |= {sheet.made_by: sheet.parent or 0 for sheet in project.sheets if sheet.made_by}
    places = {run: at for at, run in enumerate(owners)}
    with staging.staged(path, lambda: saving.check_file(path, source=scan, overwrite=overwrite)) as draft:
        index = {
            "format": _FORMAT,
            "version": VERSION,
            "scan": reference.to_json(
                project.request, scan, path, portion(progress, 0, 0.5), keep_names=keep_names
            ),
            "sheets": [
                {
                    "parent": sheet.parent,
                    "box": sheet.box and [[span.start, span.stop] for span in sheet.box],
                    "made_by": sheet.made_by and places[sheet.made_by],
                    "runs": {number: places[run] for number, run in sheet.runs.items()},
                    "labels": sheet.labels and arrays.add(sheet.labels.voxels),
                }
                for sheet in project.sheets
            ],
            "runs": [stored_runs.to_json(run, arrays, path, keep_names=keep_names) for run in owners],
            "state": project.state,
        }
        with zipfile.ZipFile(draft, "w") as zipped:
            text = json.dumps(index, default=lambda number: number.item())  # numpy's
            zipped.writestr(zipfile.ZipInfo(_INDEX), text, zipfile.ZIP_DEFLATED)
            arrays.write(zipped, portion(progress, 0.5, 1))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except TensorViewerError:
        raise
    except OSError as error:
        raise TensorViewerError(f"Cannot open {path}: {error.strerror or error}.") from error
    except (zipfile.BadZipFile, zlib.error, *_MALFORMED) as error:
        raise TensorViewerError(f"{path} is damaged, or is no project ({error}).") from error


def _sheets(index: dict[str, Any], scan: Volume, arrays: ArrayReader, path: Path) -> list[Sheet]:
    sheets: list[Sheet] = []
    runs: dict[int, Run] = {}

    def run(place: int, of: Volume) -> Run:
        if place not in runs:
            runs[place] = stored_runs.from_json(index["runs"][place], arrays, path, of)
        return runs[place]

    for saved in index["sheets"]:
        volume, box, made_by = scan, None, None
        if sheets:
            parent = sheets[saved["parent"]].volume
            if saved["box"]:
                box = tuple(slice(*span) for span in saved["box"])
                volume = parent.crop(*box)
            else:
                made_by = run(saved["made_by"], parent)
                volume = made_by.as_volume(parent)
        labels = saved["labels"] and Labels(
            arrays.read(saved["labels"], on_disk=volume.is_lazy), volume.shape
        )
        own = {int(number): run(place, volume) for number, place in saved["runs"].items()}
        sheets.append(
            Sheet(volume=volume, runs=own, parent=saved["parent"], box=box, made_by=made_by, labels=labels)
        )
    if not sheets:
        raise ValueError("it has no scan")
    return sheets


def load(
    path: Path, *, scan: Path | None = None, hints: Sequence[Path] = (), progress: Progress = silent
) -> tuple[Project, Found]:
    """`scan` says where the scan now is, and `hints` where it may be."""
    with _reading(path), zipfile.ZipFile(path) as zipped:
        index = json.loads(zipped.read(_INDEX))
        if index["format"] != _FORMAT:
            raise ValueError("it is of another program")
        if index["version"] > VERSION:
            raise TensorViewerError(
                f"{path} has format version {index['version']}, newer than this program reads. Update it."
            )
        found = Reference(index["scan"], path).find(portion(progress, 0, 0.8), given=scan, hints=hints)
        sheets = _sheets(index, found.volume, ArrayReader(zipped, portion(progress, 0.8, 1)), path)
        return Project(found.request, sheets, dict(index["state"])), found
