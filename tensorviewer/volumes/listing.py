"""The volumes that a path holds, and loading one of them."""

from dataclasses import dataclass, replace
from pathlib import Path

from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import joining
from tensorviewer.volumes.details import Details
from tensorviewer.volumes.entry import Entry, ReadOptions, Skipped
from tensorviewer.volumes.errors import VolumeError, reading
from tensorviewer.volumes.missing import Unsearched
from tensorviewer.volumes.spacing import Spacing, checked, with_spacing
from tensorviewer.volumes.volume import Volume


@dataclass(frozen=True)
class Listing:
    """What a path holds, from headers alone. `default` is None where a person has to choose."""

    path: Path
    entries: list[Entry]
    skipped: list[Skipped]
    default: int | None = 0
    unsearched: Unsearched = Unsearched.FILL

    def load(
        self,
        index: int | None = None,
        *,
        keep_padding: bool = False,
        lazy: bool | None = None,
        progress: Progress = silent,
        join: bool = False,
        spacing: Spacing | None = None,
    ) -> Volume:
        """See `volumes.load`."""
        sizes = None if spacing is None else checked(spacing)
        with reading(self.path):
            entry = self.joined(index) if join else self.entries[self._chosen(index)]
            volume = entry.read(entry.outline, ReadOptions(keep_padding, lazy, progress, self.unsearched))
        others = sum(each is not entry and each.outline.shape[-3] == 1 for each in self.entries)
        if index is None and not join and self.path.is_dir() and others:
            note = f"{others} single image(s) beside it, such as a localizer, were not opened."
            volume = replace(volume, notes=(*volume.notes, note))
        return volume if sizes is None else with_spacing(volume, sizes)

    def details(self, index: int) -> Details:
        return Details.of(self.entries[self._chosen(index)].outline, self.path)

    def joinable(self, index: int) -> list[int]:
        """The entries that would be joined with this one, itself included, in order; else none."""
        return joining.members([entry.outline for entry in self.entries], self._chosen(index))

    def joined(self, index: int | None = None) -> Entry:
        """No index is needed where all but single images join into one volume."""
        if index is None and self.default is None:
            stacks = [at for at, entry in enumerate(self.entries) if entry.outline.shape[-3] > 1]
            stacks = stacks or list(range(len(self.entries)))
            # Where none join, any one serves to say why.
            if stacks and (
                set(stacks) == set(self.joinable(stacks[0])) or not any(map(self.joinable, stacks))
            ):
                index = stacks[0]
        return joining.joined(self.entries, self._chosen(index))

    def _chosen(self, index: int | None) -> int:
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
        return chosen

    def __str__(self) -> str:
        """A line for each entry, with those details in which the entries differ."""
        rows = [self.details(index).phrases() for index in range(len(self.entries))]
        differing = [key for key in (rows[0] if rows else ()) if len({row[key] for row in rows}) > 1]
        lines = []
        for index, (entry, row) in enumerate(zip(self.entries, rows, strict=True)):
            apart = ", ".join(row[key] for key in differing if row[key])
            lines.append(f"  {index}: {entry.outline}" + (f"  ({apart})" if apart else ""))
        return "\n".join(lines)
