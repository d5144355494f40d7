"""Every kind of task, and tasks as JSON."""

import json
from collections.abc import Mapping
from dataclasses import MISSING, asdict, fields
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from tensorviewer.errors import TensorViewerError
from tensorviewer.runs.run import Task
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.runs.tasks.preview import Preview
from tensorviewer.runs.tasks.take_file import TakeFile

TASKS: tuple[type[Task], ...] = (Approximate, Preview, Denoise, Compress, TakeFile)


def to_json(task: Task) -> dict[str, Any]:
    """Exactly what reading it back from a file would give, so that the two can be compared."""
    return json.loads(json.dumps({"kind": task.kind, **asdict(task)}))


def from_json(saved: object) -> Task:
    """A setting that is left out takes its default, so tasks saved before it existed still open."""
    settings = dict(saved) if isinstance(saved, dict) else {}
    kind, kinds = settings.pop("kind", None), {each.kind: each for each in TASKS}
    if not isinstance(kind, str) or kind not in kinds:
        raise TensorViewerError(f"A task's kind must be one of {', '.join(kinds)}, not {kind!r}.")
    hints, known = get_type_hints(kinds[kind]), {each.name: each for each in fields(kinds[kind])}
    for name, value in settings.items():
        if name not in known:
            raise TensorViewerError(f"A task of kind {kind} has no setting {name!r}.")
        if not _fits(value, hints[name]):
            raise TensorViewerError(f"The setting {name} of a task of kind {kind} cannot be {value!r}.")
    for name, each in known.items():
        if name not in settings and each.default is MISSING and each.default_factory is MISSING:
            raise TensorViewerError(f"A task of kind {kind} needs the setting {name}.")
    values = {name: tuple(value) if isinstance(value, list) else value for name, value in settings.items()}
    return kinds[kind](**values)


def _fits(value: object, hint: Any) -> bool:
    """Whether a JSON value is of a field's type: a plain one, a tuple of them, a mapping, or a union."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return any(_fits(value, each) for each in arguments)
    if origin is tuple:
        return isinstance(value, list) and all(_fits(each, arguments[0]) for each in value)
    if origin is Mapping:
        return isinstance(value, dict)
    return type(value) is hint or (hint is float and type(value) is int)
