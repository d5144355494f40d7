"""The volumes that a path holds, and loading one of them."""

from dataclasses import dataclass, replace
from pathlib import Path

from tensorviewer.progress import Progress, silent
from tensorviewer.volumes.entry import Entry, ReadOptions, Skipped
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.volume import Volume


@dataclass(frozen=True)
class Listing:
    """What a path holds, from headers alone. `default` is None where a person has to choose."""

    path: Path
    entries: list[Entry]
    skipped: list[Skipped]
    default: int | None = 0

    def load(
        self,
        index: int | None = None,
        *,
        keep_padding: bool = False,
        lazy: bool | None = None,
        progress: Progress = silent,
    ) -> Volume:
        chosen = self.default if index is None else index
        if chosen is None:
            raise VolumeError(
                f"{self.path} holds {len(self.entries)} volumes. Choose one by its index (--volume "
                f"N):\n{self}"
            )
        if chosen not in range(len(self.entries)):
            raise VolumeError(
                f"There is no volume {chosen} in {self.path}. Choose from (--volume N):\n{self}"
            )
        entry = self.entries[chosen]
        with reading(self.path):
            volume = entry.read(entry.outline, ReadOptions(keep_padding, lazy, progress))
        if index is None and self.path.is_dir() and (others := len(self.entries) - 1):
            note = f"{others} single image(s) beside it, such as a localizer, were not opened."
            return replace(volume, notes=(*volume.notes, note))
        return volume

    def __str__(self) -> str:
        return "\n".join(f"  {index}: {entry.outline}" for index, entry in enumerate(self.entries))
