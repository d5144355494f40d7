"""Taking a second volume as a run, to judge an export or another tool's output against its source."""

import math
from dataclasses import dataclass

from tensorviewer import volumes
from tensorviewer.arrays import BYTES_PER_VOXEL
from tensorviewer.progress import portion
from tensorviewer.runs import quality
from tensorviewer.runs.grids import require_same_grid
from tensorviewer.runs.run import Context, Run, Task
from tensorviewer.volumes import Volume


def _stored_bytes(volume: Volume) -> int:
    """The size of its file. A volume that may be spread over several counts as 16-bit voxels."""
    if volume.provenance is None and volume.path is not None and volume.path.is_file():
        return volume.path.stat().st_size
    return BYTES_PER_VOXEL * volume.size


@dataclass(frozen=True, kw_only=True)
class TakeFile(Task):
    """The fields are those of `volumes.load`."""

    kind = "file"
    derivation = "IMPORTED"
    stem = "imported"

    path: str
    index: int | None = None
    keep_padding: bool = False

    def run(self, volume: Volume, context: Context) -> Run:
        other = volumes.load(
            self.path,
            self.index,
            keep_padding=self.keep_padding,
            progress=portion(context.progress, 0, 0.8),
        )
        require_same_grid(volume, other)
        input_hs_norm, hs_norm, distance = quality.norms(volume, other, portion(context.progress, 0.8, 1))
        return Run(
            task=self,
            method="file",  # not its name, which may identify a patient
            voxels=other.data,
            nbytes=_stored_bytes(other),
            rmse=distance / math.sqrt(volume.size),
            hs_norm=hs_norm,
            input_hs_norm=input_hs_norm,
        )
