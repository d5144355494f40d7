"""Runs as CSV. Every cell is a number or one of our own words, so none holds identity or a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from tensorviewer.runs.run import Run
from tensorviewer.volumes import saving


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
    }


def _named(number: int, run: Run) -> dict[str, object]:
    # Not "16,16,16", which a spreadsheet takes for one number.
    return {"run": number, "method": run.method, "rank": "x".join(map(str, run.rank))}


def table_rows(numbered: Iterable[tuple[int, Run]]) -> list[dict[str, object]]:
    return [{"run": number, **summary(run), **_named(number, run)} for number, run in numbered]


def history_rows(numbered: Iterable[tuple[int, Run]]) -> list[dict[str, object]]:
    columns = ("iteration", "kind", "hs_norm", "rmse", "seconds", "change")
    return [
        _named(number, run) | {column: getattr(step, column) for column in columns}
        for number, run in numbered
        for step in run.history
    ]


def write_csv(
    rows: Sequence[dict[str, object]], path: Path, overwrite: bool, *, source: saving.Origin = None
) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]) if rows else ["run"])
    writer.writeheader()
    writer.writerows(rows)
    saving.save_file(text.getvalue().encode(), path, source=source, overwrite=overwrite)
