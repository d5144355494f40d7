"""summary.csv: a row for each volume and each file that cannot be read."""

from collections.abc import Sequence

from tensorviewer.runs import reports
from tensorviewer.runs.batch.description import Batch, Row
from tensorviewer.runs.batch.records import Records
from tensorviewer.volumes import saving, staging
from tensorviewer.volumes.errors import TargetExistsError

_FIRST = ("source", "volume", "output", "status", "reason", "modality", "shape", "description", "units")


def _present(batch: Batch) -> bytes | None:
    with staging.writing(batch.summary):
        return batch.summary.read_bytes() if batch.summary.is_file() else None


def check(batch: Batch) -> None:
    """Without consent, only a summary that is exactly as a batch left it is replaced."""
    present = _present(batch)
    if present is not None and not batch.writing.overwrite and not Records(batch.out).is_own_summary(present):
        raise TargetExistsError(
            f"{batch.summary} was changed, or is not a batch's. Rename it, or replace it with --overwrite."
        )


def _cells(row: Row) -> dict[str, object]:
    paths = {name: reports.text_cell(getattr(row, name), "./") for name in ("source", "output")}
    values = {name: getattr(row, name) for name in _FIRST} | dict(row.figures)
    return {name: reports.cell(value) for name, value in values.items()} | paths


def write(batch: Batch, rows: Sequence[Row]) -> None:
    check(batch)
    cells = [_cells(row) for row in rows]
    columns = list(dict.fromkeys(column for each in cells for column in each))
    settings = reports.settings(batch.task) if batch.task else {}
    for row, each in zip(rows, cells, strict=True):
        each |= {"notes": reports.cell(row.notes)} | (settings if row.output else {})
    data = reports.csv_bytes(cells, columns)
    Records(batch.out).announce_summaries(_present(batch) or data, data)
    saving.save_file(data, batch.summary, overwrite=True)
