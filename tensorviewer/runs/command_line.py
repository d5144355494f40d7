"""The command that repeats a task."""

import os
import shlex
import subprocess
from dataclasses import dataclass

from tensorviewer.runs.requests import OpenRequest
from tensorviewer.runs.run import Task
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.runs.tasks.preview import Preview
from tensorviewer.runs.tasks.take_file import TakeFile


@dataclass(frozen=True)
class CommandLine:
    words: list[str]
    caveats: list[str]  # why it will not give quite the same

    def __str__(self) -> str:
        return subprocess.list2cmdline(self.words) if os.name == "nt" else shlex.join(self.words)


def _flags(**values: object) -> list[str]:
    words = []
    for name, value in values.items():
        if value is not None and value is not False:
            text = ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
            words += [f"--{name.replace('_', '-')}", *([] if value is True else [text])]
    return words


def _approximating(task: Approximate) -> list[str]:
    defaults = Approximate(method=task.method, rmse=task.rmse)
    names = ("start", "seed", "max_iterations", "tolerance", "criterion", "mask")
    changed = {name: value for name in names if (value := getattr(task, name)) != getattr(defaults, name)}
    changed |= {"start": "hosvd"} if task.refine else {}
    words = _flags(method=task.method, rank=task.rank, rmse=task.rmse, size=task.nbytes, **changed)
    for name, value in task.options.items():
        words += [] if value == defaults.options[name] else ["--option", f"{name}={str(value).lower()}"]
    return words + _flags(double=task.double_precision)


def _work(task: Task) -> tuple[str, list[str]]:
    """The command, and what follows the scan's path."""
    if isinstance(task, Approximate):
        return "approximate", _approximating(task)
    if isinstance(task, Preview):
        return "approximate", _flags(method="hosvd", rank=task.rank)
    if isinstance(task, Denoise):
        return "denoise", ["denoised", *_flags(strength=task.strength, deviation=task.deviation)]
    if isinstance(task, Compress):
        return "compress", ["compressed.tvz", *_flags(**vars(task))]
    assert isinstance(task, TakeFile)
    return "measure", [
        task.path,
        *_flags(other_volume=task.index, other_join=task.join, other_spacing=task.spacing),
    ]


def repeating(task: Task, request: OpenRequest, changes: list[str]) -> CommandLine:
    """`changes` are what was done to the scan since it was opened, such as "cropped"."""
    command, rest = _work(task)
    caveats = []
    if isinstance(task, Preview) or (isinstance(task, Approximate) and task.refine):
        caveats.append("The command finds the HOSVD anew, so its figures may differ a little.")
    if changes:
        caveats.append(
            f"The scan was {' and '.join(changes)} in the window, which no command can repeat. Export it, "
            "and put that export in place of SCAN."
        )
        return CommandLine(["tensorviewer", command, "SCAN", *rest], caveats)
    path = str(request.path.absolute()) if request.path else "demo-low-dose" if request.low_dose else "demo"
    reading = _flags(
        volume=request.index,
        keep_padding=request.keep_padding,
        lazy=request.lazy,
        join=request.join,
        spacing=request.spacing,
    )
    return CommandLine(["tensorviewer", command, path, *rest, *reading], caveats)
