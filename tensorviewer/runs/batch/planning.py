"""Checking a batch, and listing what it would do. Nothing is written, and no voxel is read."""

import os
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, silent
from tensorviewer.runs.batch import finding, naming, summary
from tensorviewer.runs.batch.description import Batch, Row, Status
from tensorviewer.runs.batch.finding import Scan
from tensorviewer.runs.batch.records import Records
from tensorviewer.volumes import sameness, spacing
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content


@dataclass(frozen=True)
class Plan:
    batch: Batch
    rows: tuple[Row, ...]  # every one, in order: waiting, filtered, or failed as unreadable
    scans: tuple[Scan, ...]  # those that are waiting
    notes: tuple[str, ...]  # of the files that have no row


def _check_format(batch: Batch) -> None:
    if batch.ending not in (writer.ending for _, writer in table.writers()):
        raise TensorViewerError(f"The outputs' ending must be {table.export_choices(batch.content)}.")
    chosen, syntax = batch.format, batch.writing.syntax
    if not chosen.takes(batch.content):
        raise TensorViewerError(f"Cannot write {batch.ending} files: {chosen.refusal}.")
    chosen.require("Writing")
    if batch.content is Content.COMPRESSED:
        next(known for known in table.FORMATS if known.content is batch.content).require("Writing")
    if syntax is not None and syntax not in chosen.syntaxes:
        raise TensorViewerError(f"{chosen.name} has no syntax {syntax!r}.")


def _check_folders(batch: Batch) -> None:
    if not batch.source.is_dir():
        problem = "is not a folder" if batch.source.exists() else "does not exist"
        raise TensorViewerError(f"{batch.source} {problem}, and a batch needs a folder of scans.")
    if os.path.lexists(batch.out) and not batch.out.is_dir():
        raise TensorViewerError(f"Cannot write into {batch.out}: a file has that name.")
    source, out = sameness.real(batch.source), sameness.real(batch.out)
    if out.exists() and out.samefile(source):
        raise TensorViewerError(
            "The outputs need a folder of their own, though it may lie within the source."
        )
    is_foreign = out.exists() and not Records(out).folder.exists()
    if out.is_relative_to(source) and is_foreign and any(not p.name.startswith(".") for p in out.iterdir()):
        raise TensorViewerError(
            f"{batch.out} lies within the source and holds files, which may be scans. Choose a new folder."
        )


def _filtered(row: Row, batch: Batch) -> Row:
    if batch.modalities and row.modality.upper() not in map(str.upper, batch.modalities):
        reason = f"Its modality is {row.modality or 'unknown'}, and not {' or '.join(batch.modalities)}."
    elif row.shape[-3] < batch.min_slices:
        reason = f"It has {row.shape[-3]} slice(s), and {batch.min_slices} are asked for."
    else:
        return row
    return replace(row, status=Status.FILTERED, reason=reason)


def _order(row: Row) -> tuple[object, ...]:
    return PurePosixPath(row.source).parts, row.volume or 0


def _notes(found: finding.Found) -> tuple[str, ...]:
    if not found.ignored:
        return ()
    examples = "; ".join(f"{each.path} ({each.reason})" for each in found.examples)
    more = f"; and {rest} more" if (rest := found.ignored - len(found.examples)) else ""
    return (f"Passed over, as no scans: {examples}{more}.",)


def plan_batch(batch: Batch, progress: Progress = silent) -> Plan:
    """Raises if the batch as a whole is refused. `progress` may cancel it."""
    _check_format(batch)
    _check_folders(batch)
    summary.check(batch)
    if batch.spacing is not None:
        spacing.checked(batch.spacing)
    found = finding.find(batch, progress)
    if not found.scans and not found.unreadable:
        advice = f"What can be opened: {table.described()}."
        raise TensorViewerError(" ".join([f"No scans were found in {batch.source}.", *_notes(found), advice]))
    # All are named, so that a filter changes no name.
    ordered = sorted(found.scans, key=lambda scan: _order(scan.row))
    names = naming.output_names([(scan.row.source, scan.is_folder) for scan in ordered], batch.ending)
    items: list[tuple[Row, Scan | None]] = [(row, None) for row in found.unreadable]
    items += [
        (_filtered(s.row, batch), replace(s, output=name)) for s, name in zip(ordered, names, strict=True)
    ]
    rows, scans = [], []
    for number, (row, scan) in enumerate(sorted(items, key=lambda item: _order(item[0]))):
        rows.append(replace(row, number=number))
        if scan is not None and row.status is Status.WAITING:
            scans.append(replace(scan, row=rows[-1], heights=b""))
    return Plan(batch, tuple(rows), tuple(scans), _notes(found))
