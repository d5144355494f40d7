"""Zips, gzip, deflate, mosaics, and headers that claim too much."""

import gzip
import pickle
import shutil
import warnings
from pathlib import Path

import nibabel
import numpy as np
import psutil
import pydicom
import pytest
from pydicom import uid

from tensorviewer import volumes
from tensorviewer.volumes.formats.dicom.images import Image
from tests.support import series
from tests.support.series import enhanced, headers, make, pixels, write
from tests.volumes.test_dicom_values import ENCODERS

SIEMENS = Path(nibabel.__file__).parent / "nicom" / "tests" / "data" / "siemens_dwi_0.dcm.gz"


def packed(folder, datasets, how):
    for each in datasets if how == "deflate" else []:
        each.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    write(folder, datasets)
    for path in list(folder.iterdir()) if "gzip" in how else []:
        path.with_suffix(".dcm.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    return Path(shutil.make_archive(folder, "zip", folder)) if how.startswith("zip") else folder


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("how", ["zip", "gzip", "deflate", "zip of gzip"])
def test_a_multi_frame_file_is_inflated_once(tmp_path, monkeypatch, how, lazy):
    path, opened, original = packed(tmp_path / "in", [enhanced(pixels(), range(5))], how), [], Image.open
    monkeypatch.setattr(Image, "open", lambda image: opened.append(image) or original(image))
    volume = volumes.load(path, lazy=lazy)
    np.testing.assert_array_equal([volume.read((at,)) for at in range(5)], pixels())
    assert len(opened) == 1
    assert not [each for each in psutil.Process().open_files() if str(tmp_path) in each.path]


def test_gzipped_slices_and_a_cut_one(tmp_path):
    packed(tmp_path, make(), "gzip")
    (tmp_path / "notes.gz").write_bytes(gzip.compress(b"text"))
    np.testing.assert_array_equal(volumes.load(tmp_path / "001.dcm.gz").data, pixels())
    (tmp_path / "004.dcm.gz").write_bytes((tmp_path / "004.dcm.gz").read_bytes()[:-30])
    volume = volumes.load(tmp_path)
    assert (len(volume.data), "004.dcm.gz" in volume.notes[0], "notes.gz" in volume.notes[0]) == (
        4,
        True,
        False,
    )


@pytest.mark.parametrize("how", ["gzip", "deflate"])
def test_inflating_stops_at_the_limit(tmp_path, monkeypatch, how):
    packed(tmp_path, make(np.zeros((1, 1024, 1024), np.int16)), how)
    monkeypatch.setenv("TENSORVIEWER_MEMORY_GIB", "0.001")
    with pytest.raises(volumes.VolumeError, match=r"inflated, it is larger than the limit of 1\.0 MiB"):
        volumes.inspect(tmp_path)


@pytest.mark.parametrize(
    ("frames", "kind", "reason"),
    [
        (10**9, "plain", "claims"),
        (10**9, "deflate", "claims"),
        (70000, "filled", "70,000 frames, and the limit is 65,535"),
        (300, "JPEG", "fewer pixels"),
    ],
)
def test_absurd_numbers_of_frames_are_refused_from_the_header(tmp_path, frames, kind, reason):
    dataset = make(pixels((1, 1, 1)), NumberOfFrames=frames)[0]
    if kind == "JPEG":
        series.compress(dataset, uid.JPEGLosslessSV1, ENCODERS[uid.JPEGLosslessSV1])
    elif kind == "filled":
        dataset.PixelData = bytes(2 * frames)
    with pytest.raises(volumes.VolumeError, match=reason):
        volumes.inspect(packed(tmp_path, [dataset], kind))


def test_a_lazy_volume_reads_its_own_files_from_any_folder(tmp_path, monkeypatch):
    write(tmp_path / "scan", make())
    write(tmp_path / "elsewhere" / "scan", make(pixels(seed=1)))
    monkeypatch.chdir(tmp_path)
    sent = pickle.dumps(volumes.load("scan", lazy=True).data)
    monkeypatch.chdir("elsewhere")
    np.testing.assert_array_equal(pickle.loads(sent).compute(), pixels())


def test_columns_one_short_is_not_shown_sheared(tmp_path):
    wide = pixels((2, 4, 100))
    with pytest.raises(volumes.VolumeError, match="more pixels than Rows and Columns"):
        volumes.load(write(tmp_path / "short", make(wide, Columns=99)))
    padded = make(wide)
    for each in padded:
        each.PixelData += bytes(8)
    volume = volumes.load(write(tmp_path / "padded", padded))
    np.testing.assert_array_equal(volume.data, wide)
    assert "sheared" in volume.notes[0]


@pytest.mark.parametrize("flipped", [False, True])
def test_a_real_mosaic_agrees_with_nibabel(tmp_path, flipped):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from nibabel.nicom import dicomwrappers
    with gzip.open(SIEMENS) as file:
        dataset = pydicom.dcmread(file)
    dataset.PixelData = np.abs(pixels((896, 896))).tobytes()
    if flipped:  # so that the slices run against the normal
        dataset.ImageOrientationPatient = series.text(
            np.multiply(dataset.ImageOrientationPatient, [-1] * 3 + [1] * 3)
        )
    volume, theirs = volumes.load(write(tmp_path, [dataset])), dicomwrappers.wrapper_from_data(dataset)
    order = -1 if flipped else 1
    np.testing.assert_array_equal(volume.data[::order], np.moveaxis(theirs.get_data(), 2, 0))
    expected = series.affine_places(theirs.affine[:, [2, 0, 1, 3]], volume.shape)
    np.testing.assert_allclose(series.places(volume)[::order], expected, atol=0.01)
    assert volume.notes == ()


def test_mosaics_over_time_and_without_private_tags(tmp_path):
    data = pixels((2, 9, 12, 9))
    tiled = data.reshape(2, 3, 3, 12, 9).swapaxes(2, 3).reshape(2, 36, 27)
    kind = {
        "Modality": "MR",
        "SOPClassUID": uid.MRImageStorage,
        "ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"],
    }
    datasets = [
        make(each[None], AcquisitionTime=f"12000{time}", **kind)[0] for time, each in enumerate(tiled)
    ]
    assert "not unpacked" in volumes.load(write(tmp_path / "bare", datasets), 0).notes[-1]
    for each in datasets:
        each.private_block(0x0019, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 7)
    volume = volumes.load(write(tmp_path / "in", datasets))
    np.testing.assert_allclose(volume.positions[0], np.add(series.ORIGIN, [9 * 0.9, 12 * 0.7, 0]))
    assert "mirrored" in volume.notes[0]
    volumes.save(volume, tmp_path / "out")
    assert "MOSAIC" not in headers(tmp_path / "out")[0].ImageType
    for each in (volume, volumes.load(tmp_path / "out")):
        np.testing.assert_array_equal(each.data, data[:, :7])
