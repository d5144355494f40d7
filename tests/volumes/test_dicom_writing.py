import shutil
import subprocess

import numpy as np
import pydicom
import pytest
from pydicom import Dataset, uid

from tensorviewer import volumes
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.volumes.formats.dicom.syntaxes import SYNTAXES
from tests.support import series
from tests.support.series import headers, make, pixels, places, true_places, write


def approximated(volume, rank=3):
    return Approximate(rank=(rank,)).run(volume, Context()).as_volume(volume)


def pet():
    datasets = make(
        np.abs(pixels()), Modality="PT", SOPClassUID=uid.PositronEmissionTomographyImageStorage, Units="BQML"
    )
    for each, slope in zip(datasets, (1e-3, 0.37, 12.3, 250, 1), strict=True):
        each.RescaleSlope = slope
    return datasets


KINDS = {
    "plain": make,
    "tilted": lambda: make(orientation=(1, 0, 0, 0, 0.96, -0.28), direction=(0, 0, 1)),
    "uneven": lambda: make(offsets=[0, 1, 2, 7, 12]),
    "sagittal": lambda: make(orientation=series.SAGITTAL),
    "pet": pet,
    "4-D": lambda: [
        each for time in range(3) for each in make(pixels(seed=time), AcquisitionNumber=time + 1)
    ],
}


@pytest.mark.parametrize("kind", KINDS)
def test_export_then_load_gives_the_same_voxels_in_the_same_places(tmp_path, kind):
    sources = KINDS[kind]()
    rebuilt = approximated(volumes.load(write(tmp_path / "in", sources)))
    volumes.save(rebuilt, tmp_path / "out")
    again, written, expected = (
        volumes.load(tmp_path / "out"),
        headers(tmp_path / "out"),
        rebuilt.data.to_array(),
    )
    steps = np.reshape([float(each.RescaleSlope) for each in written], (*expected.shape[:-2], 1, 1))
    assert (np.abs(again.data - expected) <= 0.51 * steps).all()
    assert (
        steps <= (np.abs(expected).max(axis=(-2, -1), keepdims=True) / 30000 if kind == "pet" else 1)
    ).all()
    np.testing.assert_allclose(true_places(written), true_places(sources), atol=1e-6)
    np.testing.assert_allclose(places(again), true_places(sources[:5]), atol=1e-6)
    if kind in ("plain", "sagittal"):
        voxels, affine = series.read_with_simpleitk(tmp_path / "out")
        np.testing.assert_array_equal(voxels, again.data)
        np.testing.assert_allclose(affine, rebuilt.affine, atol=1e-6)


def test_the_header_tells_the_truth(tmp_path):
    sources = make(
        LossyImageCompression="01", LossyImageCompressionRatio=4.5, LossyImageCompressionMethod="ISO_15444_1"
    )
    for each in sources:
        nested = Dataset()
        for target in (each, nested):
            target.private_block(0x0011, "VENDOR", create=True).add_new(1, "LO", "secret")
        each.RequestAttributesSequence = [nested]
        each.add_new("LargestImagePixelValue", "SS", 3)
        each.add_new("PixelPaddingValue", "SS", -2000)
        series.set_raw(each, "TableHeight", b"123.456789012345678901")
    rebuilt = approximated(volumes.load(write(tmp_path / "in", sources)))
    volumes.save(rebuilt, tmp_path / "out")
    written = headers(tmp_path / "out")
    assert len({each.SOPInstanceUID for each in written + sources}) == 10
    assert len({each.SeriesInstanceUID for each in written + sources}) == 2
    for header, source in zip(written, sources, strict=True):
        assert header.file_meta.MediaStorageSOPInstanceUID == header.SOPInstanceUID
        for keyword in ("StudyInstanceUID", "FrameOfReferenceUID", "PatientName", "PatientID"):
            assert header[keyword].value == source[keyword].value
        assert header.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
        assert header.LossyImageCompression == "01"
        assert header.LossyImageCompressionMethod == ["ISO_15444_1", "LOW_RANK"]
        assert header.LossyImageCompressionRatio == pytest.approx(
            [4.5, 2 * 540 / rebuilt.data.nbytes], rel=1e-4
        )
        assert "amm rank 3,3,3; RMSE" in header.DerivationDescription
        assert header.SeriesDescription == "Test series [amm rank 3,3,3]"
        assert header.SourceImageSequence[0].ReferencedSOPInstanceUID == source.SOPInstanceUID
        assert not {"LargestImagePixelValue", "PixelPaddingValue"} & set(header.dir())
        assert not any(element.is_private for element in header.iterall())
        assert len(str(header.TableHeight)) <= 16


@pytest.mark.parametrize(
    ("lowest", "highest", "whole"),
    [(0, 65535, True), (-4e4, 9e4, True), (0.001, 0.002, False), (0.25, 0.25, False)],
)
def test_nothing_wraps_or_clips(tmp_path, lowest, highest, whole):
    data = np.linspace(lowest, highest, 540).reshape(series.SHAPE)
    data = np.rint(data) if whole else data
    volumes.save(volumes.Volume(data), tmp_path / "out")
    error = np.abs(volumes.load(tmp_path / "out").data - data).max()
    assert error <= (0 if highest == 65535 else (highest - lowest) / 130000)


def validation_errors(path):
    if not shutil.which("dciodvfy"):
        pytest.skip("dciodvfy, from dicom3tools, is not installed")
    report = subprocess.run(
        ["dciodvfy", path], capture_output=True, text=True, errors="replace", check=False
    ).stderr
    assert "Image" in report  # it has recognised the kind of object
    return {line for line in report.splitlines() if line.startswith("Error")}


@pytest.mark.parametrize("modality", ["CT", "MR", ""])
def test_a_volume_that_never_was_dicom_exports_as_valid_dicom(tmp_path, demo, modality):
    part = demo.crop(slice(60, 64), slice(None), slice(None))
    volume = part if modality == "CT" else volumes.Volume(part.data, part.affine, modality)
    volumes.save(approximated(volume), tmp_path / "out")
    assert validation_errors(tmp_path / "out" / "slice_000002.dcm") == set()
    np.testing.assert_allclose(series.read_with_simpleitk(tmp_path / "out")[1], volume.affine, atol=1e-4)


@pytest.mark.parametrize("name", ["chest-lidc", "liver-crlm", "head-ge-tilt", "liver-tcga"])
def test_exported_ct_has_no_error_that_its_source_lacks(tmp_path, real_scan, name):
    volume = volumes.load(real_scan(name), 0).crop(slice(3), slice(None), slice(None))
    volumes.save(approximated(volume), tmp_path / "out")
    assert validation_errors(tmp_path / "out" / "slice_000001.dcm") <= validation_errors(
        volume.provenance.path
    )


def test_a_file_manager_does_not_make_an_export_foreign(tmp_path):
    volumes.save(volumes.Volume(pixels()), tmp_path / "out")
    for name in (".DS_Store", "Thumbs.db", "._slice_000001.dcm"):
        (tmp_path / "out" / name).write_bytes(b"\0")
    volumes.save(volumes.Volume(pixels()), tmp_path / "out", overwrite=True)
    (tmp_path / "out" / "notes.txt").write_text("mine")
    with pytest.raises(volumes.VolumeError, match="holds other files"):
        volumes.save(volumes.Volume(pixels()), tmp_path / "out", overwrite=True)


@pytest.mark.parametrize("shape", [(2, 2, 3), (2, 70, 45)])
@pytest.mark.parametrize("syntax", SYNTAXES)
def test_every_syntax_is_exact_for_other_readers_too(tmp_path, syntax, shape):
    data = np.random.default_rng(0).integers(-32768, 32768, shape).astype("f4")
    volumes.save(volumes.Volume(data, modality="CT"), tmp_path / "out", syntax=syntax)
    first = tmp_path / "out" / "slice_000001.dcm"
    assert pydicom.dcmread(first).file_meta.TransferSyntaxUID == SYNTAXES[syntax].uid
    assert b"SPIFF" not in first.read_bytes()
    np.testing.assert_array_equal(volumes.load(tmp_path / "out").data, data)
    np.testing.assert_array_equal(series.read_with_simpleitk(tmp_path / "out")[0], data)
    if syntax == "jpeg-ls" and shutil.which("dcmdjpls"):
        subprocess.run(["dcmdjpls", first, tmp_path / "plain.dcm"], check=True)
        np.testing.assert_array_equal(pydicom.dcmread(tmp_path / "plain.dcm").pixel_array, data[0])
    assert validation_errors(first) == set()


def test_an_unknown_syntax_is_refused_with_the_choices(tmp_path):
    with pytest.raises(volumes.VolumeError, match="jpeg-ls, jpeg-2000"):
        volumes.save(volumes.Volume(pixels()), tmp_path / "out", syntax="png")
    with pytest.raises(volumes.VolumeError, match="a choice for DICOM, not for NIfTI"):
        volumes.save(volumes.Volume(pixels()), tmp_path / "out.nii", syntax="jpeg-ls")


@pytest.mark.parametrize(
    ("modality", "kind"), [("CT", uid.EnhancedCTImageStorage), ("MR", uid.EnhancedMRImageStorage)]
)
def test_an_enhanced_source_gives_valid_classic_images_with_its_facts(tmp_path, modality, kind):
    shared = {"CTReconstruction": {"ConvolutionKernel": "B30f"}, "CTXRayDetails": {"KVP": 80}}
    source = series.enhanced(pixels(), range(5), shared=shared, Modality=modality, SOPClassUID=kind)
    volumes.save(volumes.load(write(tmp_path / "in", [source])), tmp_path / "out")
    written = headers(tmp_path / "out")[0]
    assert (written.ConvolutionKernel, written.KVP, written.SliceThickness) == ("B30f", 80, 3)
    assert validation_errors(tmp_path / "out" / "slice_000001.dcm") == set()


@pytest.mark.parametrize("number", [1, 3, 99])
def test_a_foreign_slice_under_one_of_our_names_is_never_deleted(tmp_path, number):
    volume = volumes.Volume(pixels())
    volumes.save(volume, tmp_path / "out")
    write(tmp_path / "out", make()[:1], name=f"slice_{number:06d}.dcm")
    with pytest.raises(volumes.VolumeError, match="holds other files"):
        volumes.save(volume, tmp_path / "out", overwrite=True)


def test_any_name_of_a_method_becomes_a_code_string(tmp_path):
    volume = volumes.Volume(np.ones((2, 4, 4), np.float32))
    volumes.save(
        volume.derive(volume.data, volumes.Derivation("my method, in lower case", 2, "")), tmp_path / "a"
    )
    assert pydicom.dcmread(next((tmp_path / "a").iterdir())).LossyImageCompressionMethod == "MY METHOD_ IN LO"
