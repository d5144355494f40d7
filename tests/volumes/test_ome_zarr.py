"""OME-Zarr goes by its axes, its transforms and its units."""

import numpy as np
import pytest
import zarr

from tensorviewer import volumes
from tests.support.series import pixels

KINDS = {"t": {"type": "time", "unit": "minute"}, "c": {"type": "channel"}}


def image(path, data, names, scale, unit="micrometer", own=(), **more):
    group = zarr.open_group(str(path), mode="w")
    group.create_array("0", data=data)
    axes = [{"name": name} | KINDS.get(name, {"type": "space", "unit": unit}) for name in names]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": scale}, *own]}
    group.attrs["ome"] = {"multiscales": [{"axes": axes, "datasets": [level], **more}]}
    return path


def test_both_levels_of_transform_apply_in_order(tmp_path):
    own = [{"type": "translation", "translation": [1, 2, 3]}]
    shared = [{"type": "scale", "scale": [10, 100, 1000]}, {"type": "translation", "translation": [5, 5, 5]}]
    path = image(tmp_path, pixels(), "zyx", [4, 3, 2], "centimeter", own, coordinateTransformations=shared)
    np.testing.assert_allclose(volumes.load(path).affine @ [1, 1, 1, 1], [50050, 5050, 550, 1])


def test_axes_in_another_order_and_without_a_unit(tmp_path):
    volume = volumes.load(image(tmp_path, pixels().T, "xyz", [2, 3, 4], None), lazy=True)
    np.testing.assert_array_equal(volume.data, pixels())
    assert volume.spacing == (4, 3, 2)
    assert "has no unit" in volume.notes[1]


def test_time_is_the_fourth_axis_and_channels_are_volumes(tmp_path):
    data = pixels((3, 2, 5, 12, 9))
    listing = volumes.inspect(image(tmp_path, data, "tczyx", [0.5, 1, 4, 3, 2]))
    assert listing.default is None
    np.testing.assert_array_equal(listing.load(1).data, data[:, 1])
    assert listing.load(1).fourth_axis.seconds == (0, 30, 60)


def test_bioformats2raw_has_a_volume_for_each_series(tmp_path):
    zarr.open_group(str(tmp_path), mode="w").attrs["ome"] = {"bioformats2raw.layout": 3}
    for number in (0, 2, 10):
        image(tmp_path / str(number), pixels()[None, None] + number, "tczyx", [1, 1, 4, 3, 2])
    np.testing.assert_array_equal(volumes.load(tmp_path, 2).data, pixels() + 10)


def test_a_scale_of_the_wrong_length_is_refused(tmp_path):
    with pytest.raises(volumes.VolumeError, match="must be 3 finite numbers"):
        volumes.load(image(tmp_path, pixels(), "zyx", [1, 2]))
