"""A folder of files that each hold a volume lists them."""

import nibabel
import numpy as np
import pytest
import tifffile

from tensorviewer import volumes
from tests.support.series import make, pixels, places, write


def test_files_of_any_format_and_depth_are_listed(tmp_path):
    names = ["p2.nii.gz", "p10.mha", "p11.npy", "sub/a.nrrd", "sub/b.zarr"]
    (tmp_path / "sub").mkdir()
    for at, name in enumerate(names):
        volumes.save(volumes.Volume(pixels() + at), tmp_path / name)
    (tmp_path / "broken.nii").write_bytes(b"no")
    (tmp_path / "._p2.nii").write_bytes(b"no")
    listing = volumes.inspect(tmp_path)
    assert listing.default is None
    assert [each.outline.path for each in listing.entries] == [tmp_path / name for name in names]
    assert [(each.path, each.damaged) for each in listing.skipped] == [
        (str(tmp_path / "broken.nii"), True),
        (str(tmp_path / "._p2.nii"), False),
    ]
    np.testing.assert_array_equal(listing.load(3).data, pixels() + 3)
    with pytest.raises(volumes.VolumeError, match=r"(?s)holds 5 volumes.*p10\.mha"):
        listing.load()


def test_dicom_keeps_its_numbers_and_a_picture_hides_nothing(tmp_path):
    volumes.save(volumes.Volume(pixels()), tmp_path / "a.nii")
    assert volumes.load(tmp_path).path == tmp_path / "a.nii"
    tifffile.imwrite(tmp_path / "preview.tif", pixels()[0])
    assert [each.outline.path.name for each in volumes.inspect(tmp_path).entries] == ["preview.tif", "a.nii"]
    write(tmp_path / "series", make())
    assert [each.outline.modality for each in volumes.inspect(tmp_path).entries] == ["CT"]


def test_tiff_files_of_many_pages_are_listed(tmp_path):
    for at in range(2):
        tifffile.imwrite(tmp_path / f"scan{at}.tif", pixels() + at, photometric="minisblack")
    assert volumes.inspect(tmp_path).default is None
    np.testing.assert_array_equal(volumes.load(tmp_path, 1).data, pixels() + 1)


@pytest.mark.parametrize("lazy", [False, True])
def test_left_handed_phases_join_in_place_and_are_all_protected(tmp_path, lazy):
    data = np.stack([pixels(), pixels(seed=1)]).astype("f4")
    data[1, 0, 2, 3] = np.nan
    for at, phase in enumerate(data):
        nibabel.Nifti1Image(phase.T, np.diag([-1, 2, 3, 1])).to_filename(tmp_path / f"{50 * at}%.nii")
    volume = volumes.load(tmp_path, join=True, lazy=lazy)
    np.testing.assert_array_equal(volume.data, np.nan_to_num(data)[:, ::-1])
    np.testing.assert_array_equal(volume.missing, np.isnan(data)[:, ::-1])
    np.testing.assert_array_equal(places(volume), places(volumes.load(tmp_path / "0%.nii")))
    with pytest.raises(volumes.VolumeError, match="the source"):
        volumes.save(volume, tmp_path / "50%.nii", overwrite=True)


@pytest.mark.parametrize("name", ["a.vtk", "a.raw", "a.img", "a.hdr"])
def test_a_file_that_does_not_open_gets_the_list_of_those_that_do(tmp_path, name):
    (tmp_path / name).write_bytes(b"something else" * 50)
    with pytest.raises(volumes.VolumeError, match=r"What can be opened: DICOM.*\.nrrd.*\.mha"):
        volumes.load(tmp_path / name)
