"""A volume that stays on disk gives the voxels of the file that was opened, or an error."""

import pickle
import shutil

import numpy as np
import psutil
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import volumes
from tests.support.series import SHAPE, pixels


def store(path, data):
    if path.suffix == ".tif":
        tifffile.imwrite(path, data, photometric="minisblack")
    else:
        volumes.save(volumes.Volume(data), path, overwrite=True)
    return path


@pytest.mark.parametrize("name", ["a.nii", "a.npy", "a.tif", "a.zarr"])
def test_a_worker_in_another_folder_reads_the_same_file(tmp_path, monkeypatch, name):
    (tmp_path / "elsewhere").mkdir()
    store(tmp_path / name, pixels())
    store(tmp_path / "elsewhere" / name, pixels(seed=1))
    monkeypatch.chdir(tmp_path)
    sent = pickle.dumps(volumes.load(name, lazy=True).data)
    monkeypatch.chdir("elsewhere")
    np.testing.assert_array_equal(pickle.loads(sent), pixels())


@pytest.mark.parametrize("name", ["a.nii", "a.npy", "a.tif"])
def test_a_copy_will_do_and_another_file_of_that_name_will_not(tmp_path, name):
    volume = volumes.load(path := store(tmp_path / name, pixels()), lazy=True)
    shutil.copy(path, tmp_path / "copy")
    (tmp_path / "copy").replace(path)
    np.testing.assert_array_equal(volume.data, pixels())
    store(path, pixels(seed=1))
    with pytest.raises(volumes.VolumeError, match="no longer the file that was opened"):
        volume.data.compute()


@pytest.mark.parametrize("name", ["a.nii", "a.npy", "a.tif", "a.zarr"])
def test_any_key_reads_what_numpy_would(tmp_path, name):
    volume = volumes.load(store(tmp_path / name, pixels()), lazy=True)

    @given(st.tuples(*(st.slices(n) | st.integers(-n, n - 1) for n in SHAPE)))
    def check(key):
        np.testing.assert_array_equal(volume.read(key), pixels()[key].astype("f4"), strict=True)

    check()
    np.testing.assert_array_equal(volume.read((slice(None, None, -1),)), pixels()[::-1])


def test_a_nii_gz_is_not_left_open(tmp_path):
    listing = volumes.inspect(store(tmp_path / "a.nii.gz", pixels()))
    np.testing.assert_array_equal(listing.load().data, pixels())
    np.testing.assert_array_equal(listing.entries[0].middle_slice(), pixels()[2])
    assert not [each for each in psutil.Process().open_files() if each.path.startswith(str(tmp_path))]
