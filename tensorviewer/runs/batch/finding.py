"""Finding every volume under a folder. One folder's headers are held at a time, so any cohort fits."""

import math
import os
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from tensorviewer import volumes
from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, portion
from tensorviewer.runs.batch import places
from tensorviewer.runs.batch.description import Batch, Row, Status
from tensorviewer.volumes import Listing, geometry, sameness
from tensorviewer.volumes.entry import Skipped
from tensorviewer.volumes.errors import cause_of
from tensorviewer.volumes.phases import natural

_INDEX = "DICOMDIR"  # opening it would read the whole tree at once
_SAME_PLACE_MM = 0.01


class Paths:
    """Many paths with a common beginning, in little memory."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._packed = zlib.compress(b"\0".join(map(os.fsencode, paths)))

    def __iter__(self) -> Iterator[Path]:
        return (Path(os.fsdecode(each)) for each in zlib.decompress(self._packed).split(b"\0") if each)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scan:
    """A volume that has been found, and how to find it again."""

    row: Row
    opens: Path  # for `volumes.inspect`
    mark: str
    parts: Paths  # the files and folders that it is made of
    is_folder: bool  # whether `row.source` names the folder around its files
    is_joined: bool = False
    together: tuple[Path, ...] = ()  # the files to open instead, where it joins a volume from each
    # For DICOM, which may spread a volume over folders.
    study: tuple[str, str] | None = None  # with the patient
    series: str = ""
    heights: bytes = b""  # of its slices
    output: str = ""

    @property
    def size(self) -> int:
        return math.prod(self.row.shape)


@dataclass
class Found:
    scans: list[Scan] = field(default_factory=list)
    unreadable: list[Row] = field(default_factory=list)
    ignored: int = 0
    examples: list[Skipped] = field(default_factory=list)  # of those ignored


class _Finder:
    def __init__(self, batch: Batch, progress: Progress) -> None:
        self.found = Found()
        self._batch, self._progress = batch, progress
        self._source, self._out = sameness.real(batch.source), sameness.real(batch.out)

    def _name(self, path: Path | str) -> str:
        return Path(os.path.relpath(path, self._batch.source)).as_posix()

    def _ignore(self, path: Path | str, reason: str) -> None:
        self.found.ignored += 1
        if len(self.found.examples) < 5:
            self.found.examples.append(Skipped(self._name(path), reason))

    def _fail(self, path: Path | str, reason: str) -> None:
        self.found.unreadable.append(Row(source=self._name(path), status=Status.FAILED, reason=reason))

    def _is_output(self, path: Path) -> bool:
        real = sameness.real(path)
        is_own = real.is_relative_to(self._source) and self._source.is_relative_to(self._out)
        return real.is_relative_to(self._out) and not is_own

    def walk(self) -> Iterator[tuple[Path, list[Path] | None]]:
        """Each folder with its files, or with None if it is one scan. Links are followed, but not twice."""
        waiting, seen = [self._batch.source], set(self._source.parents)
        while waiting:
            self._progress(0.0)
            folder = waiting.pop()
            if (real := sameness.real(folder)) in seen:
                self._ignore(folder, "a link to a folder that is read already, or that holds this one")
                continue
            seen.add(real)
            try:
                if places.is_one_scan(folder):
                    yield folder, None
                    continue
                children = list(self._children(folder))
                folders = [child for child in children if child.is_dir()]
            except OSError as error:
                self._fail(folder, f"It cannot be listed: {cause_of(error)}.")
                continue
            yield folder, sorted(set(children) - set(folders))
            waiting += sorted(folders, reverse=True)

    def _children(self, folder: Path) -> Iterator[Path]:
        for child in sorted(folder.iterdir()):
            if (child.is_dir() or child.is_symlink()) and self._is_output(child):
                continue
            if child.name.startswith("."):
                self._ignore(child, "hidden")
            elif child.is_symlink() and not os.path.exists(child):  # noqa: PTH110 - Path.exists can raise
                self._fail(child, "It is a link that leads nowhere.")
            elif child.is_dir() or (child.is_file() and child.name.upper() != _INDEX):
                yield child
            elif not child.is_file():
                self._ignore(child, "a device or a pipe")

    def read(self, folder: Path, files: Sequence[Path] | None, progress: Progress) -> None:
        settled = set[Path]()
        skipped = dict[Path, Skipped]()
        failures = dict[Path, str]()
        taken, singles = set[tuple[Path, ...]](), list[places.Opened]()
        for count, path in enumerate([folder] if files is None else files):
            if path in settled:
                continue
            part = portion(progress, count / len(files or [folder]), 1)
            part(0.0)
            try:
                opened = (
                    places.open_folder(path, part) if files is None else places.open_file(path, files, part)
                )
            except TensorViewerError as error:
                failures[path] = str(error)
                continue
            settled |= opened.settled
            if opened.parts in taken:  # reached again, through a copy of one of its files
                continue
            taken |= {opened.parts} - {()}
            for each in opened.listing.skipped:
                skipped[Path(each.path)] = each
            if self._batch.join and len(opened.listing.entries) == 1 and not opened.is_folder:
                singles.append(opened)
            else:
                self._add(opened, folder if opened.is_folder else path)
        self._add_joined(folder, singles)
        for used in (path for parts in taken for path in parts):  # one reader's leftovers, another's voxels
            skipped.pop(used, None)
            failures.pop(used, None)
        for path, reason in failures.items():
            skipped.pop(path, None)
            self._fail(path, reason)
        for each in skipped.values():
            if each.damaged:
                self._fail(each.path, f"It is damaged: {each.reason}.")
            else:
                self._ignore(each.path, each.reason)

    def _add(self, opened: places.Opened, where: Path) -> None:
        indices = range(len(opened.listing.entries))
        self.found.scans += self.scans_of(
            opened.listing, indices, where, Paths(opened.parts), opened.is_folder
        )

    def _add_joined(self, folder: Path, singles: Sequence[places.Opened]) -> None:
        """Files of one volume each, such as a NIfTI for each phase. Those on one grid become one scan."""
        listing = Listing(folder, [each.listing.entries[0] for each in singles], [])
        left = set(range(len(singles)))
        for group in sorted(filter(None, map(listing.joinable, range(len(singles)))), key=len):
            if left.issuperset(group):
                left -= set(group)
                members = sorted(
                    (singles[at] for at in group), key=lambda each: natural(each.listing.path.name)
                )
                parts = Paths(part for each in members for part in each.parts)
                (scan,) = self.scans_of(listing, group[:1], folder, parts, True)
                self.found.scans.append(
                    replace(scan, together=tuple(each.listing.path for each in members), study=None)
                )
        for at in sorted(left):
            self._add(singles[at], singles[at].listing.path)

    def scans_of(
        self, listing: Listing, indices: Iterable[int], where: Path, parts: Paths, is_folder: bool
    ) -> Iterator[Scan]:
        groups = {index: listing.joinable(index) if self._batch.join else [] for index in indices}
        taken = set[int]()
        # The smallest groups first, as the average of some phases would join with them all.
        for index in sorted(groups, key=lambda at: len(groups[at])):
            is_joined = bool(groups[index]) and taken.isdisjoint(groups[index])
            if index in taken:
                continue
            taken.update(groups[index] if is_joined else [])
            alone = listing.entries[index].outline
            outline = listing.joined(index).outline if is_joined else alone
            details = listing.details(index)
            heights = alone.positions @ geometry.normal(alone.affine) / _SAME_PLACE_MM
            is_placed = is_folder and details.series_uid and not alone.geometry_assumed
            yield Scan(
                row=Row(
                    source=self._name(where),
                    volume=index,
                    modality=outline.modality,
                    shape=outline.shape,
                    description=outline.description,
                    units=outline.units,
                ),
                opens=listing.path,
                mark=places.mark_of(alone),
                parts=parts,
                is_folder=is_folder,
                is_joined=is_joined,
                study=(details.patient_id or details.patient, details.study_uid) if is_placed else None,
                series=details.series_uid,
                heights=np.rint(heights).astype(np.int32).tobytes() if is_placed else b"",
            )

    def reunite(self, scans: Sequence[Scan]) -> None:
        """Read pieces from several folders again, from the folder that holds them all."""
        folder = Path(os.path.commonpath([each.opens.parent for each in scans]))
        try:
            listing = volumes.inspect(folder, portion(self._progress, 1, 1))
        except TensorViewerError as error:
            self._fail(folder, f"Volumes that belong together stay apart, folder by folder. {error}")
            return
        wanted = {(*each.study, each.series) for each in scans if each.study}
        details = map(listing.details, range(len(listing.entries)))
        indices = [
            index
            for index, each in enumerate(details)
            if (each.patient_id or each.patient, each.study_uid, each.series_uid) in wanted
        ]
        parts = Paths(sorted({part for each in scans for part in each.parts}))
        whole = list(self.scans_of(listing, indices, folder, parts, True))
        if len(whole) < len(scans) and sum(each.size for each in whole) == sum(each.size for each in scans):
            self.found.scans = [*(each for each in self.found.scans if each not in scans), *whole]


def _scattered(scans: Sequence[Scan], join: bool) -> Iterator[list[Scan]]:
    """The pieces of each series whose slices lie in several folders; to join, the volumes of each study.

    Pieces with slices in the same places are copies, or scans with a reused UID, and stay apart.
    """
    groups: dict[object, list[Scan]] = defaultdict(list)
    for scan in scans:
        if scan.study:
            groups[scan.study, "" if join else scan.series].append(scan)
    for group in groups.values():
        if len({each.opens.parent for each in group}) > 1:
            slices = [(each.series, at) for each in group for at in np.frombuffer(each.heights, np.int32)]
            if len(set(slices)) == len(slices):
                yield group


def find(batch: Batch, progress: Progress) -> Found:
    finder = _Finder(batch, progress)
    folders = [(folder, None if files is None else Paths(files)) for folder, files in finder.walk()]
    for count, (folder, files) in enumerate(folders):
        part = portion(progress, count / len(folders), (count + 1) / len(folders))
        finder.read(folder, None if files is None else list(files), part)
    for group in list(_scattered(finder.found.scans, batch.join)):
        finder.reunite(group)
    return finder.found
