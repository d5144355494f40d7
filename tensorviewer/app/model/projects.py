"""The window as a project: saving it, bringing it back, and knowing what is not saved yet."""

import copy
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from typing import Any
from weakref import WeakSet

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.app.model.drawings import Drawing, Tool
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.opening import OpenedProject, Opener
from tensorviewer.app.model.planes import Plane
from tensorviewer.app.model.scan import Scan
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.settings import Settings
from tensorviewer.app.model.view import View
from tensorviewer.runs.project import files
from tensorviewer.runs.run import Run

# fmt: off
_OF_VIEW = (
    "plane", "three_planes", "difference_row", "comparison", "tool", "smooth", "show_samples",
    "show_outlines", "cursor", "time", "window", "difference_range", "zoom", "wipe", "slab", "colour_map",
    "marked", "selected", "structure", "table", "plot", "measure", "by_time",
    "factor_mode", "first_vector", "core_modes", "component",
)
# fmt: on


def _plain(model: Settings, names: Any) -> dict[str, Any]:
    values = {name: getattr(model, name) for name in names}
    return {
        name: value.name if isinstance(value, Enum) else copy.deepcopy(value)
        for name, value in values.items()
    }


def _restore(model: Settings, names: Any, saved: dict[str, Any]) -> None:
    """Each value takes the form of the one that it replaces. What is not in the file stays as it is."""
    values = {name: saved[name] for name in names if name in saved}
    for name, value in values.items():
        if isinstance(now := getattr(model, name), Enum):
            values[name] = type(now)[value]
        elif isinstance(now, tuple):
            values[name] = tuple(value)
    model.update(**values)


def _scan_state(scan: Scan, rank: tuple[int, ...] | None) -> dict[str, Any]:
    drawings = [
        {"tool": each.tool.name, "plane": each.plane.name, "ends": each.ends.tolist(), "number": each.number}
        for each in scan.drawings
    ]
    return {
        "rank": rank,
        "next_number": scan.next_number,
        "wants_preview": scan.wants_preview,
        "drawings": drawings,
    }


def _restore_scan(scan: Scan, sheet: files.Sheet, saved: dict[str, Any]) -> None:
    scan.runs, scan.own_labels = dict(sheet.runs), sheet.labels
    scan.next_number = max(saved.get("next_number", 1), max(scan.runs, default=0) + 1)
    scan.rank = tuple(saved.get("rank") or ()) or None
    scan.wants_preview = saved.get("wants_preview", scan.wants_preview)
    scan.drawings = tuple(
        Drawing(Tool[each["tool"]], Plane[each["plane"]], np.array(each["ends"], float), each["number"])
        for each in saved.get("drawings", ())
    )


class Projects(QObject):
    changed = pyqtSignal()

    def __init__(self, session: Session, view: View, opener: Opener) -> None:
        super().__init__(session)
        self._session, self._view = session, view
        self.path: Path | None = None
        self.keep_names = False
        self._saved: WeakSet[object] = WeakSet()
        self._opened: WeakSet[Scan] = WeakSet()  # the one scan that `path` is about
        opener.project_opened.connect(self._show)
        session.scan_changed.connect(self._on_scan)

    def _on_scan(self) -> None:
        if self._session.scans[0] not in self._opened:
            self._opened = WeakSet(self._session.scans[:1])
            self.path = None
            self.keep_names = False

    def _work(self) -> set[object]:
        scans = self._session.scans
        return {
            each
            for scan in scans
            for each in (*scan.runs.values(), scan.run, *scan.drawings, scan.own_labels)
            if each
        }

    @property
    def unsaved_runs(self) -> int:
        return sum(isinstance(each, Run) and each not in self._saved for each in self._work())

    @property
    def has_unsaved_marks(self) -> bool:
        """Measurements or labels. They are worth a question only once there is a project."""
        return self.path is not None and any(
            not isinstance(each, Run) and each not in self._saved for each in self._work()
        )

    def _project(self) -> files.Project:
        session, scans = self._session, self._session.scans
        assert session.scan is not None
        sheets = [
            files.Sheet(
                volume=scan.volume,
                runs=dict(scan.runs),
                parent=scans.index(scan.parent) if scan.parent else None,
                box=scan.box,
                made_by=scan.run,
                labels=scan.own_labels,
            )
            for scan in scans
        ]
        state = {
            "scans": [
                _scan_state(scan, session.rank if scan is session.scan else scan.rank) for scan in scans
            ],
            "scan": scans.index(session.scan),
            "shown": session.number_of(session.shown_row),
            "reference": session.number_of(session.reference),
            "setup": _plain(session.setup, vars(session.setup)),
            "view": _plain(self._view, _OF_VIEW),
            "pan": {plane.name: shift.tolist() for plane, shift in self._view.pan.items()},
            "keep_names": self.keep_names,
        }
        return files.Project(session.scan.request, sheets, state)

    def save(self, path: Path, then: Callable[[], object] = lambda: None) -> None:
        """Whoever calls has consent to replace the file."""
        project = self._project()
        saved = self._work()
        opened = self._opened
        keep_names = self.keep_names
        holds = ["the names of files and folders"] if keep_names else []
        if any(isinstance(each, Run) and getattr(each.task, "keep_identity", False) for each in saved):
            holds.append("a .tvz with the patient's identity")

        def work(job: Job) -> None:
            files.save(project, path, overwrite=True, keep_names=keep_names, progress=job.progress)

        def done(_: None) -> None:
            if opened is self._opened:
                self.path, self._saved = path, WeakSet(saved)
                self.changed.emit()
            self._session.announced.emit(
                f"Saved {path}" + (f", with {' and '.join(holds)}." if holds else "")
            )
            then()

        self._session.saving.start(Job(f"Saving {path.name}", work, done))

    def _show(self, opened: OpenedProject) -> None:
        session, view, state = self._session, self._view, opened.project.state
        states = state.get("scans") or [{}] * len(opened.scans)
        for scan, sheet, saved in zip(opened.scans, opened.project.sheets, states, strict=True):
            _restore_scan(scan, sheet, saved)
        session.set_scan(opened.scans[state.get("scan", 0)], opened.scans)
        self.path, self._saved = opened.path, WeakSet(self._work())
        self.keep_names = state.get("keep_names", False)
        _restore(session.setup, vars(session.setup), state.get("setup", {}))
        _restore(view, _OF_VIEW, state.get("view", {}))
        view.update(
            pan=view.pan | {Plane[name]: np.array(shift) for name, shift in state.get("pan", {}).items()}
        )
        if "shown" in state:
            session.show(session.runs.get(state["shown"]))
            session.compare_with(session.runs.get(state["reference"]))
        self.changed.emit()
