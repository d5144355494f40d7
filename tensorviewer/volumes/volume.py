"""A volume: voxels, where they are, and where they came from."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Context
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Key, Voxels
from tensorviewer.progress import Progress, silent
from tensorviewer.volumes import geometry
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.provenance import Provenance, Tagged, TagRow
from tensorviewer.volumes.series import Series

_SLAB_VOXELS = 1 << 22
_AT_MOST = ", at most "
DENOISED = "DENOISED"  # the method of a derivation
DAMAGE_NOTE = "Damaged and left out, so slices may be missing"
PADDING = "padding outside the scan circle"  # in the notes, once it has been filled
ASSUMED_NOTE = "The file holds no geometry: axial slices and 1 mm voxels are assumed."


def upper_bound(error: float) -> str:
    """Four digits, rounded up so that they stay true."""
    return f"{float(Context(4, ROUND_CEILING).create_decimal(repr(float(error)))):.4g}"


@dataclass(frozen=True)
class Derivation:
    """One step that has changed a volume's values."""

    method: str
    ratio: float  # the size before, over the size after
    description: str

    @classmethod
    def bounded(cls, method: str, ratio: float, description: str, max_error: float) -> Derivation:
        """A step that has moved no voxel by more than `max_error`, and says so."""
        return cls(method, ratio, f"{description}{_AT_MOST}{upper_bound(max_error)}")

    @property
    def max_error(self) -> float | None:
        """The bound that it states. It is kept in the description, which every format can carry."""
        stated = re.search(rf"{_AT_MOST}(\d+\.?\d*(e[+-]\d+)?)$", self.description)
        return float(stated[1]) if stated else None

    def rounded(self, by: float) -> Derivation:
        """With its bound widened by what an export's rounding adds."""
        if self.max_error is None or not by:
            return self
        before = f"{self.description.rpartition(_AT_MOST)[0]} before rounding"
        return self.bounded(self.method, self.ratio, before, self.max_error + by)

    @property
    def is_compression(self) -> bool:
        """All are but denoising, which makes nothing smaller."""
        return self.method != DENOISED

    @property
    def note(self) -> str:
        return f"{'Lossy' if self.is_compression else 'Processed'}: {self.description}."


@dataclass(frozen=True, eq=False)
class Volume:
    """`data` is (slice, row, column) or (time, slice, row, column), in real units.

    `affine` takes (slice, row, column, 1) to LPS millimetres. Where steps are uneven it holds their
    mean, and `positions` holds the true place of each slice's first voxel.
    """

    data: Voxels = field(repr=False)
    affine: Array = field(default_factory=geometry.ASSUMED_AFFINE.copy, repr=False)
    modality: str = ""
    description: str = ""
    units: str = ""
    notes: tuple[str, ...] = ()
    window: tuple[float, float] | None = None  # width and level
    inverted: bool = False  # low values are shown white
    geometry_assumed: bool = False
    derivations: tuple[Derivation, ...] = ()
    # Of the patient and the study, by DICOM keyword.
    identity: Mapping[str, str] = field(default_factory=dict, repr=False)
    path: Path | None = None
    slice_positions: Array | None = field(default=None, repr=False)
    provenance: Provenance | None = field(default=None, repr=False)
    # Reads a lazy volume's planes without reading whole chunks.
    _source: Voxels | None = field(default=None, repr=False)
    fourth_axis: FourthAxis | None = None  # None for a 3-D volume, and where the file says nothing
    # True where the file has no value, so that `data` holds a stand-in. A numpy or Dask array.
    missing: Voxels | None = field(default=None, repr=False)
    series: Series | None = field(default=None, repr=False)
    joined_paths: tuple[Path, ...] = field(default=(), repr=False)  # its files, if it has several
    space: str = ""  # of the positions, if not the scanner's: "aligned", "talairach", "mni" or "template"
    missing_estimated: bool = False  # `data` holds a reconstruction's values where the file had none
    stored_backwards: bool = False  # its left-handed source holds the slices in the other order

    def __post_init__(self) -> None:
        if len(self.shape) not in (3, 4) or 0 in self.shape:
            raise VolumeError(
                f"A volume has 3 or 4 axes, none of them empty; this one has shape {self.shape}."
            )
        object.__setattr__(self, "affine", np.asarray(self.affine, np.float64))
        if not geometry.is_usable(self.affine):
            raise VolumeError("The affine must be a finite 4x4 matrix whose three axes span space.")
        if self.positions.shape != (self.shape[-3], 3) or not (np.diff(self.slice_offsets) > 0).all():
            raise VolumeError(
                f"The volume needs {self.shape[-3]} slice positions, in the order of its slices."
            )
        if self.fourth_axis and (len(self.fourth_axis.values),) != self.shape[:-3]:
            raise VolumeError(
                f"A fourth axis of {len(self.fourth_axis.values)} values does not fit the shape {self.shape}."
            )
        if self.missing is not None and (self.missing.shape != self.shape or self.missing.dtype != bool):
            raise VolumeError(f"The missing voxels must be marked by booleans of shape {self.shape}.")

    def __str__(self) -> str:
        return f"{self.summary}  {self.description}".strip()

    @property
    def summary(self) -> str:
        shape, spacing = " × ".join(map(str, self.shape)), " × ".join(f"{each:.4g}" for each in self.spacing)
        return f"{self.modality} {shape}, {spacing} mm".strip()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(int(n) for n in self.data.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def positions(self) -> Array:
        if self.slice_positions is None:
            return geometry.even_positions(self.affine, self.shape[-3])
        return self.slice_positions

    @property
    def slice_offsets(self) -> Array:
        """The distance of each slice from the first, along the stack."""
        return (self.positions - self.positions[0]) @ geometry.unit(self.affine[:3, 0])

    @property
    def spacing(self) -> tuple[float, ...]:
        """Millimetres between slices (along their normal), rows and columns."""
        between_slices = abs(self.affine[:3, 0] @ geometry.normal(self.affine))
        return (float(between_slices), *map(float, np.linalg.norm(self.affine[:3, 1:3], axis=0)))

    @property
    def is_even(self) -> bool:
        return geometry.is_even(self.positions)

    @property
    def may_lack_slices(self) -> bool:
        return any(note.startswith(DAMAGE_NOTE) for note in self.notes)

    @property
    def may_have_filled_padding(self) -> bool:
        return any(PADDING in note.lower() for note in self.notes)

    @property
    def is_lazy(self) -> bool:
        return _is_lazy(self.data)

    @property
    def protected_path(self) -> Path | None:
        """No export may replace this, or a folder that holds it."""
        return self.provenance.path if self.provenance else self.path

    def tags(self, slice_index: int, time: int = 0) -> list[TagRow]:
        """What the source says of one slice; nothing for a format without tags."""
        slices = self.shape[-3]
        image = range(math.prod(self.shape[:-3]))[time] * slices + range(slices)[slice_index]
        return self.provenance.tags(image) if isinstance(self.provenance, Tagged) else []

    def tags_as_json(self, *, keep_identity: bool = False) -> dict[str, Any] | None:
        """What `formats.restoring.with_provenance` takes; None for a format without tags."""
        if not isinstance(self.provenance, Tagged):
            return None
        return self.provenance.to_json(keep_identity=keep_identity)

    def read(self, key: Key) -> Array:
        """Some voxels as a numpy array, whatever holds them."""
        part = (self.data if self._source is None else self._source)[key]
        return np.asarray(part.compute(scheduler="synchronous") if hasattr(part, "compute") else part)

    def slab_keys(self, progress: Progress = silent, depth: int | None = None) -> Iterator[Key]:
        """Keys of runs of whole slices that cover the volume in storage order."""
        *times, slices, rows, columns = self.shape
        depth = depth or max(1, _SLAB_VOXELS // (rows * columns))
        for count, time in enumerate(np.ndindex(*times)):
            for at in range(0, slices, depth):
                progress((count + at / slices) / math.prod(times))
                yield (*time, slice(at, min(at + depth, slices)))

    def derive(self, data: Voxels, derivation: Derivation | None = None) -> Volume:
        """Other voxels in the same place: an array, or a model, which is then rebuilt slab by slab."""
        if tuple(data.shape) != self.shape:
            raise VolumeError(
                f"The voxels must have the volume's shape {self.shape}, not {tuple(data.shape)}."
            )
        steps = (*self.derivations, derivation) if derivation else self.derivations
        only_filters = derivation is not None and not derivation.is_compression
        estimated = self.missing_estimated or (self.missing is not None and not only_filters)
        return replace(self, data=data, derivations=steps, missing_estimated=estimated, _source=None)

    def crop(self, slices: slice, rows: slice, columns: slice) -> Volume:
        """A box of the volume, at every time, with each voxel where it was."""
        kept = [range(n)[span] for n, span in zip(self.shape[-3:], (slices, rows, columns), strict=True)]
        if any(not each or each.step != 1 for each in kept):
            raise VolumeError("A crop needs a run of one or more neighbouring voxels along each axis.")
        positions = self.positions[slices] + self.affine[:3, 1:3] @ [kept[1].start, kept[2].start]
        box = (slice(None),) * (len(self.shape) - 3) + (slices, rows, columns)
        return replace(
            self,
            data=_cropped(self.data, box),
            missing=None if self.missing is None else _cropped(self.missing, box),
            affine=geometry.fitted(self.affine, positions),
            slice_positions=positions,
            provenance=self.provenance.cropped(kept[0], self.shape[-3]) if self.provenance else None,
            _source=None,
        )


def require_volume(given: object) -> None:
    if not isinstance(given, Volume):
        raise VolumeError(f"This needs a Volume, not {type(given).__name__}. Make one with Volume(array).")


def _is_lazy(voxels: Voxels) -> bool:
    return hasattr(voxels, "__dask_graph__")


def _cropped(voxels: Voxels, box: Key) -> Voxels:
    return voxels[box] if _is_lazy(voxels) else np.array(voxels[box], order="C")
