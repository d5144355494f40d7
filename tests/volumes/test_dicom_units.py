"""Mappings, tables, units, unused bits and missing values."""

import imagecodecs
import numpy as np
import pytest
from pydicom import uid

from tensorviewer import volumes
from tests.support import series
from tests.support.series import enhanced, headers, item, make, pixels, write
from tests.volumes.test_dicom_values import ENCODERS, OUTSIDE

MR = {"SOPClassUID": uid.MRImageStorage, "Modality": "MR"}


def mapping(units, first=-2000, last=2000, **values):
    code = item(CodeValue=units, CodingSchemeDesignator="UCUM", CodeMeaning=units)
    result = item(MeasurementUnitsCodeSequence=[code], **{f"RealWorldValue{k}": v for k, v in values.items()})
    result.add_new("RealWorldValueFirstValueMapped", "SS", first)
    result.add_new("RealWorldValueLastValueMapped", "SS", last)
    return result


def mapped_by_export(folder):
    lines = [(each.pixel_array, each.RealWorldValueMappingSequence[0]) for each in headers(folder)]
    return [stored * line.RealWorldValueSlope + line.RealWorldValueIntercept for stored, line in lines]


def test_a_mapping_gives_values_units_and_window(tmp_path):
    line = [mapping("ms", Slope=0.25, Intercept=-50.0)]
    datasets = make(
        **MR, RealWorldValueMappingSequence=line, RescaleSlope=2, WindowWidth=800, WindowCenter=400
    )
    volume = volumes.load(write(tmp_path / "in", datasets))
    volumes.save(volume, tmp_path / "out")
    for each in (volume, volumes.load(tmp_path / "out")):
        np.testing.assert_allclose(each.data, pixels() / 4 - 50, atol=0.005)
        assert (each.units, each.window) == ("ms", pytest.approx((100, 0)))
    np.testing.assert_allclose(mapped_by_export(tmp_path / "out"), volume.data, atol=0.005)


def test_ct_stays_in_hu_and_its_export_keeps_the_mapping(tmp_path):
    datasets = make(
        RealWorldValueMappingSequence=[mapping("mg/ml", Slope=0.1, Intercept=3.0)], RescaleIntercept=-24
    )
    volume = volumes.load(write(tmp_path / "in", datasets))
    np.testing.assert_array_equal(volume.data, pixels() - 24)
    assert "mg/ml is not applied" in volume.notes[0]
    volumes.save(volume, tmp_path / "out")
    np.testing.assert_allclose(mapped_by_export(tmp_path / "out"), pixels() / 10 + 3, atol=1e-9)


def test_a_mapping_in_pieces_with_a_table(tmp_path):
    pieces = [
        mapping("s", -900, -1, Slope=2.0, Intercept=0.0),
        mapping("s", 0, 1499, LUTData=np.sqrt(np.arange(1500)).tolist()),
        mapping("ms", Slope=7.0, Intercept=0.0),
    ]
    volume = volumes.load(write(tmp_path, make(**MR, RealWorldValueMappingSequence=pieces)))
    np.testing.assert_allclose(
        volume.data, np.where(pixels() < 0, 2 * pixels(), np.abs(pixels()) ** 0.5), 1e-6
    )
    assert "other mappings" in volume.notes[0]


def test_a_modality_lut_over_the_signed_range(tmp_path):
    table = item(ModalityLUTType="OD")
    table.add_new("LUTDescriptor", "SS", [50000, -20000, 16])
    table.add_new("LUTData", "OW", np.arange(50000, dtype="<u2").tobytes())
    volume = volumes.load(write(tmp_path, make(15 * pixels(), Modality="OT", ModalityLUTSequence=[table])))
    np.testing.assert_array_equal(volume.data, 15.0 * pixels() + 20000)
    assert volume.units == "OD"


@pytest.mark.parametrize(("stated", "units"), [("Z_EFF", "Z_EFF"), ("US", ""), ("Hounsfield Unit", "HU")])
def test_only_hounsfield_units_get_air(tmp_path, stated, units):
    data = np.where(OUTSIDE, -2000, pixels()).astype(np.int16)
    rescale = {"PixelValueTransformation": {"RescaleSlope": 1, "RescaleIntercept": 0, "RescaleType": stated}}
    volume = volumes.load(write(tmp_path, [enhanced(data, range(5), shared=rescale)]))
    assert (volume.units, volume.data.min()) == (units, -2000 if stated == "Z_EFF" else -1000)


def test_a_multi_energy_image_keeps_its_type_and_is_not_taken_for_hu(tmp_path):
    volume = volumes.load(
        write(tmp_path / "in", make(ImageType=["ORIGINAL", "PRIMARY", "AXIAL", "EFF_ATOMIC_NUM"]))
    )
    volumes.save(volume, tmp_path / "out")
    assert (volume.units, headers(tmp_path / "out")[0].ImageType[2:]) == ("", ["AXIAL", "EFF_ATOMIC_NUM"])


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("syntax", [uid.JPEGLosslessSV1, uid.JPEGLSLossless, uid.JPEG2000Lossless])
def test_an_overlay_in_the_high_bits_is_masked(tmp_path, syntax, signed):
    data = pixels() if signed else np.abs(pixels()).astype(np.uint16)
    datasets = make(data & 0x0FFF | np.eye(12, 9, dtype=data.dtype) << 14, BitsStored=12, HighBit=11)
    for each in datasets:
        is_j2k = syntax == uid.JPEG2000Lossless
        series.compress(each, syntax, imagecodecs.jpeg2k_encode if is_j2k else ENCODERS[syntax])
    np.testing.assert_array_equal(volumes.load(write(tmp_path, datasets)).data, data)


def test_the_overshoot_of_a_lossy_codec_does_not_wrap(tmp_path):
    datasets = make(np.full(series.SHAPE, 4100, np.uint16), BitsStored=12, HighBit=11)
    for each in datasets:
        series.compress(each, uid.JPEG2000, imagecodecs.jpeg2k_encode)
    assert volumes.load(write(tmp_path, datasets)).data.min() == 4100


def test_big_endian_bytes_within_words(tmp_path):
    data = pixels().astype(np.uint8)
    datasets = make(data)
    for each, image in zip(datasets, data, strict=True):
        each.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
        each.add_new("PixelData", "OW", image.ravel().view("u2").byteswap().tobytes())
    np.testing.assert_array_equal(volumes.load(write(tmp_path, datasets)).data, data)


@pytest.mark.parametrize("lazy", [False, True])
def test_nan_and_float_padding_are_missing(tmp_path, lazy):
    data = pixels().astype("f4") / 8
    data[:, 0], data[1, 5] = np.nan, -999
    dataset = enhanced(pixels(), range(5), Modality="MR", FloatPixelPaddingValue=-999.0)
    del dataset.PixelData, dataset.BitsStored, dataset.HighBit, dataset.PixelRepresentation
    dataset.update({"FloatPixelData": data.tobytes(), "BitsAllocated": 32})
    dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    volume, missing = volumes.load(write(tmp_path, [dataset]), lazy=lazy), ~(data > -999)
    np.testing.assert_array_equal(volume.missing, missing)
    np.testing.assert_array_equal(volume.data, np.where(missing, 0, data))
    assert "missing" in volume.notes[0]


@pytest.mark.parametrize("tags", [{"BitsStored": 0}, {"BitsStored": 17}, {"PixelRepresentation": 2}])
def test_an_impossible_pixel_description_is_refused(tmp_path, tags):
    with pytest.raises(volumes.VolumeError, match="out of range"):
        volumes.load(write(tmp_path, make(**tags)))
