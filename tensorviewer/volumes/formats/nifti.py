"""NIfTI and Analyze, through nibabel. Their axes are ours reversed, and their world is RAS, not LPS."""

import gzip
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress
from tensorviewer.volumes import geometry
from tensorviewer.volumes.entry import Entry
from tensorviewer.volumes.errors import VolumeError, WrongFormatError
from tensorviewer.volumes.formats import axes, blocks, embedded, handedness, sizes
from tensorviewer.volumes.formats.format import Match, WriteOptions
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.source import Source, float_type
from tensorviewer.volumes.volume import DENOISED, Derivation, Volume

_FLIP_WORLD = np.diag([-1.0, -1, 1, 1])
_REVERSE_AXES = np.eye(4)[:, [2, 1, 0, 3]]
_MILLIMETRES = {1: 1000.0, 3: 0.001}  # by the lowest three bits of xyzt_units
_TIME_UNITS = {8: "s", 16: "ms", 24: "us", 32: "Hz", 40: "ppm", 48: "rad/s"}  # by the next three
_SPACES = {2: "aligned", 3: "talairach", 4: "mni", 5: "template"}
_STEPS = {
    "lossy": Derivation("TENSORVIEWER", 1.0, "an approximation, read from NIfTI"),
    "denoised": Derivation(DENOISED, 1.0, "denoised, read from NIfTI"),
}
_MARK = "tensorviewer"
_COMMENT = 6  # the code of an extension that holds text
_NIFTI_1_LONGEST_AXIS = 32767
_HEADER_SIZES = {struct.pack(layout, size) for size in (348, 540) for layout in ("<i", ">i")}


def is_image_of_pair(file: Path) -> bool:
    """Not by its ending alone, which DICOM files have too."""
    plain = file.with_suffix("") if file.suffix.lower() == ".gz" else file
    if plain.suffix.lower() != ".img":
        return False
    ending = (".HDR" if plain.suffix.isupper() else ".hdr") + file.name.removeprefix(plain.name)
    if not (header := plain.with_name(plain.stem + ending)).is_file():
        return False
    with header.open("rb") as stream:
        return plain != file or stream.read(4) in _HEADER_SIZES


def recognise(path: Path) -> Match:
    return Match.SURE if path.is_file() and is_image_of_pair(path) else Match.NO


def describe(path: Path) -> list[Entry]:
    import nibabel  # slow to import, and most scans are DICOM

    try:
        image: Any = nibabel.load(path.absolute(), mmap=False)
    except nibabel.filebasedimages.ImageFileError as error:  # other formats end in .hdr too
        raise WrongFormatError(f"Cannot open {path}: it is not NIfTI or Analyze, or is damaged.") from error
    if not issubclass(type(image), nibabel.AnalyzeImage):
        raise VolumeError(f"{path} holds no voxels on a grid: it is a {type(image).__name__}.")
    files = tuple(
        Path(image.file_map[part].filename) for part in ("image", "header") if part in image.file_map
    )
    if not files[0].is_file():
        raise VolumeError(f"{path} is only a header, and its voxels, {files[0].name}, are not beside it.")
    proxy, shape = image.dataobj, tuple(int(n) for n in reversed(image.dataobj.shape))
    packing = blocks.Packing.GZIP if files[0].suffix.lower() == ".gz" else blocks.Packing.NONE
    block = blocks.Block(files[0], shape, proxy.dtype, skip=int(proxy.offset), packing=packing)
    entries = []
    for layout in axes.layouts(path, "??CTZYX"[-len(shape) :], shape):
        source = axes.Arranged(path, block, layout, (float(proxy.inter), float(proxy.slope)))
        outline = axes.labelled(_outline(image, source, path), layout, _fourth_axis(image.header, source))
        outline = _with_our_words(
            replace(outline, joined_paths=files if len(files) > 1 else ()), image.header
        )
        entries.append(handedness.ascending(Entry(outline, blocks.read)))
    return entries


def _outline(image: Any, source: Source, path: Path) -> Volume:
    header = image.header
    world, code, notes = _world(image, source.shape[-3:])
    affine = _FLIP_WORLD @ world @ _REVERSE_AXES
    affine[:3] *= _MILLIMETRES.get(_unit_codes(header) & 0x07, 1.0)
    if not geometry.is_usable(affine):
        raise VolumeError(f"The affine in {path} is singular or not finite.")
    notes = geometry.describe(affine, geometry.even_positions(affine, source.shape[-3])) + notes
    space = _SPACES.get(code, "")
    return Volume(source, affine, notes=tuple(notes), geometry_assumed=not code, path=path, space=space)


def _unit_codes(header: Any) -> int:
    return int(header["xyzt_units"]) if "xyzt_units" in header else 0


def _world(image: Any, shape: tuple[int, ...]) -> tuple[Array, int, list[str]]:
    """The affine that counts, its code, and notes on the choice."""
    header = image.header
    if "sform_code" not in header:
        return (
            image.affine,
            0,
            ["Analyze gives no orientation: it is assumed, and left and right may be swapped."],
        )
    sform = header.get_sform()
    sform_code = int(header["sform_code"])
    qform_code = int(header["qform_code"])
    if not sform_code and not qform_code:
        # We leave what we had assumed in the unused sform.
        is_ours = _our_words(header) and np.allclose(
            np.linalg.norm(sform[:3, :3], axis=0), header["pixdim"][1:4]
        )
        note = "The file gives no orientation (neither sform nor qform), so it is assumed."
        return sform if is_ours else image.affine, 0, [note]
    try:
        qform = header.get_qform() if qform_code else None
    except ValueError:  # its quaternion is too long
        qform = None
    if qform is None:
        return sform, sform_code, []
    if not sform_code or not geometry.is_usable(sform):
        return (
            qform,
            qform_code,
            ["The sform is unusable, so the qform places the voxels."] * bool(sform_code),
        )
    corners = np.array([[*(np.array(corner) * shape[::-1]), 1] for corner in np.ndindex(2, 2, 2)])
    apart = np.linalg.norm(corners @ (sform - qform).T, axis=1).max()
    if not apart > 0.5 * np.linalg.norm(sform[:3, :3], axis=0).min():
        return sform, sform_code, []
    mirrored = np.linalg.det(sform) * np.linalg.det(qform) < 0
    note = (
        f"The qform {'mirrors' if mirrored else 'differs from'} the sform. The sform places the voxels here; "
        "tools that go by the qform show them elsewhere."
    )
    return sform, sform_code, [note]


def _fourth_axis(header: Any, source: Source) -> FourthAxis | None:
    unit = _TIME_UNITS.get(_unit_codes(header) & 0x38, "")
    start = header.get("toffset", 0)
    return sizes.time_axis(source, unit, float(str(header["pixdim"][4])), float(str(start)))  # 0.1 stays 0.1


def _our_words(header: Any) -> list[str]:
    mark, *words = header["descrip"].item().decode("ascii", "replace").split(";")
    return words if mark == _MARK and len(words) == 3 else []


def _with_our_words(volume: Volume, header: Any) -> Volume:
    for extension in getattr(header, "extensions", ()):
        if extension.get_code() == _COMMENT and extension.get_content().startswith(b'{"' + _MARK.encode()):
            return replace(embedded.restored(volume, extension.get_content()), space=volume.space)
    modality, units, step = _our_words(header) or ("", "", "")
    steps = (_STEPS.get(step, _STEPS["lossy"]),) if step else ()
    notes = (*(each.note for each in steps), *volume.notes)
    return replace(volume, modality=modality, units=units, derivations=steps, notes=notes)


def warnings(volume: Volume) -> list[str]:
    found = []
    if not geometry.has_right_angles(volume.affine):
        found.append(
            "The slices are tilted, and ITK-based tools such as 3D Slicer and ITK-SNAP cannot open a tilted "
            "NIfTI. Straighten them with --straighten, or export as DICOM or NRRD."
        )
    if volume.fourth_axis and not _is_even_time(volume.fourth_axis):
        found.append(
            f"NIfTI holds only even steps of time, so only tensorviewer will read the values of the fourth "
            f"axis ({volume.fourth_axis})."
        )
    return found


def _is_even_time(axis: FourthAxis) -> bool:
    return bool(axis.seconds and axis.step)


def _set_fourth_axis(header: Any, axis: FourthAxis | None) -> None:
    header.set_xyzt_units("mm")
    if axis and axis.step:
        code = next((code for code, unit in _TIME_UNITS.items() if unit == axis.units), 0)
        # An echo time is in ms too, but is no time step.
        header["xyzt_units"] |= code if axis.seconds or axis.units not in ("s", "ms") else 0
        header["pixdim"][4], header["toffset"] = axis.step, axis.values[0]


def _set_geometry(header: Any, volume: Volume) -> Volume:
    """Gives the volume with its slices in the order of the file."""
    volume = volume if volume.geometry_assumed else handedness.as_stored(volume)
    world = _FLIP_WORLD @ volume.affine @ _REVERSE_AXES
    lengths = header["pixdim"][1:4] = np.linalg.norm(world[:3, :3], axis=0)
    code = next((code for code, name in _SPACES.items() if name == volume.space), 1)
    if volume.geometry_assumed:
        # No code is needed for what a reader assumes anyway. nibabel assumes a left-handed grid.
        backwards = _FLIP_WORLD @ handedness.reversed_affine(volume) @ _REVERSE_AXES
        if np.allclose(backwards, header.get_base_affine(), atol=1e-3 * lengths.min()):
            volume = handedness.backwards(volume)
            world = backwards
            code = 0
        else:
            code = 0 if np.allclose(world, _FLIP_WORLD * [*lengths, 1], atol=1e-3 * lengths.min()) else 2
    header.set_sform(world, code)
    if code and geometry.has_right_angles(world):  # the qform holds no tilt
        header.set_qform(world, code)
    return volume


def write(
    volume: Volume, path: Path, options: WriteOptions, progress: Progress, *, compressed: bool = False
) -> None:
    import nibabel

    is_short = max(volume.shape) <= _NIFTI_1_LONGEST_AXIS
    header: Any = nibabel.Nifti1Header(endianness="<") if is_short else nibabel.Nifti2Header(endianness="<")
    header.set_data_shape(volume.shape[::-1])
    header.set_data_dtype(float_type(volume.data.dtype))
    header.set_slope_inter(1, 0)
    _set_fourth_axis(header, axis := volume.fourth_axis)
    volume = _set_geometry(header, volume)
    is_lossy = any(step.is_compression for step in volume.derivations)
    step = "lossy" if is_lossy else "denoised" if volume.derivations else ""
    header["descrip"] = ";".join((_MARK, volume.modality, volume.units, step)).encode("ascii", "replace")
    # Only where the header cannot say it, since some simple readers trip over an extension.
    is_axis_lost = axis is not None and (axis.order_guessed or not _is_even_time(axis))
    if is_axis_lost or (volume.geometry_assumed and header["sform_code"]):
        header.extensions.append(nibabel.nifti1.Nifti1Extension(_COMMENT, embedded.to_text(volume).encode()))
    with path.open("wb") as plain, gzip.GzipFile("", "wb", 1, plain, 0) if compressed else plain as file:
        header.write_to(file)
        file.writelines(blocks.slices_as_bytes(volume, progress))
