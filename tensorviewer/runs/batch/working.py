"""One scan, from its files to its output. It can be done again at any moment, here or on a worker."""

import json
import time
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tensorviewer import volumes
from tensorviewer.errors import Cancelled, TensorViewerError
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.runs import reports
from tensorviewer.runs.batch import fingerprints, places
from tensorviewer.runs.batch.description import Batch, Row, Status
from tensorviewer.runs.batch.finding import Scan
from tensorviewer.runs.batch.records import Receipt, Records
from tensorviewer.runs.parsing import FolderPath
from tensorviewer.runs.run import Context, run_in_turn
from tensorviewer.runs.tasks.table import to_json
from tensorviewer.volumes import Listing, Volume, sameness, saving, staging
from tensorviewer.volumes.errors import cause_of, reading
from tensorviewer.volumes.missing import Unsearched, marking_if_needed

_CLAIM_SECONDS = 0.2


def settings_of(batch: Batch) -> dict[str, Any]:
    """All that decides an output, as it would be read back from a receipt."""
    task = to_json(batch.task) if batch.task else {"kind": "convert"}
    if mask := batch.mask_file:
        with reading(mask):  # by what it holds, wherever it lies
            outline = volumes.inspect(mask).entries[0].outline
            parts = {outline.path or mask, *outline.joined_paths}
            task["mask"] = f"a file with the digest {fingerprints.digest(sorted(parts), silent)[:16]}"
    writing = {name: value for name, value in asdict(batch.writing).items() if name != "overwrite"}
    reading_ = {"keep_padding": batch.keep_padding, "spacing": batch.spacing}
    return json.loads(json.dumps(task | writing | reading_))


@dataclass(frozen=True)
class _Source:
    stamp: str
    digest: str


@dataclass
class _Memory:
    """Of the last source, whose other volumes come next. A folder of many would else take quadratic time."""

    key: object
    source: _Source
    listing: Listing | None = None


_memories: dict[str, _Memory] = {}  # by claim; a worker gets a new copy of `Work` with each scan


@dataclass(frozen=True)
class Work:
    batch: Batch
    settings: dict[str, Any]
    claim: str

    @property
    def _records(self) -> Records:
        return Records(self.batch.out)

    def _target(self, scan: Scan) -> Path:
        target = self.batch.out / scan.output
        return target if self.batch.ending else FolderPath(target)

    def _settings(self, scan: Scan, *, resampled: bool) -> dict[str, Any]:
        """Consent to resampling decides nothing for a volume that needs none."""
        return self.settings | {"join": scan.is_joined, "resample": self.batch.writing.resample and resampled}

    def _changed_settings(self, scan: Scan, receipt: Receipt) -> list[str]:
        before = receipt.settings
        now = self._settings(scan, resampled=bool(before.get("resample")))
        names = ["kind"] if before.get("kind") != now["kind"] else [n for n in now if n in before or now[n]]
        return [
            f"{name} was {json.dumps(before.get(name))}" for name in names if before.get(name) != now[name]
        ]

    def finished(self, scan: Scan) -> Row | None:
        """Its row, if dates and sizes alone show that there is nothing to do."""
        try:
            if (
                (receipt := self._records.receipt(scan.output)) is not None
                and (receipt.mark, receipt.output_stamp)
                == (scan.mark, fingerprints.stamp([self._target(scan)]))
                and receipt.source_stamp == fingerprints.stamp(scan.parts)
                and not self._changed_settings(scan, receipt)
            ):
                return _row(scan, receipt, Status.SKIPPED)
        except OSError:
            pass
        return None

    def __call__(self, scan: Scan, progress: Progress = silent) -> Row:
        """Only `Cancelled` is raised, as no fault of one scan may stop the rest."""
        try:
            if self._records.claimant() != self.claim:
                raise TensorViewerError(f"A worker does not see {self.batch.out}, or the batch is over.")
            with self._records.attempt(scan.output):
                return self._do(scan, self._watched(progress))
        except Cancelled:
            raise
        except TensorViewerError as error:
            reason = str(error)
        except MemoryError:
            reason = "There is not enough memory."
        except OSError as error:
            reason = f"{error.filename or scan.output}: {cause_of(error)}."
        except Exception as error:
            reason = f"Unexpected {type(error).__name__}: {cause_of(error)}."
        return replace(scan.row, status=Status.FAILED, reason=reason)

    def _require_claim(self) -> None:
        if self._records.claimant() != self.claim:
            raise Cancelled

    def _watched(self, progress: Progress) -> Progress:
        """A worker cannot be interrupted, so it looks whether its batch has ended, or been started anew."""
        last = time.monotonic()

        def watched(fraction: float) -> None:
            nonlocal last
            progress(fraction)
            if time.monotonic() - last > _CLAIM_SECONDS:
                last = time.monotonic()
                self._require_claim()

        return watched

    def _remembered(self, scan: Scan, progress: Progress) -> _Memory:
        stamp = fingerprints.stamp(scan.parts)  # before they are read, so that a change meanwhile shows later
        memory = _memories.get(self.claim)
        if memory is None or memory.key != (scan.opens, stamp):
            _memories.clear()
            memory = _Memory((scan.opens, stamp), _Source(stamp, fingerprints.digest(scan.parts, progress)))
            _memories[self.claim] = memory
        return memory

    def forget(self) -> None:
        _memories.pop(self.claim, None)

    def _earlier(self, scan: Scan, source: _Source, progress: Progress) -> Receipt | str:
        """The receipt of the output that is there, or why that will not do."""
        if (receipt := self._records.receipt(scan.output)) is None:
            return "no batch is known to have made it"
        if changed := self._changed_settings(scan, receipt):
            return f"it was made with other settings ({', '.join(changed)})"
        if (receipt.mark, receipt.source_digest) != (scan.mark, source.digest):
            return "its source has changed"
        if receipt.output_digest != fingerprints.digest([self._target(scan)], progress):
            return "it is not as the batch wrote it"
        return receipt

    def _do(self, scan: Scan, progress: Progress) -> Row:
        target, at_rest = self._target(scan), portion(progress, 0, 0)
        source_folder, out = sameness.real(self.batch.source), sameness.real(self.batch.out)
        if source_folder.is_relative_to(out) and sameness.real(target).is_relative_to(source_folder):
            raise TensorViewerError(f"{target} would lie among the sources. Choose another folder.")
        if self.batch.mask_file:
            saving.check_spares(target, self.batch.mask_file)
        memory, status = self._remembered(scan, at_rest), Status.SKIPPED
        is_there = target.is_file() or (target.is_dir() and any(target.iterdir()))
        receipt = self._earlier(scan, memory.source, at_rest) if is_there else ""
        if isinstance(receipt, str):
            if is_there and not self.batch.writing.overwrite:
                raise TensorViewerError(f"{scan.output} exists, but {receipt}. Replace it with --overwrite.")
            receipt = marking_if_needed(partial(self._make, scan, memory, progress))
            status = Status.DONE
        receipt = replace(
            receipt, source_stamp=memory.source.stamp, output_stamp=fingerprints.stamp([target])
        )
        self._records.keep(scan.output, receipt)
        return _row(scan, receipt, status)

    def _load(self, scan: Scan, memory: _Memory, progress: Progress, unsearched: Unsearched) -> Volume:
        if memory.listing is None:
            find = partial(places.open_together, scan.together) if scan.together else volumes.inspect
            memory.listing = find(scan.opens, portion(progress, 0, 0.3))
        listing = memory.listing
        nearest = sorted(range(len(listing.entries)), key=lambda at: at != scan.row.volume)
        index = next((at for at in nearest if places.mark_of(listing.entries[at].outline) == scan.mark), None)
        if index is None:
            raise TensorViewerError("Its files have changed since the batch began. Run it again.")
        return replace(listing, unsearched=unsearched).load(
            index,
            keep_padding=self.batch.keep_padding,
            lazy=self.batch.lazy,
            progress=portion(progress, 0.3, 1),
            join=scan.is_joined,
            spacing=self.batch.spacing,
        )

    def _make(self, scan: Scan, memory: _Memory, progress: Progress, unsearched: Unsearched) -> Receipt:
        batch, target = self.batch, self._target(scan)
        volume = self._load(scan, memory, portion(progress, 0, 0.2), unsearched)
        target.parent.mkdir(parents=True, exist_ok=True)
        check = partial(saving.check_export, volume, target, batch.writing, batch.content)
        check()
        result = volume
        figures = {}
        notes = list(volume.notes)
        if batch.task is not None:
            context = Context(progress=portion(progress, 0.2, 0.8), reads_voxels=False)
            (run,) = run_in_turn([batch.task], volume, context)
            if run.stop_reason == "cancelled":  # a solver gives its best so far
                raise Cancelled
            result, figures = run.as_volume(volume), reports.figures(run)
            notes += run.notes
        notes += saving.export_notes(result, target, batch.writing)
        notes += saving.export_warnings(result, target, batch.writing)
        if batch.format.carries_identity(result):
            notes.append("The output has the patient's identity from the source.")
        with staging.staged(target, check) as draft:
            whole = draft.with_name(f"whole{batch.ending}")
            saving.export(result, whole, batch.writing, portion(progress, 0.8 if batch.task else 0.2, 1))
            whole.rename(draft)
            receipt = Receipt(
                settings=self._settings(scan, resampled=batch.format.needs_resampling(volume)),
                mark=scan.mark,
                source_stamp=memory.source.stamp,
                source_digest=memory.source.digest,
                output_digest=fingerprints.digest([draft], portion(progress, 1, 1)),
                shape=list(volume.shape),
                figures=figures | {"output_bytes": fingerprints.size(draft)},
                notes=notes,
            )
            self._require_claim()
            self._records.keep(scan.output, receipt)
        return receipt


def _row(scan: Scan, receipt: Receipt, status: Status) -> Row:
    return replace(
        scan.row,
        output=scan.output,
        status=status,
        shape=tuple(receipt.shape),
        figures=receipt.figures,
        notes=tuple(receipt.notes),
    )
