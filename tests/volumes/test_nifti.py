"""What a NIfTI header says beyond its affine, and the two-file forms."""

import gzip
from dataclasses import replace

import nibabel
import numpy as np
import pytest

from tensorviewer import volumes
from tensorviewer.volumes.formats import blocks
from tensorviewer.volumes.fourth_axis import FourthAxis
from tests.support.series import pixels

RAS = np.array([[-0.9, 0, 0, 4], [0, -0.7, 0, 5], [0, 0, 2.5, 6], [0, 0, 0, 1]])


def stored(path, data=None, sform=(RAS, 1), qform=(RAS, 1), **fields):
    header = nibabel.Nifti1Header()
    header.set_qform(*qform)
    header.set_sform(*sform)
    image = nibabel.Nifti1Image((pixels() if data is None else data).T, None, header)
    for name, value in fields.items():
        image.header[name] = value
    image.to_filename(path)
    return volumes.load(path)


def copied(volume, tmp_path):
    volumes.save(volume, tmp_path / "out.nii")
    return nibabel.load(tmp_path / "out.nii")


@pytest.mark.parametrize(("code", "units"), [(8, "s"), (16, "ms"), (32, "Hz"), (0, "")])
def test_the_fourth_axis_keeps_its_step(tmp_path, code, units):
    pixdim = [1, 0.9, 0.7, 2.5, 1.5, 1, 1, 1]
    volume = stored(
        tmp_path / "a.nii", pixels((3, 5, 12, 9)), pixdim=pixdim, toffset=2, xyzt_units=code | 2 | 64
    )
    assert (volume.fourth_axis.values, volume.fourth_axis.units) == ((2, 3.5, 5), units)
    header = copied(volume, tmp_path).header
    assert (header["pixdim"][4], header["toffset"], header["xyzt_units"]) == (1.5, 2, code | 2)
    assert bool(header.extensions) == (units not in ("s", "ms"))


def test_an_axis_that_another_tool_has_cut_short_is_dropped(tmp_path):
    volume = volumes.Volume(pixels((3, 5, 12, 9)), fourth_axis=FourthAxis("Time", "s", (0, 1, 5)), units="HU")
    with pytest.warns(volumes.ExportWarning, match="only even steps of time"):
        copied(volume, tmp_path).slicer[..., :2].to_filename(tmp_path / "b.nii")
    again = volumes.load(tmp_path / "b.nii")
    assert (again.fourth_axis, again.units) == (None, "HU")


@pytest.mark.parametrize("code", range(6))
def test_a_copy_has_the_same_space_and_voxels(tmp_path, code):
    volume = stored(tmp_path / "a.nii", sform=(RAS, code), qform=(RAS, code))
    volumes.save(volume, tmp_path / "between.zarr")
    image = copied(volumes.load(tmp_path / "between.zarr"), tmp_path)
    assert (image.header["sform_code"], image.header["qform_code"]) == (code, code)
    np.testing.assert_array_equal(image.get_fdata().T, pixels())
    np.testing.assert_allclose(image.affine, nibabel.load(tmp_path / "a.nii").affine, atol=1e-5)
    np.testing.assert_array_equal(volumes.load(tmp_path / "out.nii").data, volume.data)


def test_an_assumed_geometry_with_an_origin_keeps_both(tmp_path):
    image = copied(replace(stored(tmp_path / "a.nii"), geometry_assumed=True), tmp_path)
    np.testing.assert_allclose(image.affine, RAS, atol=1e-5)
    assert volumes.load(tmp_path / "out.nii").geometry_assumed


@pytest.mark.parametrize(
    ("forms", "words"),
    [
        ({}, ""),
        ({"qform": (np.diag([-1, 1, 1, 1]) @ RAS, 1)}, "The qform mirrors"),
        ({"qform": (RAS + np.eye(4, k=3), 1)}, "The qform differs"),
        ({"sform": (np.zeros((4, 4)), 1)}, "The sform is unus"),
    ],
)
def test_forms_that_disagree(tmp_path, forms, words):
    volume = stored(tmp_path / "a.nii", **forms)
    assert "".join(volume.notes)[:17] == words
    np.testing.assert_allclose(volume.positions[1], [-4, -5, 8.5])


def test_a_denoised_file_is_not_called_lossy(tmp_path):
    copied(volumes.Volume(pixels(), derivations=(volumes.Derivation("DENOISED", 1, ""),)), tmp_path)
    assert volumes.load(tmp_path / "out.nii").notes == ("Processed: denoised, read from NIfTI.",)


@pytest.mark.parametrize("packed", ["", ".gz"])
def test_analyze_opens_by_either_file_and_needs_both(tmp_path, packed):
    image, header = tmp_path / f"a.img{packed}", tmp_path / f"a.hdr{packed}"
    nibabel.AnalyzeImage(pixels().T, RAS).to_filename(image)
    for path in (image, header):
        volume = volumes.load(path)
        np.testing.assert_array_equal(volume.data, pixels()[::-1])
        assert volume.spacing == pytest.approx((2.5, 0.7, 0.9))
        assert "left and right may be swapped" in volume.notes[0]
    image.unlink()
    with pytest.raises(volumes.VolumeError, match="only a header"):
        volumes.load(header)


@pytest.mark.parametrize(
    ("members", "limit", "is_quick"), [(1, 1 << 20, True), (2, 1 << 20, False), (1, 9, False)]
)
def test_gzip_is_streamed_if_it_is_large_or_has_several_members(
    tmp_path, monkeypatch, members, limit, is_quick
):
    monkeypatch.setattr(blocks, "_AT_ONCE_BYTES", limit)
    data = np.arange(2400, dtype="i2").reshape(6, 20, 20)
    plain = np.frombuffer(nibabel.Nifti1Image(data.T, np.eye(4)).to_bytes(), "u1")
    (tmp_path / "a.nii.gz").write_bytes(b"".join(map(gzip.compress, np.array_split(plain, members))))
    listing = volumes.inspect(tmp_path / "a.nii.gz")
    assert (listing.entries[0].outline.data.stored.at_once() is not None) == is_quick
    np.testing.assert_array_equal(listing.load().data, data)


def test_a_packed_file_says_that_it_cannot_stay_on_disk(tmp_path):
    volumes.save(volumes.Volume(np.ones((3, 4, 5), np.float32)), path := tmp_path / "a.nii.gz")
    for lazy in (True, None):
        assert any("cannot stay on disk" in note for note in volumes.load(path, lazy=lazy).notes) == bool(
            lazy
        )
