"""What a batch keeps in OUT in order to resume: a receipt for each output, and a claim on the folder."""

import errno
import hashlib
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import IO, Any

from tensorviewer.errors import TensorViewerError
from tensorviewer.volumes import staging

FOLDER = ".tensorviewer"
_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Receipt:
    """It is written before its output takes its name, so no moment leaves an output without one."""

    settings: dict[str, Any]
    mark: str  # which of the source's volumes
    source_stamp: str
    source_digest: str
    output_stamp: str = ""
    output_digest: str
    shape: list[int]
    figures: dict[str, Any]
    notes: list[str]


@dataclass(frozen=True)
class Records:
    out: Path

    @property
    def folder(self) -> Path:
        return self.out / FOLDER

    def _path(self, output: str, ending: str) -> Path:
        return self.folder / f"{hashlib.sha256(os.fsencode(output)).hexdigest()[:32]}{ending}"

    def _read(self, path: Path) -> Any:
        try:
            return json.loads(path.read_bytes())
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None

    def _write(self, path: Path, value: object) -> None:
        with staging.staged(path, lambda: None) as draft:
            draft.write_text(json.dumps(value, indent=1))

    def receipt(self, output: str) -> Receipt | None:
        """None for one that is missing, damaged or of another version: its output then counts as foreign."""
        saved = self._read(self._path(output, ".json"))
        with suppress(TypeError, KeyError):
            if saved["version"] == _VERSION:
                return Receipt(**saved["receipt"])
        return None

    def keep(self, output: str, receipt: Receipt) -> None:
        saved = {"version": _VERSION, "output": output, "receipt": asdict(receipt)}
        self._write(self._path(output, ".json"), saved)

    @contextmanager
    def attempt(self, output: str) -> Iterator[None]:
        """Leaves a trace if the process dies, since the scan may be what killed it."""
        trace = self._path(output, ".begun")
        trace.touch()
        try:
            yield
        finally:
            trace.unlink(missing_ok=True)

    def last_death(self, output: str) -> float:
        """When the attempt that never ended began; else 0."""
        try:
            return self._path(output, ".begun").stat().st_mtime
        except OSError:
            return 0.0

    def is_own_summary(self, data: bytes) -> bool:
        known = self._read(self.folder / "summary.json")
        return isinstance(known, list) and hashlib.sha256(data).hexdigest() in known

    def announce_summaries(self, *contents: bytes) -> None:
        """The present one and the next, as a kill may leave either."""
        self._write(self.folder / "summary.json", [hashlib.sha256(each).hexdigest() for each in contents])

    def claimant(self) -> str | None:
        return self._read(self.folder / "claim.json")

    @contextmanager
    def claim(self) -> Iterator[str]:
        """Keep other batches out. Workers stop when `claimant` no longer gives what this yields."""
        with staging.writing(self.out):
            self.folder.mkdir(parents=True, exist_ok=True)
            lock = (self.folder / "lock").open("ab")
        with lock:
            if not _lock(lock):
                raise TensorViewerError(f"Another batch is writing to {self.out}. Wait for it, or stop it.")
            remove_drafts(self.folder, None)
            self._write(self.folder / "claim.json", name := secrets.token_hex(8))
            try:
                yield name
            finally:
                with suppress(OSError):
                    (self.folder / "claim.json").unlink()


def _lock(file: IO[bytes]) -> bool:
    """The system lifts it when the process ends, however it ends. A disk without locks refuses nobody."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True


def remove_drafts(folder: Path, names: set[str] | None) -> None:
    """What a kill has left of outputs with these names, or of any. A draft has only a name's beginning."""
    beginnings = names and {name[:40] for name in names}
    with suppress(OSError):
        for child in folder.iterdir():
            is_ours = beginnings is None or child.name[1:].rsplit(".", 2)[0] in beginnings
            if is_ours and staging.is_unfinished(child.name):
                shutil.rmtree(child, ignore_errors=True)
