"""The fourth axis and the missing voxels travel with a volume."""

import numpy as np
import pytest

from tensorviewer import archive, solvers, volumes
from tensorviewer.volumes import metadata
from tensorviewer.volumes.fourth_axis import FourthAxis
from tests.support.series import pixels

ECHOES = FourthAxis("Echo time", "ms", (10, 45.5, 80), order_guessed=True)
DATA = pixels((3, 5, 12, 9)).astype(np.float32)
BOX = np.s_[1:4, 2:7, 3:]


@pytest.mark.parametrize("name", ["a.npz", "a.zarr", "a.tvz"])
def test_our_formats_keep_the_axis_through_crop_and_derive(tmp_path, name):
    volume = volumes.Volume(DATA, fourth_axis=ECHOES).crop(*BOX)
    if name == "a.tvz":
        archive.compress(volume, rmse=5).save(tmp_path / name)
    else:
        volumes.save(volume.derive(solvers.approximate(volume.data, 2).model), tmp_path / name)
    again = volumes.load(tmp_path / name)
    assert again.fourth_axis == ECHOES
    assert any("guess" in note for note in again.notes)


def test_a_volume_without_an_axis_gets_no_new_key():
    assert "fourth_axis" not in metadata.to_json(volumes.Volume(DATA))


def test_labels_and_steps():
    assert (ECHOES.label(1), str(ECHOES), ECHOES.step) == ("Echo time 45.5 ms", "Echo time 10 to 80 ms", None)
    assert [FourthAxis("Time", "s", each).step for each in ((1, 3.5, 6), (1,), (2, 2))] == [2.5, None, None]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_crop_keeps_the_missing_voxels(lazy):
    wrap = pytest.importorskip("dask.array").from_array if lazy else np.asarray
    missing = volumes.Volume(wrap(DATA), missing=wrap(DATA < 0)).crop(*BOX).missing
    assert isinstance(missing, np.ndarray) != lazy
    np.testing.assert_array_equal(missing, DATA[(..., *BOX)] < 0)


def test_what_does_not_fit_is_refused():
    for data, fields in (
        (DATA[0], {"fourth_axis": ECHOES}),
        (DATA[:2], {"fourth_axis": ECHOES}),
        (DATA, {"missing": DATA[0] < 0}),
        (DATA, {"missing": DATA}),
    ):
        with pytest.raises(volumes.VolumeError, match="shape"):
            volumes.Volume(data, **fields)
    with pytest.raises(volumes.VolumeError, match="finite"):
        FourthAxis("Time", "s", (0, np.nan))
