"""Taking a second volume as a run, to judge an export or another tool's output against its source."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.arrays import BYTES_PER_VOXEL, Array, Key
from tensorviewer.progress import portion
from tensorviewer.runs import grids, masks, quality
from tensorviewer.runs.requests import load_beside
from tensorviewer.runs.run import ALL_VOXELS, Context, Run, Task
from tensorviewer.volumes import Volume
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.missing import lacks_values


@dataclass(frozen=True, eq=False)
class VoxelsOnDisk:
    """Each box is read as it is asked for. That is too slow for the window's thread."""

    volume: Volume

    @property
    def shape(self) -> tuple[int, ...]:
        return self.volume.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.volume.data.dtype

    def __getitem__(self, key: Key) -> Array:
        return self.volume.read(key)


def _file_bytes(volume: Volume) -> int | None:
    """The size of its file, unless it may be spread over several or share one with others."""
    path = volume.path
    if path is None or not path.is_file() or not all(map(path.samefile, volume.joined_paths)):
        return None
    # Only the formats of single files have endings to export to. DICOM's files and zips have none.
    return path.stat().st_size if table.export_ending(path.name) else None


@dataclass(frozen=True, kw_only=True)
class TakeFile(Task):
    """The fields are those of `volumes.load`. Voxels that the scan lacks are left out of the figures."""

    kind = "file"
    derivation = "IMPORTED"
    stem = "imported"

    path: str
    index: int | None = None
    keep_padding: bool = False
    join: bool = False
    spacing: tuple[float, ...] | None = None

    def run(self, volume: Volume, context: Context) -> Run:
        loaded = load_beside(
            volume,
            self.path,
            self.index,
            keep_padding=self.keep_padding,
            join=self.join,
            spacing=self.spacing,
            progress=portion(context.progress, 0, 0.8),
        )
        other, known = grids.aligned(volume, loaded), masks.known_voxels(volume, None)
        input_hs_norm, hs_norm, distance = quality.norms(
            volume, other, portion(context.progress, 0.8, 1), known
        )
        counted, nbytes = volume.size if known is None else int(known.sum()), _file_bytes(loaded)
        notes = {
            "Its axes are stored in another order or direction, and were turned to match.": other
            is not loaded,
            "One of the two has no geometry, so only their shapes were compared.": (
                volume.geometry_assumed != other.geometry_assumed
            ),
            f"Its values are in {other.units}, and the scan's in {volume.units}.": (
                volume.units and other.units not in ("", volume.units)
            ),
            "Where it lacks voxels, the value that fills them is judged.": lacks_values(other),
            "It is no single file, so its size is counted as 16-bit voxels.": nbytes is None,
        }
        return Run(
            task=self,
            method="file",  # not its name, which may identify a patient
            voxels=VoxelsOnDisk(other) if other.is_lazy else other.data,
            nbytes=nbytes or BYTES_PER_VOXEL * volume.size,
            rmse=distance / math.sqrt(max(counted, 1)),
            hs_norm=hs_norm,
            input_hs_norm=input_hs_norm,
            notes=tuple(note for note, holds in notes.items() if holds),
            covers=ALL_VOXELS if known is None else "known",
            counted=counted,
            known=masks.PackedMask.of(known, volume.shape) if isinstance(known, np.ndarray) else None,
        )
