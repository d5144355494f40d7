"""TIFF stacks as ImageJ, OME tools, scanners and scripts write them."""

import numpy as np
import pytest
import tifffile

from tensorviewer import volumes
from tests.support.series import pixels

DATA = (pixels() + 1000).astype("u2")
GREY = {"photometric": "minisblack"}


def notes(volume):
    return " ".join(volume.notes)


@pytest.mark.parametrize(
    "how", [{}, {"metadata": None}, {"compression": "zlib"}, {"description": "ImageJ=1.5"}]
)
def test_pages_written_one_at_a_time_and_a_preview(tmp_path, how):
    for page in DATA:
        tifffile.imwrite(tmp_path / "a.tif", page, append="force", **how)
    assert "left out" not in notes(volumes.load(tmp_path / "a.tif"))
    tifffile.imwrite(tmp_path / "a.tif", DATA[0, :4], append="force", **how)
    volume = volumes.load(tmp_path / "a.tif")
    np.testing.assert_array_equal(volume.data, DATA)
    assert "1 page(s) of another size" in notes(volume)


def test_two_stacks_in_one_file_are_two_volumes(tmp_path):
    for data in (DATA, DATA + 1):
        tifffile.imwrite(tmp_path / "a.tif", data, append=True, **GREY)
    assert "1 more volume" in notes(volumes.load(tmp_path / "a.tif"))
    np.testing.assert_array_equal(volumes.load(tmp_path / "a.tif", 1).data, DATA + 1)


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"imagej": True},
        {"ome": True},
        {"metadata": None},
        {"compression": "zlib"},
        {"imagej": True, "truncate": True},
    ],
)
def test_a_cut_file_is_refused_or_whole(tmp_path, how):
    tifffile.imwrite(path := tmp_path / "a.tif", DATA, **GREY, **how)
    content, refused = path.read_bytes(), 0
    for length in range(5, len(content), 53):
        path.write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(volumes.load(path).data, DATA)
        except volumes.VolumeError:
            refused += 1
    assert refused > 20


@pytest.mark.parametrize("how", [{"imagej": True}, {"ome": True, "compression": "zlib"}])
def test_a_hyperstack_goes_by_its_axes(tmp_path, how):
    data = (pixels((3, 5, 2, 12, 9)) + 1000).astype("u2")
    said = {"axes": "TZCYX", **({"finterval": 2.5} if "imagej" in how else {"TimeIncrement": 2.5})}
    tifffile.imwrite(tmp_path / "a.tif", data, metadata=said, **how)
    second = volumes.load(tmp_path / "a.tif", 1)
    np.testing.assert_array_equal(second.data, data[:, :, 1])
    assert (second.description, second.fourth_axis.seconds) == ("Channel 2", (0, 2.5, 5))
    tifffile.imwrite(tmp_path / "b.tif", data[0], metadata={"axes": "ZCYX"}, **how)
    channels = volumes.load(tmp_path / "b.tif", lazy=True)
    np.testing.assert_array_equal(channels.data, data[0].swapaxes(0, 1))
    assert channels.fourth_axis.name == "Channel"


@pytest.mark.parametrize(
    ("how", "spacing"),
    [
        (
            {"imagej": True, "resolution": (0.1, 0.05), "metadata": {"spacing": 50, "unit": "\\u00B5m"}},
            (0.05, 0.02, 0.01),
        ),
        (
            {"imagej": True, "resolution": (2, 4), "metadata": {"spacing": 3, "unit": "cm", "zunit": "mm"}},
            (3, 2.5, 5),
        ),
        (
            {"ome": True, "metadata": {"PhysicalSizeX": 10, "PhysicalSizeY": 20, "PhysicalSizeZ": 50}},
            (0.05, 0.02, 0.01),
        ),
        ({"resolution": (1000, 500), "resolutionunit": "centimeter"}, (0.01, 0.02, 0.01)),
        ({"resolution": (72, 72), "resolutionunit": "inch"}, (1, 1, 1)),
    ],
)
def test_voxel_sizes(tmp_path, how, spacing):
    tifffile.imwrite(tmp_path / "a.tif", DATA, **GREY, **how)
    volume = volumes.load(tmp_path / "a.tif")
    assert volume.spacing == pytest.approx(spacing)
    assert ("holds no geometry" in notes(volume)) == (spacing == (1, 1, 1))
    assert ("no step between slices" in notes(volume)) == (spacing == (0.01, 0.02, 0.01))


def test_imagejs_calibration_is_applied_to_each_file_or_else_noted(tmp_path):
    for at, image in enumerate(pixels().astype(int)):
        line = {"cf": 0, "c0": -32768.0 + at, "c1": 1.0, "vunit": "HU"}
        tifffile.imwrite(
            tmp_path / f"{at}.tif", (image + 32768 - at).astype("u2"), imagej=True, metadata=line
        )
    volume = volumes.load(tmp_path)
    np.testing.assert_array_equal(volume.data, pixels())
    assert volume.units == "HU"
    tifffile.imwrite(tmp_path / "a.tif", DATA, imagej=True, metadata={**line, "cf": 4})
    volume = volumes.load(tmp_path / "a.tif")
    assert "is not applied" in notes(volume)
    assert volume.units == ""


def test_palettes_white_as_zero_and_colour(tmp_path):
    ramp, path = np.tile(np.arange(256, dtype="u2") * 257, (3, 1)), tmp_path / "a.tif"
    for table, inverted, is_noted in [
        (ramp, False, False),
        (ramp[:, ::-1], True, False),
        (ramp * [[1], [0], [0]], False, True),
    ]:
        tifffile.imwrite(path, DATA.astype("u1"), photometric="palette", colormap=table.astype("u2"))
        volume = volumes.load(path)
        np.testing.assert_array_equal(volume.data, DATA.astype("u1"))
        assert (volume.inverted, "colour table" in notes(volume)) == (inverted, is_noted)
    tifffile.imwrite(path, DATA, photometric="miniswhite")
    assert volumes.load(path).inverted
    tifffile.imwrite(path, DATA[..., :3], photometric="rgb")
    with pytest.raises(volumes.VolumeError, match="colour image"):
        volumes.load(path)


@pytest.mark.parametrize("name", ["s_z{z}_ch0.tif", "{z}_of_12.tif", "s{z}_t{stamp}.tif"])
def test_the_number_that_varies_is_the_slices(tmp_path, name):
    for z, image in enumerate(DATA, 8):
        tifffile.imwrite(tmp_path / name.format(z=z, stamp=7 * z), image)
    for path in (tmp_path, next(tmp_path.iterdir())):
        np.testing.assert_array_equal((volume := volumes.load(path)).data, DATA)
        assert ("a guess" in notes(volume)) == ("stamp" in name)


def test_a_run_of_files_for_each_time_and_a_gap(tmp_path):
    for z, time in np.ndindex(5, 6):
        if (z, time) != (2, 5):
            tifffile.imwrite(tmp_path / f"z{z}_t{time}.tif", DATA[z] + time)
    assert "24 other TIFF file(s)" in notes(volumes.load(tmp_path))
    np.testing.assert_array_equal(volumes.load(tmp_path, 3).data, DATA + 3)
    assert "jump after z1_t5.tif" in notes(volumes.load(tmp_path, 5))


def test_only_our_own_tiff_is_replaced(tmp_path):
    tifffile.imwrite(tmp_path / "slice.tif", DATA[0])
    with pytest.raises(volumes.VolumeError, match="belongs to a scan"):
        volumes.save(volumes.Volume(DATA), tmp_path / "slice.tif", overwrite=True)
    for data in (DATA, DATA + 1):
        volumes.save(volumes.Volume(data), tmp_path / "out.tif", overwrite=True)
    np.testing.assert_array_equal(volumes.load(tmp_path / "out.tif").data, DATA + 1)


def test_an_ome_set_of_files_is_one_volume_and_needs_them_all(tmp_path):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}.tif">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate("edcba")
    )
    pixels_tag = 'DimensionOrder="XYZCT" Type="uint16" SizeX="9" SizeY="12" SizeZ="5" SizeC="1" SizeT="1"'
    for z, name in enumerate("edcba"):
        text = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="urn:uuid:{z}"><Image ID="Image:0"><Pixels {pixels_tag}>{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"{name}.tif", DATA[z], description=text, metadata=None)
    assert len(volumes.inspect(tmp_path).entries) == 1
    np.testing.assert_array_equal(volumes.load(tmp_path).data, DATA)
    (tmp_path / "c.tif").unlink()
    with pytest.raises(volumes.VolumeError, match="1 of its 5 pages are missing"):
        volumes.load(tmp_path / "a.tif")
