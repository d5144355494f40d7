"""Encodings, rescaling, padding and text."""

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid

from tensorviewer import volumes
from tests.support import series
from tests.support.series import make, pixels, write

ENCODERS = {
    uid.JPEGLosslessSV1: lambda image: imagecodecs.jpeg8_encode(
        image, lossless=True, predictor=1, bitspersample=16
    ),
    uid.JPEGLossless: lambda image: imagecodecs.jpeg8_encode(
        image, lossless=True, predictor=4, bitspersample=16
    ),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEG2000Lossless: lambda image: imagecodecs.jpeg2k_encode(
        image.view("i2"), reversible=True, codecformat="j2k"
    ),
    uid.HTJ2KLossless: lambda image: imagecodecs.htj2k_encode(image.view("i2"), reversible=True),
}
PLAIN = (uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian, uid.DeflatedExplicitVRLittleEndian)


@pytest.mark.parametrize("syntax", [*PLAIN, uid.RLELossless, *ENCODERS], ids=lambda each: each.keyword)
def test_every_lossless_syntax_gives_the_same_values(tmp_path, syntax):
    if syntax == uid.HTJ2KLossless and not hasattr(imagecodecs, "htj2k_encode"):
        pytest.skip("this imagecodecs cannot write HTJ2K")
    datasets = make()
    for each, image in zip(datasets, pixels(), strict=True):
        if syntax in ENCODERS:
            series.compress(each, syntax, ENCODERS[syntax])
        elif syntax == uid.RLELossless:
            each.compress(syntax, encoding_plugin="pydicom")
        else:
            each.file_meta.TransferSyntaxUID = syntax
            each.PixelData = image.astype("<i2" if syntax.is_little_endian else ">i2").tobytes()
    np.testing.assert_array_equal(volumes.load(write(tmp_path, datasets)).data, pixels())


@pytest.mark.parametrize(("implicit", "little"), [(True, True), (False, True), (False, False)])
def test_no_preamble_and_no_file_meta(tmp_path, implicit, little):
    for at, each in enumerate(make()):
        del each.file_meta
        each.PixelData = pixels()[at].astype("<i2" if little else ">i2").tobytes()
        pydicom.dcmwrite(tmp_path / f"IM{at}", each, implicit_vr=implicit, little_endian=little)
    assert b"DICM" not in (tmp_path / "IM0").read_bytes()
    np.testing.assert_array_equal(volumes.load(tmp_path).data, pixels())


@pytest.mark.parametrize("syntax", [None, uid.JPEGLosslessSV1, uid.JPEGLSLossless])
def test_signed_values_with_fewer_bits_stored(tmp_path, syntax):
    datasets = make(pixels() & 0x0FFF, BitsStored=12, HighBit=11)
    for each in datasets if syntax else []:
        series.compress(each, syntax, ENCODERS[syntax])
    np.testing.assert_array_equal(volumes.load(write(tmp_path, datasets)).data, pixels())


def test_an_undecodable_syntax_is_named(tmp_path):
    datasets = make()
    for each in datasets:
        series.compress(each, uid.MPEG2MPML, lambda image: image.tobytes())
    with pytest.raises(volumes.VolumeError, match=r"1\.2\.840\.10008\.1\.2\.4\.100 \(MPEG2"):
        volumes.load(write(tmp_path, datasets))


def test_rescale_is_by_slice_and_does_not_overflow(tmp_path):
    stored = np.random.default_rng(0).integers(0, 65536, series.SHAPE).astype(np.uint16)
    slopes, intercepts = np.array([1, 1, 2, 0.5, 3.25]), np.array([-1024, 0, -1024, 7, -0.5])
    datasets = make(stored)
    for each, slope, intercept in zip(datasets, slopes, intercepts, strict=True):
        each.RescaleSlope, each.RescaleIntercept = slope, intercept
    np.testing.assert_array_equal(
        volumes.load(write(tmp_path, datasets)).data.T, stored.T * slopes + intercepts
    )


def test_monochrome1_keeps_its_values_and_says_how_to_show_them(tmp_path):
    volume = volumes.load(write(tmp_path / "in", make(PhotometricInterpretation="MONOCHROME1")))
    volumes.save(volume, tmp_path / "out")
    for each in (volume, volumes.load(tmp_path / "out")):
        np.testing.assert_array_equal(each.data, pixels())
        assert each.inverted


OUTSIDE = np.hypot(*(np.indices((12, 9)).T / [5.5, 4] - 1).T) > 1.05


@pytest.mark.parametrize(
    ("stored", "intercept", "tag"),
    [
        (-2000, 0, -2000),
        (-2000, -1024, None),
        (-2000, 0, 63536),
        (-3024, 0, None),
        (-2000, 0, 0),
        (100, 0, 100),
    ],
)
def test_padding_is_filled_with_air_and_real_voxels_stay(tmp_path, stored, intercept, tag):
    data = pixels()
    data[:, 6, 4] = -1100  # real, if noisy
    data[:, 5, 4] = stored if tag is None or stored > 0 else 0  # the padding value by chance, inside
    data[:, OUTSIDE] = stored
    datasets = make(data, RescaleIntercept=intercept)
    for each in datasets if tag is not None else []:
        each.add_new("PixelPaddingValue", "US" if tag > 0 else "SS", tag)
    volume = volumes.load(write(tmp_path, datasets))
    np.testing.assert_array_equal(volume.data, np.where(OUTSIDE, -1000, data + intercept))
    assert "Padding" in volume.notes[0]
    np.testing.assert_array_equal(volumes.load(tmp_path, keep_padding=True).data, data + intercept)


def test_only_ct_has_its_padding_filled(tmp_path):
    data = np.where(OUTSIDE, -2000, pixels()).astype(np.int16)
    np.testing.assert_array_equal(volumes.load(write(tmp_path, make(data, Modality="MR"))).data, data)


@pytest.mark.parametrize(
    ("charset", "name"),
    [("ISO_IR 100", "Müller^Jörg"), (["", "ISO 2022 IR 87"], "山田^太郎"), ("ISO_IR 192", "Łukasz^王")],
)
def test_names_survive_reading_and_writing(tmp_path, charset, name):
    datasets = make(SpecificCharacterSet=charset, PatientName=name, SeriesDescription=name)
    volumes.save(volumes.load(write(tmp_path / "in", datasets)), tmp_path / "out")
    header = pydicom.dcmread(next((tmp_path / "out").iterdir()))
    assert header.PatientName == name
    assert header.SeriesDescription.startswith(name)


def test_decimal_commas_and_empty_numbers(tmp_path):
    datasets = make(SliceThickness=None, InstanceNumber=None, WindowCenter=None, RescaleSlope=None)
    for each in datasets:
        series.set_raw(each, "PixelSpacing", b"0,7\\0,9")
        series.set_raw(each, "KVP", b"120,5")
        series.set_raw(
            each,
            "ImagePositionPatient",
            "\\".join(map(str, each.ImagePositionPatient)).replace(".", ",").encode(),
        )
    volume = volumes.load(write(tmp_path / "in", datasets))
    assert volume.spacing == pytest.approx((2.5, 0.7, 0.9))
    assert "RescaleSlope" in volume.notes[0]
    volumes.save(volume, tmp_path / "out")
    assert pydicom.dcmread(next((tmp_path / "out").iterdir())).KVP == 120.5


@pytest.mark.parametrize(
    "keyword", ["RescaleSlope", "PixelSpacing", "ImagePositionPatient", "ImageOrientationPatient"]
)
def test_a_number_that_is_none_is_named(tmp_path, keyword):
    datasets = make()
    for each in datasets:
        series.set_raw(each, keyword, b"n/a")
    with pytest.raises(volumes.VolumeError, match=keyword):
        volumes.load(write(tmp_path, datasets))
