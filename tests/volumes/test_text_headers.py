"""NRRD and MetaImage as other tools write them, and as people type them."""

import bz2
import gzip
import zlib

import nrrd
import numpy as np
import pytest
import SimpleITK

from tensorviewer import volumes
from tensorviewer.volumes import saving
from tests.support.series import affine_places, pixels, places, read_with_simpleitk

RAW = pixels().astype("<i2").tobytes()
HEADERS = {
    ".mhd": "NDims = 3\nDimSize = 9 12 5\nElementSpacing = 0.9 0.7 2.5\nElementType = MET_SHORT\n{}"
    "ElementDataFile = {}\n",
    ".nhdr": "NRRD0004\ntype: short\ndimension: 3\nsizes: 9 12 5\nspacings: 0.9 0.7 2.5\nendian: little\n"
    "encoding: raw\n{}data file: {}\n",
}


def typed(folder, ending, more="", name="a.raw", data=RAW, change=("", "")):
    (folder / "a.raw").write_bytes(data)
    (folder / f"a{ending}").write_text(HEADERS[ending].format(more, name).replace(*change), "utf-8")
    return folder / f"a{ending}"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("handedness", [1, -1])
@pytest.mark.parametrize("ending", [".nrrd", ".nhdr", ".mha", ".mhd", ".hdr"])
def test_what_simpleitk_writes(tmp_path, ending, handedness, packed):
    image = SimpleITK.GetImageFromArray(pixels())
    image.SetSpacing((0.9, 0.7, 2.5))
    image.SetOrigin((3, -4, 5))
    image.SetDirection(
        (np.array([[0.8, -0.48, 0.36], [0.6, 0.64, -0.48], [0, 0.6, 0.8]]) * [1, 1, handedness]).ravel()
    )
    SimpleITK.WriteImage(image, str(path := tmp_path / f"a{ending}"), packed)
    theirs = affine_places(read_with_simpleitk(path)[1], pixels().shape)[::handedness]
    for file in tmp_path.iterdir():  # the data file opens its header
        for volume in (
            volumes.load(file),
            volumes.load(file, lazy=True),
            volumes.inspect(file).entries[0].outline,
        ):
            np.testing.assert_array_equal(volume.read((slice(None),)), pixels()[::handedness])
            np.testing.assert_array_equal(
                volume.read((slice(3, 0, -2), 4)), pixels()[::handedness][3:0:-2, 4]
            )
            np.testing.assert_allclose(places(volume), theirs, atol=1e-4)
        with pytest.raises(volumes.VolumeError, match="belongs to a scan"):
            saving.save_file(b"picture", file, overwrite=True)


@pytest.mark.parametrize("shape", [(3, 5, 12, 9), (12, 9)])
@pytest.mark.parametrize("is_vector", [False, True])
@pytest.mark.parametrize("ending", [".nrrd", ".mha", ".nii.gz"])
def test_other_numbers_of_axes(tmp_path, ending, is_vector, shape):
    data, is_vector = pixels(shape), is_vector and len(shape) == 4
    image = SimpleITK.GetImageFromArray(np.moveaxis(data, 0, -1) if is_vector else data, isVector=is_vector)
    image.SetSpacing((0.9, 0.7, 2.5, 4)[: image.GetDimension()])
    SimpleITK.WriteImage(image, str(tmp_path / f"a{ending}"), True)
    volume = volumes.load(tmp_path / f"a{ending}")
    np.testing.assert_array_equal(volume.data.squeeze(), data)
    assert volume.spacing[1:] == pytest.approx((0.7, 0.9))
    if len(shape) == 4:
        assert volume.fourth_axis.values == ((1, 2, 3) if is_vector else (0, 4, 8))


@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
def test_a_slicer_sequence_in_ras_and_micrometres(tmp_path, encoding):
    data = pixels((5, 12, 9, 3)).astype(">i2")
    header = {
        "space": "right-anterior-superior",
        "space directions": [[np.nan] * 3, [-9, 0, 0], [0, -7, 0], [0, 0, 25]],
        "space origin": [1000, 2000, 3000],
        "space units": ["um"] * 3,
        "kinds": ["list", "domain", "domain", "domain"],
        "labels": ["time", "", "", ""],
        "units": ["s", "", "", ""],
        "encoding": encoding,
        "axis 0 index values": "0 1.5 4",
    }
    nrrd.write(str(tmp_path / "a.nrrd"), data, header, index_order="C")
    volume = volumes.load(tmp_path / "a.nrrd")
    np.testing.assert_array_equal(volume.data, np.moveaxis(data, -1, 0))
    np.testing.assert_allclose(volume.affine @ [1, 1, 1, 1], [-0.991, -1.993, 3.025, 1])
    assert volume.fourth_axis.seconds == (0, 1.5, 4)


@pytest.mark.parametrize(
    "respell",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
        lambda text: text.replace("\n", " \n\n").encode("utf-16"),
        lambda text: text.replace("0.9 0.7 2.5", "0,9\t0,7\t2,5").strip().encode(),
        lambda text: text.replace("9 12 5", "9, 12, 5").encode(),
    ],
)
@pytest.mark.parametrize("ending", HEADERS)
def test_headers_as_editors_save_them(tmp_path, ending, respell):
    path = typed(tmp_path, ending, name="Schädel 1.raw")
    (tmp_path / "a.raw").rename(tmp_path / "Schädel 1.raw")
    path.write_bytes(respell(path.read_text("utf-8")))
    volume = volumes.load(path)
    np.testing.assert_array_equal(volume.data, pixels())
    assert (volume.spacing, volume.geometry_assumed) == (pytest.approx((2.5, 0.7, 0.9)), True)


@pytest.mark.parametrize(
    "name", ["s%02d.raw 8 12 1", "LIST\n" + "\n".join(f"s{n:02d}.raw" for n in range(8, 13))]
)
@pytest.mark.parametrize("ending", HEADERS)
def test_a_file_for_each_slice(tmp_path, ending, name):
    for number, image in enumerate(pixels(), 8):
        (tmp_path / f"s{number:02d}.raw").write_bytes(image.astype("<i2").tobytes())
    np.testing.assert_array_equal(volumes.load(typed(tmp_path, ending, name=name)).data, pixels())


@pytest.mark.parametrize(
    ("ending", "more"),
    [
        (".mhd", "HeaderSize = 7\n"),
        (".mhd", "HeaderSize = -1\n"),
        (".nhdr", "byte skip: -1\n"),
        (".nhdr", "line skip: 1\nbyte skip: 3\n"),
    ],
)
def test_bytes_before_the_voxels_are_skipped_or_else_noted(tmp_path, ending, more):
    volume = volumes.load(typed(tmp_path, ending, more, data=b"abc\ndef" + RAW))
    np.testing.assert_array_equal(volume.data, pixels())
    assert "more bytes" not in " ".join(volume.notes)
    assert "7 more bytes" in " ".join(volumes.load(typed(tmp_path, ending, data=b"abc\ndef" + RAW)).notes)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"data": RAW[:-1]}, "truncated"),
        ({"change": ("9 12 5", "90000 120000 50000")}, "truncated"),
        ({"change": ("9 12 5", "1 1 50000000")}, "50,000,000 slices"),
        ({"change": ("9 12 5", "9 12")}, "must be 3 number"),
        ({"change": ("9 12 5", "9 -12 5")}, "whole numbers"),
        ({"change": ("9 12 5", "1.000 12 5")}, "whole numbers"),
        ({"name": "b.raw"}, r"b\.raw, are not beside it"),
        ({"name": "../outside.raw"}, "outside its folder"),
    ],
)
@pytest.mark.parametrize("ending", HEADERS)
def test_a_header_that_is_wrong_is_refused_when_listed(tmp_path, ending, fault, message):
    (tmp_path / "outside.raw").write_bytes(RAW)
    (tmp_path / "scan").mkdir()
    with pytest.raises(volumes.VolumeError, match=message):
        volumes.inspect(typed(tmp_path / "scan", ending, **fault))


@pytest.mark.parametrize("ending", HEADERS)
def test_an_absolute_name_counts_only_beside_the_header(tmp_path, ending):
    (tmp_path / "outside.raw").write_bytes(RAW)
    (folder := tmp_path / "scan").mkdir()
    with pytest.raises(volumes.VolumeError, match="outside its folder"):
        volumes.load(typed(folder, ending, name=tmp_path / "outside.raw"))
    for name in (folder / "a.raw", r"D:\scans\a.raw"):
        np.testing.assert_array_equal(volumes.load(typed(folder, ending, name=name)).data, pixels())


@pytest.mark.parametrize(
    ("pack", "ending", "how"),
    [
        (zlib.compress, ".mhd", {"more": "CompressedData = True\n"}),
        (gzip.compress, ".nhdr", {"change": ("encoding: raw", "encoding: gzip")}),
        (bz2.compress, ".nhdr", {"change": ("encoding: raw", "encoding: bz2")}),
    ],
)
def test_packed_voxels_are_checked_to_their_end(tmp_path, pack, ending, how):
    whole = pack(RAW)
    np.testing.assert_array_equal(volumes.load(typed(tmp_path, ending, data=whole, **how)).data, pixels())
    bad_sum = whole[:-3] + bytes([whole[-3] ^ 1]) + whole[-2:]
    for data in (whole[:-2], bad_sum, pack(RAW[:-2]), pack(RAW + RAW)):
        with pytest.raises(volumes.VolumeError, match="is damaged"):
            volumes.load(typed(tmp_path, ending, data=data, **how))


def test_a_data_file_is_protected_under_any_name(tmp_path):
    path = typed(tmp_path, ".mhd", name="b.mha")
    (tmp_path / "a.raw").rename(tmp_path / "b.mha")
    with pytest.raises(volumes.VolumeError, match="the source"):
        volumes.save(volumes.load(path), tmp_path / "b.mha", overwrite=True)
