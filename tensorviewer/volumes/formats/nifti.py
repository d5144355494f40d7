"""NIfTI, through nibabel. Its axes are ours reversed, and its world is RAS where ours is LPS."""

import copy
import gzip
import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import Entry, PinnedFile, ReadOptions, Source, read_volume
from tensorviewer.volumes.errors import VolumeError, cause_of
from tensorviewer.volumes.formats.format import WriteOptions
from tensorviewer.volumes.volume import Derivation, Volume

_FLIP_WORLD = np.diag([-1.0, -1, 1, 1])
_REVERSE_AXES = np.eye(4)[:, [2, 1, 0, 3]]
_MILLIMETRES = {"meter": 1000.0, "micron": 0.001}
_MARK = "tensorviewer"
_NIFTI_1_LONGEST_AXIS = 32767
_BEST_GZIP_RATIO = 1032  # deflate needs two bits for 258 bytes


class _NiftiSource(Source):
    def __init__(self, path: Path, proxy: Any) -> None:
        shape = tuple(int(n) for n in proxy.shape)
        while len(shape) > 3 and shape[-1] == 1:
            shape = shape[:-1]
        super().__init__(path, shape[::-1], proxy.dtype)
        claimed, size = proxy.offset + math.prod(shape) * proxy.dtype.itemsize, path.stat().st_size
        if claimed > size * (_BEST_GZIP_RATIO if _is_packed(path) else 1):
            raise VolumeError(
                f"{path} is truncated or damaged: its header claims {claimed:,} bytes, and it has {size:,}."
            )
        self._file = PinnedFile(path)
        self._layout = (shape, proxy.dtype, proxy.offset, proxy.slope, proxy.inter)
        self._stream: gzip.GzipFile | None = None

    def _read(self, spans: tuple[slice, ...]) -> Any:
        from nibabel.arrayproxy import ArrayProxy

        return ArrayProxy(self._stream or str(self._file.path()), self._layout, mmap=False)[spans[::-1]].T

    @contextmanager
    def unpacking(self) -> Iterator["_NiftiSource"]:
        """A source that unpacks a .nii.gz once for all its slabs, and then reads on to gzip's checksum."""
        streaming = copy.copy(self)
        with gzip.GzipFile(self._file.path()) as streaming._stream:
            yield streaming
            try:
                while streaming._stream.read(1 << 20):
                    pass
            except (gzip.BadGzipFile, EOFError, zlib.error) as error:
                raise VolumeError(f"{self.name} is damaged: {cause_of(error)}.") from error


def _is_packed(path: Path | None) -> bool:
    """A .nii.gz can only be read from its start, so it cannot stay on disk."""
    return path is not None and path.suffix.lower() == ".gz"


def describe(path: Path) -> Entry:
    import nibabel  # slow to import, and most scans are DICOM

    image: Any = nibabel.load(path.absolute(), mmap=False)
    header, source = image.header, _NiftiSource(path, image.dataobj)
    assumed = not (header["sform_code"] or header["qform_code"])
    affine = _FLIP_WORLD @ image.affine @ _REVERSE_AXES
    affine[:3] *= _MILLIMETRES.get(header.get_xyzt_units()[0], 1.0)
    if not geometry.is_usable(affine):
        raise VolumeError(f"The affine in {path} is singular or not finite.")
    words = header["descrip"].item().decode("ascii", "replace").split(";")
    _, modality, units, lossy = words if words[0] == _MARK and len(words) == 4 else [""] * 4
    notes = geometry.describe(affine, geometry.even_positions(affine, source.shape[-3]))
    if assumed:
        notes.append("The file gives no orientation (neither sform nor qform), so it is assumed.")
    outline = Volume(
        source,
        affine,
        modality,
        "",
        units,
        tuple(notes),
        geometry_assumed=assumed,
        path=path,
        derivations=(Derivation("TENSORVIEWER", 1.0, "an approximation, read from NIfTI"),) if lossy else (),
    )
    return Entry(outline, _read_ascending)


def _read_checked(outline: Volume, options: ReadOptions) -> Volume:
    if not _is_packed(outline.path):
        return read_volume(outline, options)
    assert isinstance(outline.data, _NiftiSource)
    with outline.data.unpacking() as source:
        return read_volume(replace(outline, data=source), replace(options, lazy=False))


def _read_ascending(outline: Volume, options: ReadOptions) -> Volume:
    volume = _read_checked(outline, options)
    if volume.affine[:3, 0] @ geometry.normal(volume.affine) > 0:
        return volume
    affine = volume.affine.copy()
    affine[:3, 3], affine[:3, 0] = volume.positions[-1], -affine[:3, 0]
    if volume.is_lazy:
        backwards = (*[slice(None)] * (len(volume.shape) - 3), slice(None, None, -1))
        return replace(volume, data=volume.data[backwards], affine=affine, _source=None)
    slices = np.moveaxis(np.asarray(volume.data), -3, 0)
    for at in range(len(slices) // 2):  # in place, as a copy may not fit
        slices[[at, -1 - at]] = slices[[-1 - at, at]]
    return replace(volume, affine=affine)


def warnings(volume: Volume) -> list[str]:
    if geometry.has_right_angles(volume.affine):
        return []
    return [
        "The slices are tilted, and ITK-based tools such as 3D Slicer and ITK-SNAP cannot open a tilted "
        "NIfTI. Straighten them with --straighten, or export as DICOM."
    ]


def write(
    volume: Volume, path: Path, options: WriteOptions, progress: Progress, *, compressed: bool = False
) -> None:
    import nibabel

    dtype = np.dtype(np.float64 if volume.data.dtype == np.float64 else np.float32)
    header: Any = (
        nibabel.Nifti1Header() if max(volume.shape) <= _NIFTI_1_LONGEST_AXIS else nibabel.Nifti2Header()
    )
    header.set_data_shape(volume.shape[::-1])
    header.set_data_dtype(dtype)
    header.set_xyzt_units("mm")
    world = _FLIP_WORLD @ volume.affine @ _REVERSE_AXES
    lengths = np.linalg.norm(world[:3, :3], axis=0)
    is_rigid = geometry.has_right_angles(world)
    header.set_sform(world, code="scanner")
    header.set_qform(
        world if is_rigid else None, code="scanner" if is_rigid else "unknown"
    )  # it holds no tilt
    header["pixdim"][1:4] = lengths
    words = (_MARK, volume.modality, volume.units, "lossy" if volume.derivations else "")
    header["descrip"] = ";".join(words).encode("ascii", "replace")
    header.set_slope_inter(1, 0)
    with path.open("wb") as plain, gzip.GzipFile("", "wb", 1, plain, 0) if compressed else plain as file:
        header.write_to(file)
        for key in volume.slab_keys(progress, depth=1 if compressed else None):
            file.write(np.ascontiguousarray(volume.read(key), dtype).data)
