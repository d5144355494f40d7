"""A run as JSON and arrays, and back."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Voxels
from tensorviewer.runs.masks import BODY, PackedMask
from tensorviewer.runs.project.members import ArrayReader, ArrayWriter
from tensorviewer.runs.project.places import Place
from tensorviewer.runs.run import Run
from tensorviewer.runs.tasks import table
from tensorviewer.solvers import Step
from tensorviewer.solvers.models import MatrixModel, SkeletonModel, TuckerModel
from tensorviewer.solvers.state import Samples
from tensorviewer.volumes import Volume
from tensorviewer.volumes.formats.tvz import CompressedVoxels
from tensorviewer.volumes.formats.tvz.sources import InMemory

_NOT_PLAIN = ("task", "voxels", "history", "samples", "known", "step_of")
_PATHS = ("path", "mask")  # the settings that can name a file
LOST_PATH = "FILE"  # stands for one that cannot be found again; its voxels are in the project


def _voxels_to_json(voxels: Voxels, arrays: ArrayWriter) -> dict[str, Any]:
    add = arrays.add
    if isinstance(voxels, TuckerModel):
        return {"form": "tucker", "core": add(voxels.core), "factors": [*map(add, voxels.factors)]}
    if isinstance(voxels, MatrixModel):
        return {"form": "matrix", "left": add(voxels.left), "right": add(voxels.right), "mode": voxels.mode}
    if isinstance(voxels, SkeletonModel):
        parts = {"head": [*map(add, voxels.head)], "tail": [*map(add, voxels.tail)], "modes": voxels.modes}
        return {"form": "skeleton", "link": None if voxels.link is None else add(voxels.link), **parts}
    if isinstance(voxels, CompressedVoxels):
        file = add(np.frombuffer(voxels.file_bytes, np.uint8))
        return {"form": "tvz", "file": file, "keeps_identity": voxels.keeps_identity}
    return {"form": "dense", "voxels": add(voxels)}


def _voxels_from_json(saved: dict[str, Any], arrays: ArrayReader, scan: Volume) -> Voxels:
    read, form = arrays.read, saved["form"]
    if form == "tucker":
        return TuckerModel(read(saved["core"]), [*map(read, saved["factors"])])
    if form == "matrix":
        return MatrixModel(read(saved["left"]), read(saved["right"]), saved["mode"])
    if form == "skeleton":
        first, second = map(read, saved["tail"])
        link = read(saved["link"]) if saved["link"] else None
        return SkeletonModel(tuple(map(read, saved["head"])), link, (first, second), tuple(saved["modes"]))
    if form == "tvz":
        voxels = CompressedVoxels(InMemory(read(saved["file"]).tobytes()), saved["keeps_identity"])
        if not scan.is_lazy:
            voxels.to_array()  # now, and not when a window first asks for a slice
        return voxels
    return read(saved["voxels"], on_disk=scan.is_lazy)


def to_json(run: Run, arrays: ArrayWriter, project: Path, *, keep_names: bool) -> dict[str, Any]:
    task, places = table.to_json(run.task), {}
    for name in _PATHS:
        if task.get(name) not in (None, BODY, LOST_PATH):
            places[name] = asdict(Place.of(Path(task[name]), project, keep_names=keep_names))
            task[name] = LOST_PATH
    samples = run.samples and {
        kind: {mode: arrays.add(np.asarray(indices)) for mode, indices in by_mode.items()}
        for kind, by_mode in vars(run.samples).items()
    }
    return {each.name: getattr(run, each.name) for each in fields(run) if each.name not in _NOT_PLAIN} | {
        "task": task,
        "places": places,
        "voxels": _voxels_to_json(run.voxels, arrays),
        "history": [asdict(step) for step in run.history],
        "samples": samples,
        "known": arrays.add(run.known.bits) if isinstance(run.known, PackedMask) else None,
    }


def _tuples(values: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in values.items()}


def from_json(saved: dict[str, Any], arrays: ArrayReader, project: Path, scan: Volume) -> Run:
    task = dict(saved["task"])
    for name, settings in saved["places"].items():
        place = Place(**settings)
        task[name] = next(map(str, place.unmoved(project)), place.path or LOST_PATH)
    voxels = _voxels_from_json(saved["voxels"], arrays, scan)
    if tuple(voxels.shape) != scan.shape:
        raise ValueError("a run does not have the shape of its scan")
    samples = {
        kind: {int(mode): arrays.read(name) for mode, name in by_mode.items()}
        for kind, by_mode in (saved["samples"] or {}).items()
    }
    return Run(
        task=table.from_json(task),
        voxels=voxels,
        history=[Step(**_tuples(step)) for step in saved["history"]],
        samples=Samples(**samples) if samples else None,
        known=PackedMask(arrays.read(saved["known"]), scan.shape) if saved["known"] else None,
        **_tuples({name: value for name, value in saved.items() if name not in (*_NOT_PLAIN, "places")}),
    )
