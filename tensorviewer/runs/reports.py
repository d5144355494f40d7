"""Runs as JSON and CSV. Text from people and files is written so that a spreadsheet takes it as text."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from tensorviewer.runs.run import Run, Task
from tensorviewer.runs.tasks.table import to_json
from tensorviewer.volumes import saving

# A spreadsheet makes a formula, number or date of what starts with no letter, and of these words.
_NOT_TEXT = re.compile(
    r"[\W\d]|(true|false)$|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d[\W\d]*$",
    re.IGNORECASE,
)


def legible(text: str) -> str:
    """Control characters, and the bytes of a name that is not UTF-8, as escapes such as \\xe9."""
    return re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", lambda found: f"\\x{ord(found[0]) & 0xFF:02x}", text)


def text_cell(text: str, guard: str = "'") -> str:
    """`guard` goes before what would be misread, such as `007` or `=A1`. For a relative path, give `./`."""
    text = re.sub(r';(?=[\s"]*[=+@-])', ";'", text)  # in some countries, cells are split at semicolons
    return legible(guard + text if _NOT_TEXT.match(text) else text)


def summary(run: Run) -> dict[str, object]:
    return {
        "method": run.method,
        "rank": list(run.rank),
        "seed": run.seed,
        "hs_norm": run.hs_norm,
        "input_hs_norm": run.input_hs_norm,
        "rmse": run.rmse,
        "relative_error": run.relative_error,
        "iterations": run.iterations,
        "seconds": run.seconds,
        "bytes": run.nbytes,
        "ratio": run.ratio,
        "stop_reason": run.stop_reason,
        "covers": run.covers,
        "voxels": run.counted,
        "notes": list(run.notes),
    }


def figures(run: Run) -> dict[str, object]:
    """Those that mean something for its kind of work."""
    if run.task.removes_noise:
        return {"noise": run.noise, "removed": run.rmse, "seconds": run.seconds}
    if run.max_error is not None:
        keys = ("ratio", "rmse", "max_error", "seconds")
        return {"bytes": run.nbytes} | {key: getattr(run, key) for key in keys}
    return {key: value for key, value in summary(run).items() if key != "notes"}


def cell(value: object) -> object:
    if isinstance(value, Mapping):
        return " ".join(f"{name}={str(each).lower()}" for name, each in value.items())
    if isinstance(value, list | tuple):
        if all(isinstance(each, int) for each in value):
            return "x".join(map(str, value))  # not "16,16,16", which a spreadsheet takes for one number
        value = " ".join(map(str, value))
    return text_cell(value) if isinstance(value, str) else value


def settings(task: Task) -> dict[str, object]:
    """The cells that say what was asked for. The method has a column of its own."""
    asked = to_json(task)
    asked.pop("method", None)
    return {"task": asked.pop("kind")} | {f"setting_{name}": cell(value) for name, value in asked.items()}


def _named(number: int, run: Run) -> dict[str, object]:
    return {"run": number, "method": run.method, "rank": cell(run.rank)}


def table_rows(numbered: Iterable[tuple[int, Run]]) -> list[dict[str, object]]:
    return [
        {"run": number, **summary(run), **_named(number, run), "notes": cell(run.notes), **settings(run.task)}
        for number, run in numbered
    ]


def history_rows(numbered: Iterable[tuple[int, Run]]) -> list[dict[str, object]]:
    columns = ("iteration", "kind", "hs_norm", "rmse", "seconds", "change")
    return [
        _named(number, run) | {column: getattr(step, column) for column in columns} | {"covers": run.covers}
        for number, run in numbered
        for step in run.history
    ]


def csv_bytes(rows: Sequence[Mapping[str, object]], first_columns: Sequence[str] = ("run",)) -> bytes:
    """In UTF-8. A row that lacks one of the others' columns has an empty cell there."""
    text = io.StringIO()
    columns = dict.fromkeys([*first_columns, *(column for row in rows for column in row)])
    writer = csv.DictWriter(text, list(columns))
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue().encode()


def write_csv(
    rows: Sequence[dict[str, object]], path: Path, overwrite: bool, *, source: saving.Origin = None
) -> None:
    saving.save_file(csv_bytes(rows), path, source=source, overwrite=overwrite)
