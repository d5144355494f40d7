"""Each writable format keeps voxels, world positions and the fourth axis, or refuses."""

import pickle
import warnings
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK
import tifffile

from tensorviewer import volumes
from tensorviewer.volumes import saving
from tensorviewer.volumes.formats.format import WriteOptions
from tensorviewer.volumes.fourth_axis import FourthAxis
from tests.support.series import affine_places, make, pixels, places, read_with_simpleitk, write

OBLIQUE = (0.8, 0.6, 0, -0.48, 0.64, 0.6)
EVEN_ONLY = [".nii", ".nii.gz", ".nrrd", ".mha", ".tif"]
PHASES = FourthAxis("Cardiac phase", "%", (0, 35, 75))


def scan(tmp_path, kind):
    datasets = {
        "tilted": lambda: make(direction=(0, 0.3, 1)),
        "uneven": lambda: make(offsets=[0, 1, 2, 4, 6]),
        "shifted": lambda: [*make()[:2], *make(direction=(0.4, 0, 1))[2:]],
        "one slice": lambda: make(orientation=OBLIQUE)[:1],
    }.get(kind, lambda: make(orientation=OBLIQUE))()
    volume = volumes.load(write(tmp_path / "in", datasets))
    if kind != "4-D":
        return volume
    return replace(volume, data=pixels((3, *volume.shape)).astype("f4"), fourth_axis=PHASES, provenance=None)


@pytest.mark.parametrize("kind", ["tilted", "oblique", "4-D", "uneven", "one slice"])
@pytest.mark.parametrize("ending", [*EVEN_ONLY, ".zarr", ""])
def test_voxels_and_positions_come_back(tmp_path, ending, kind):
    volume, path = scan(tmp_path, kind), tmp_path / f"out{ending}"
    if kind == "uneven" and ending in EVEN_ONLY:
        with pytest.raises(volumes.VolumeError, match="--resample"):
            volumes.save(volume, path)
        return
    volumes.save(volume, path)
    for again in (volumes.load(path), volumes.load(path, lazy=True)):
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(again.data)), volume.data)
        np.testing.assert_allclose(places(again), places(volume), atol=1e-4)
        assert (again.fourth_axis, again.units, again.geometry_assumed) == (volume.fourth_axis, "HU", False)
    if path.is_file():
        assert b"Phantom" not in path.read_bytes()
        assert b"Test series" not in path.read_bytes()


@pytest.mark.parametrize("kind", ["tilted", "oblique", "4-D"])
@pytest.mark.parametrize("ending", [".nrrd", ".mha"])
def test_simpleitk_finds_every_voxel_in_its_place(tmp_path, ending, kind):
    volume = scan(tmp_path, kind)
    volumes.save(volume, path := tmp_path / f"out{ending}")
    image = SimpleITK.ReadImage(str(path))
    voxels = SimpleITK.GetArrayFromImage(image)
    is_vector = image.GetNumberOfComponentsPerPixel() > 1
    np.testing.assert_array_equal(np.moveaxis(voxels, -1, 0) if is_vector else voxels, volume.data)
    for index in [(0, 0, 0), (8, 0, 0), (0, 11, 0), (3, 5, 4)]:
        place = image.TransformIndexToPhysicalPoint((*index, 0)[: image.GetDimension()])
        np.testing.assert_allclose(place[:3], places(volume)[index[::-1]], atol=1e-4)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("shape", [(3, 5, 12, 9), (3, 1, 12, 9), (3, 12, 1)])
def test_other_tools_read_a_tiffs_sizes(tmp_path, dtype, shape):
    axis = FourthAxis("Time", "ms", (0, 250, 500)) if len(shape) == 4 else None
    data, affine = (pixels(shape) / 7).astype(dtype), scan(tmp_path, "oblique").affine
    with pytest.warns(volumes.ExportWarning, match="only the voxel size"):
        volumes.save(volumes.Volume(data, affine, fourth_axis=axis), path := tmp_path / "out.tiff")
    np.testing.assert_array_equal(volumes.load(path).data, data, strict=True)
    np.testing.assert_array_equal(tifffile.imread(path).squeeze(), data.squeeze())
    path.write_bytes(path.read_bytes().replace(b'{"tensorviewer"', b'{"someone else"'))
    foreign = volumes.load(path)
    assert foreign.spacing == pytest.approx((2.5, 0.7, 0.9))
    if shape[:2] == (3, 5):
        assert foreign.fourth_axis.seconds == (0, 0.25, 0.5)


@pytest.mark.parametrize("ending", [".nii", ".nrrd", ".mha", ".tif"])
def test_wide_integers_assumed_geometry_and_lossy_steps_are_kept(tmp_path, ending):
    data = pixels().astype("i4") + 2**30
    steps = (volumes.Derivation("LOW_RANK", 3, "rank 2 – of 5"),)
    volume = volumes.Volume(data, geometry_assumed=True, derivations=steps)
    volumes.save(volume, tmp_path / f"out{ending}")
    again = volumes.load(tmp_path / f"out{ending}")
    np.testing.assert_array_equal(again.data, data)
    np.testing.assert_array_equal(again.affine, volume.affine)
    assert again.geometry_assumed
    assert again.notes[0].startswith("Lossy: ")
    assert ending == ".nii" or again.derivations == steps


@pytest.mark.parametrize("ending", [".nrrd", ".mha"])
def test_what_is_too_large_for_memory_is_written_so_that_it_can_stay_on_disk(tmp_path, monkeypatch, ending):
    monkeypatch.setenv("TENSORVIEWER_MEMORY_GIB", str(1500 / 2**30))
    volumes.save(volumes.Volume(pixels()), path := tmp_path / f"out{ending}")
    assert volumes.load(path).is_lazy
    np.testing.assert_array_equal(read_with_simpleitk(path)[0], pixels())


def field(where):
    """Linear, so that linear interpolation is exact."""
    return where @ [3.0, -5.0, 7.0]


@pytest.mark.parametrize("kind", ["tilted", "shifted", "uneven and tilted", "sheared"])
def test_straightening_keeps_each_value_in_its_place(tmp_path, kind):
    volume = scan(tmp_path, kind.split()[-1])
    if kind == "sheared":
        volume.affine[:3, 1] += 0.3 * volume.affine[:3, 2]
    if kind == "uneven and tilted":
        volume = replace(volume, slice_positions=volume.positions[0] + np.outer([0, 1, 2, 4, 6], [0, 0.3, 1]))
    volume = replace(volume, data=field(places(volume)))
    volumes.save(volume, path := tmp_path / "out.nii", straighten=True, resample=True)
    voxels, affine = read_with_simpleitk(path)
    is_right = np.abs(voxels - field(affine_places(affine, voxels.shape))) < 1e-3
    # The others are within half a pixel of an edge, or beyond it.
    assert is_right.sum(axis=(1, 2)).min() >= 9 * 8
    assert (voxels == -1000).any()
    assert (voxels != -1000).sum(axis=(1, 2)).min() >= 12 * 9 - (kind == "sheared")


def test_a_tilted_nifti_warns_unless_it_is_straightened(tmp_path):
    volume, path = scan(tmp_path, "tilted"), tmp_path / "out.nii"
    assert "--straighten" in saving.export_warnings(volume, path, WriteOptions())[0]
    with pytest.warns(volumes.ExportWarning, match="ITK-based tools"):
        volumes.save(volume, path)
    with pytest.raises(RuntimeError, match="orthonormal"):
        SimpleITK.ReadImage(str(path))
    with warnings.catch_warnings(action="error"):
        volumes.save(volume, path, straighten=True, overwrite=True)
    assert nibabel.load(path).header["qform_code"] == 1


def test_numpy_warns_of_all_that_it_drops(tmp_path):
    said = saving.export_warnings(scan(tmp_path, "4-D"), tmp_path / "out.npy", WriteOptions())
    assert ["no geometry" in said[0], "fourth axis" in said[1]] == [True, True]


def golden_volume():
    """What the golden files hold: whole numbers on an oblique grid, with everything that we embed."""
    affine = np.array([[0, -1.2, 0.8, 10], [0, 1.6, 0.6, -20], [3, 0, 0, 30], [0, 0, 0, 1]])
    steps = (volumes.Derivation("LOW_RANK", 2.5, "amm rank 2"),)
    data = np.arange(3 * 2 * 4 * 5, dtype=np.float32).reshape(3, 2, 4, 5)
    return volumes.Volume(data, affine, "CT", units="HU", derivations=steps, fourth_axis=PHASES)


@pytest.mark.parametrize("ending", [".nii.gz", ".nrrd", ".mha", ".tif"])
def test_the_golden_files_open_whole(ending):
    stored, expected = volumes.load(Path(__file__).parent / "golden" / f"phases-v1{ending}"), golden_volume()
    np.testing.assert_array_equal(stored.data, expected.data)
    np.testing.assert_allclose(stored.affine, expected.affine, atol=1e-6)
    assert (stored.modality, stored.units, stored.fourth_axis) == ("CT", "HU", PHASES)
    assert stored.derivations == expected.derivations
