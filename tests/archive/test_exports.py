"""What a .tvz gives when it is exported: the scanner's tags, and a bound that is true."""

import re
import zlib
from dataclasses import replace

import numpy as np
import pydicom
import pytest
from pydicom import uid

from tensorviewer import archive, volumes
from tensorviewer.volumes.volume import upper_bound
from tests.archive.support import smooth, worst
from tests.support.series import make, write


def exported(tmp_path, volume, **goal):
    archive.compress(volume, tmp_path / "a.tvz", **goal)
    volumes.save(volumes.load(tmp_path / "a.tvz"), tmp_path / "out")
    return volumes.load(tmp_path / "out"), pydicom.dcmread(tmp_path / "out" / "slice_000001.dcm")


def stated(header):
    return float(re.search(r"at most ([^;]+);", header.DerivationDescription)[1])


@pytest.fixture
def pet(tmp_path):
    images = make()
    for at, image in enumerate(images):
        image.SOPClassUID = image.file_meta.MediaStorageSOPClassUID = (
            uid.PositronEmissionTomographyImageStorage
        )
        image.Modality, image.Units, image.PatientWeight = "PT", "BQML", 71
        image.RescaleSlope, image.RescaleIntercept = round(0.37 + 2.113 * at, 4), 0
        stored = np.abs(smooth((image.Rows, image.Columns), at))
        image.PixelData = np.rint(stored / stored.max() * 32767).astype("<i2").tobytes()
    return volumes.load(write(tmp_path / "in", images))


def test_the_scanners_tags_come_back_without_those_that_identify(tmp_path):
    images, tags = make(), {"KVP": 140, "ConvolutionKernel": "B70f", "SliceThickness": 7.5}
    for image in images:
        image.update(tags | {"InstitutionName": "Saint Somewhere"})
    _, header = exported(tmp_path, volumes.load(write(tmp_path / "in", images)), rmse=5)
    assert {key: header.get(key) for key in tags} == tags
    assert b"Somewhere" not in zlib.decompressobj().decompress((tmp_path / "a.tvz").read_bytes()[30:])


def test_pet_stays_pet_and_states_the_bound_that_rounding_leaves(tmp_path, pet):
    again, header = exported(tmp_path, pet, rmse=0.4, max_error=1)
    assert (header.SOPClassUID, header.PatientWeight) == (uid.PositronEmissionTomographyImageStorage, 71)
    assert 1 < worst(again.data, pet.data) <= stated(header) < worst(again.data, pet.data) + 2


@pytest.mark.parametrize("modality", ["CT", "MR"])
@pytest.mark.parametrize("bound", [0, 0.01, 3])
def test_fractions_state_their_true_bound(tmp_path, modality, bound):
    data = smooth((4, 30, 30)) * 20
    volume = volumes.Volume(data, modality=modality, units="HU" * (modality == "CT"))
    again, header = exported(tmp_path, volume, max_error=bound)
    assert 0 < worst(again.data, data) <= stated(header) <= bound + 0.51


def test_whole_numbers_keep_their_bound(tmp_path, part):
    volume = replace(part, data=part.data[:, :30, :30])
    again, header = exported(tmp_path, volume, max_error=20)
    assert worst(again.data, volume.data) == stated(header) == 20


@pytest.mark.parametrize("name", ["a.nii", "a.npy", "a.zarr"])
def test_other_formats_hold_the_decoded_voxels_as_they_are(tmp_path, name):
    decoded = archive.compress(volumes.Volume(smooth((4, 20, 20)) + 1e9), max_error=0.5).decode()
    volumes.save(decoded, tmp_path / name)
    np.testing.assert_array_equal(volumes.load(tmp_path / name).data, decoded.data)


def test_lossless_pet_goes_back_to_the_same_values(tmp_path, pet):
    again, header = exported(tmp_path, pet, max_error=0)
    np.testing.assert_array_equal(again.data, pet.data)
    assert "without approximation" in header.DerivationDescription


def test_a_stated_bound_is_rounded_up():
    assert [upper_bound(each) for each in (0.99921, 20, 0.1, 123441)] == ["0.9993", "20", "0.1", "1.235e+05"]
