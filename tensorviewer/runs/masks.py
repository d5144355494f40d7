"""Which voxels a fit counts: those of the body, or those that a mask file marks, unless they are missing."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Key
from tensorviewer.progress import Progress, silent
from tensorviewer.runs import grids
from tensorviewer.runs.body import body_mask, body_threshold
from tensorviewer.runs.requests import load_beside
from tensorviewer.runs.run import ALL_VOXELS, Run
from tensorviewer.volumes import Volume, VolumeError
from tensorviewer.volumes.missing import lacks_values

BODY = "body"


@dataclass(frozen=True, eq=False)
class PackedMask:
    """A bit for each voxel, so that every run can keep its own."""

    bits: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, known: Array, shape: tuple[int, ...]) -> "PackedMask":
        bits = np.packbits(known, axis=-1)
        return cls(np.broadcast_to(bits, (*shape[:-1], bits.shape[-1])), shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def __getitem__(self, key: Key) -> Array:
        key += (slice(None),) * (len(self.shape) - len(key))
        bits, columns = self.bits[key[:-1]], key[-1]
        if isinstance(columns, slice):
            return np.unpackbits(bits, axis=-1, count=self.shape[-1])[..., columns].view(bool)
        byte, bit = divmod(range(self.shape[-1])[columns], 8)
        return bits[..., byte] & (0x80 >> bit) > 0


def _body_of_slices(slab: Array, threshold: float) -> Array:
    body = np.empty(slab.shape, bool)
    for place in np.ndindex(slab.shape[:-2]):
        body[place] = body_mask(slab[place], threshold)
    return body


def body(volume: Volume, progress: Progress = silent) -> Any:
    """True in the body. For a volume on disk it is a Dask array, found anew as each chunk is read."""
    threshold = body_threshold(volume)
    if volume.is_lazy:
        chunked: Any = volume.data
        # Air is what reaches the edge of the slice, so a chunk must hold whole slices.
        whole_slices = chunked.rechunk((*["auto"] * (chunked.ndim - 2), -1, -1))
        return whole_slices.map_blocks(_body_of_slices, threshold, meta=np.empty((0,) * chunked.ndim, bool))
    found = np.empty(volume.shape, bool)
    for key in volume.slab_keys(progress):
        found[key] = _body_of_slices(volume.read(key), threshold)
    if not found.any():
        raise VolumeError(
            f"No body was found: every voxel is below {threshold:g} {volume.units}".strip() + "."
        )
    return found


def from_file(path: str, volume: Volume, progress: Progress = silent) -> Any:
    """True where the file is not zero. One without a time axis holds for every time point."""
    marks = grids.aligned(
        volume, load_beside(volume, path, keep_padding=True, progress=progress), over_time=True
    )
    values: Any = marks.data
    missing: Any = marks.missing
    return values != 0 if missing is None else (values != 0) & ~missing


def fill_notes(volume: Volume, doing: str) -> tuple[str, ...]:
    """For the run of a method that cannot leave voxels out."""
    if not lacks_values(volume):
        return ()
    return (f"Where voxels are missing, {doing} the value that fills them, and the figures cover those too.",)


def known_voxels(volume: Volume, mask: str | None, progress: Progress = silent) -> Any:
    """Booleans that broadcast to the volume's shape, or None if every voxel counts. No missing one does."""
    missing: Any = volume.missing if lacks_values(volume) else None
    if mask is None:
        return None if missing is None else ~missing
    marked = body(volume, progress) if mask == BODY else from_file(mask, volume, progress)
    return marked if missing is None else marked & ~missing


def counted_by(run: Run, volume: Volume) -> Any:
    """True at the voxels that the run's figures cover, or None for all. On disk they are found anew."""
    if run.known is not None or run.covers == ALL_VOXELS:
        return run.known
    return np.broadcast_to(known_voxels(volume, getattr(run.task, "mask", None)), volume.shape)
