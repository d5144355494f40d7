"""Files with NaN open, with those voxels marked, and exports do not pass a stand-in off as a value."""

import pickle
from dataclasses import replace

import nibabel
import numpy as np
import pytest

from tensorviewer import volumes
from tensorviewer.volumes import missing
from tests.support.series import SHAPE, pixels

HOLES = np.zeros(SHAPE, bool)
HOLES[1, 2, 3] = HOLES[3, 11, 8] = True
ENDINGS = [".npy", ".nii", ".nii.gz", ".zarr", ".nrrd", ".mha", ".tif"]


def with_holes(tmp_path, ending=".zarr", **options):
    data = pixels().astype("f4")
    data[HOLES] = np.nan, -np.inf
    volumes.save(volumes.Volume(data, units="HU"), tmp_path / f"in{ending}")
    return volumes.load(tmp_path / f"in{ending}", **options)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("ending", ENDINGS)
def test_missing_voxels_are_marked_and_leave_as_nan(tmp_path, ending, lazy):
    volume = with_holes(tmp_path, ending, lazy=lazy)
    expected = np.where(HOLES, 0 if ending == ".npy" else -1000, pixels())
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(volume.missing)), HOLES)
    np.testing.assert_array_equal(volume.data, expected)
    np.testing.assert_array_equal(volume.read((1,)), expected[1])
    assert "missing (NaN or infinite)" in volume.notes[-1]
    volumes.save(volume, tmp_path / "out.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), np.where(HOLES, np.nan, pixels()))


def test_a_clean_file_on_disk_gets_no_mask(tmp_path):
    np.save(tmp_path / "a.npy", pixels().astype("f4"))
    volume = volumes.load(tmp_path / "a.npy", lazy=True)
    assert volume.missing is None
    assert "NaN" not in " ".join(volume.notes)


def test_a_large_file_is_only_sampled_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(missing, "_SEARCHED_BYTES", 2 * 12 * 9 * 4)
    volume = with_holes(tmp_path, ".nii", lazy=True)
    assert volume.missing is None
    assert "Any elsewhere are read as -1000" in volume.notes[-1]
    np.testing.assert_array_equal(volume.data, np.where(HOLES, -1000, pixels()))


def test_a_reconstruction_keeps_its_estimates_and_denoising_does_not(tmp_path):
    volume = with_holes(tmp_path)
    with pytest.warns(volumes.ExportWarning, match="values of the reconstruction"):
        volumes.save(volume.derive(pixels(), volumes.Derivation("LOW_RANK", 2, "")), tmp_path / "a.nii")
    np.testing.assert_array_equal(nibabel.load(tmp_path / "a.nii").get_fdata().T, pixels())
    volumes.save(volume.derive(pixels(), volumes.Derivation("DENOISED", 1, "")), tmp_path / "b.nii")
    np.testing.assert_array_equal(np.isnan(nibabel.load(tmp_path / "b.nii").get_fdata().T), HOLES)


def test_dicom_gets_the_stand_in_and_a_warning(tmp_path):
    with pytest.warns(volumes.ExportWarning, match="written as -1000"):
        volumes.save(with_holes(tmp_path), tmp_path / "out")
    np.testing.assert_array_equal(volumes.load(tmp_path / "out").data, np.where(HOLES, -1000, pixels()))


def test_whatever_is_interpolated_from_a_missing_voxel_is_missing(tmp_path):
    volume = with_holes(tmp_path)
    uneven = replace(volume, slice_positions=np.outer([0, 1, 2, 4, 6], [0, 0, 1.0]))
    volumes.save(uneven, tmp_path / "a.nii", resample=True)
    marked = np.argwhere(volumes.load(tmp_path / "a.nii").missing).tolist()
    assert marked == [[1, 2, 3], [3, 11, 8], [4, 11, 8], [5, 11, 8]]

    tilted = volume.affine.copy()
    tilted[1, 0] = 0.5  # half a row for each slice
    volumes.save(replace(volume, affine=tilted), tmp_path / "b.nii", straighten=True)
    marked = np.argwhere(volumes.load(tmp_path / "b.nii").missing).tolist()
    assert marked[:3] == [[1, 2, 3], [1, 3, 3], [3, 12, 8]]
