"""Joining the volumes of a listing, telling them apart, and giving them a voxel size."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from tensorviewer import volumes
from tensorviewer.volumes.entry import Entry
from tensorviewer.volumes.fourth_axis import FourthAxis
from tests.support import series
from tests.support.series import make, pixels, places, write

DATA = pixels((3, *series.SHAPE))
UIDS = ("1.2.3.7", "1.2.3.5", "1.2.3.6")  # which give the volume numbers 2, 0 and 1


def phases(folder, **columns):
    for time, uid in enumerate(UIDS):
        write(
            folder / uid, make(DATA[time], series=uid, **{key: each[time] for key, each in columns.items()})
        )
    return folder


def described(*texts):
    return {"SeriesDescription": texts}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("columns", "axis"),
    [
        (
            described("4D 0.0%", "4D 20%", "4D 100 %") | {"SeriesNumber": (3, 2, 1)},
            ("Phase", "%", (0, 20, 100)),
        ),
        ({"NominalPercentageOfCardiacPhase": (5, 40, 75)}, ("Cardiac phase", "%", (5, 40, 75))),
        ({"AcquisitionTime": ("235958", "000001", "000010")}, ("Time", "s", (0, 3, 12))),
        ({"SeriesTime": ("10", "1001", "1002"), "ConvolutionKernel": "ABC"}, ("Time", "s", (0, 60, 120))),
        (
            described("50% In", "100% In", "25% Ex") | {"SeriesNumber": (4, 9, 10)},
            ("Series", "", (4, 9, 10), True),
        ),
        (described("t1", "t02", "t10"), ("Volume", "", (1, 2, 3), True)),
    ],
)
def test_series_join_in_order_and_export_as_one(tmp_path, columns, axis, lazy):
    listing = volumes.inspect(phases(tmp_path / "in", **columns))
    assert listing.joinable(1) == [2, 0, 1]
    volume = listing.load(0, join=True, lazy=lazy)
    assert volume.is_lazy == lazy
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(volume.data)), DATA)
    volumes.save(volume, tmp_path / "out")
    for each in (volume, volumes.load(tmp_path / "out")):
        np.testing.assert_array_equal(each.read((slice(None),)), DATA)
        np.testing.assert_allclose(places(each), series.true_places(make()))
        assert each.fourth_axis == FourthAxis(*axis)
        assert any("guess" in note for note in each.notes) == each.fourth_axis.order_guessed


@pytest.mark.parametrize(
    ("tags", "reason"),
    [
        ({"PatientID": "other"}, "patient"),
        ({"FrameOfReferenceUID": "1.9"}, "frame of reference"),
        ({"RescaleType": "ED"}, "kind of values"),
        ({"offsets": 0.5 + 2.5 * np.arange(5)}, "place"),
        ({"PixelSpacing": [0.7, 0.92]}, "place"),
        ({"data": pixels((4, 12, 9))}, "shape"),
    ],
)
def test_what_is_not_on_the_grid_is_not_joined(tmp_path, tags, reason):
    listing = volumes.inspect(write(tmp_path, make() + make(series="1.2.3.5", **tags)))
    assert listing.joinable(0) == []
    with pytest.raises(volumes.VolumeError, match=f"differ in {reason}"):
        listing.load(join=True)
    with pytest.raises(volumes.VolumeError, match=f"nothing can be joined: the others differ in {reason}"):
        listing.load(0, join=True)


def test_an_average_is_left_out_and_no_index_is_needed_without_one(tmp_path):
    phases(tmp_path, **described("Gated 0%", "Gated 30%", "Gated 60%"))
    assert volumes.load(tmp_path, join=True).description == "Gated"
    write(tmp_path / "average", make(series="1.2.3.8", SeriesDescription="Average 0-60%"))
    volume = volumes.load(tmp_path, 0, join=True)
    np.testing.assert_array_equal(volume.data, DATA)
    assert "left out since they name no phase: volume(s) 3" in volume.notes[1]
    with pytest.raises(volumes.VolumeError, match="Choose one"):
        volumes.load(tmp_path, join=True)


def test_a_time_series_joins_the_volume_before_it(tmp_path):
    later = [
        each for time in (1, 2) for each in make(DATA[time], series="1.2.3.5", AcquisitionTime=f"120{time}")
    ]
    volume = volumes.load(write(tmp_path, later + make(DATA[0], AcquisitionTime="115930")), 0, join=True)
    np.testing.assert_array_equal(volume.data, DATA)
    assert volume.fourth_axis.values == (0, 90, 150)


def test_a_phase_that_loses_a_slice_is_not_joined(tmp_path):
    path = phases(tmp_path) / UIDS[1] / "002.dcm"
    listing = volumes.inspect(tmp_path)
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(volumes.VolumeError, match=r"lacks slices.*002\.dcm"):
        listing.load(0, join=True)


def test_the_limit_is_for_the_whole(tmp_path, monkeypatch):
    listing = volumes.inspect(phases(tmp_path))
    monkeypatch.setenv("TENSORVIEWER_MEMORY_GIB", str(2 * 4 * DATA[0].size / 2**30))
    assert (listing.load(0).is_lazy, listing.load(0, join=True).is_lazy) == (False, True)


@pytest.mark.parametrize("lazy", [False, True])
def test_files_of_any_format_join_by_name_with_their_missing_voxels(tmp_path, lazy):
    entries = []
    for name, data in (("t10.nii", DATA[2]), ("t1.nii", DATA[0]), ("t2.nii", DATA[1])):
        volumes.save(volumes.Volume(data), tmp_path / name)
        entries += volumes.inspect(tmp_path / name).entries
    last = entries[0]
    entries[0] = Entry(last.outline, lambda *given: replace(last.read(*given), missing=DATA[2] < 0))
    listing = volumes.Listing(tmp_path, entries, [], None)
    volume = listing.load(join=True, lazy=lazy)
    np.testing.assert_array_equal(volume.data, DATA)
    np.testing.assert_array_equal(volume.missing, (DATA < 0) & (np.arange(3) == 2)[:, None, None, None])
    assert (listing.details(0).folder, len(volume.joined_paths)) == ("t10.nii", 3)


def test_details_tell_volumes_apart(tmp_path):
    phases(
        tmp_path,
        SeriesNumber=(1, 2, 3),
        ConvolutionKernel=("B30f", ["I70f", "2"], ""),
        StudyDate=["20010203"] * 3,
    )
    listing = volumes.inspect(tmp_path)
    details = listing.details(0)
    assert (details.patient, details.patient_id, details.date) == ("Phantom Test", "ID-7731", "2001-02-03")
    assert (details.study_uid, details.series_uid) == ("1.2.3", UIDS[1])
    assert str(listing).splitlines()[0].endswith("Test series  (series 2, kernel I70f 2, in 1.2.3.5)")
    assert volumes.inspect(tmp_path / UIDS[0] / "000.dcm").details(0).folder == ""


@pytest.mark.parametrize(("given", "sizes"), [((2, 0.5, 0.25), (2, 0.5, 0.25)), (0.02, (0.02,) * 3)])
def test_spacing_for_a_file_without_one(tmp_path, given, sizes):
    np.save(tmp_path / "a.npy", DATA)
    volume = volumes.load(tmp_path / "a.npy", spacing=given)
    volumes.save(volume, tmp_path / "a.zarr")
    for each in (volume, volumes.load(tmp_path / "a.zarr")):
        assert each.spacing == pytest.approx(sizes)
        assert ["1 mm" in note for note in each.notes] == [False]


def test_spacing_replaces_the_files_own_and_leaves_its_frame_of_reference(tmp_path):
    write(tmp_path / "in", make(offsets=[0, 2, 4, 8, 10]))
    volume = volumes.load(tmp_path / "in", spacing=(1, 2, 3))
    np.testing.assert_allclose(volume.positions, series.ORIGIN + np.outer([0, 1, 2, 4, 5], [0, 0, 1]))
    assert "gap of 2 mm" in volume.notes[0]
    assert "in place of the file's own 2 × 0.7 × 0.9 mm" in volume.notes[1]
    volumes.save(volume, tmp_path / "out")
    written = series.headers(tmp_path / "out")[0]
    assert (written.PixelSpacing, written.FrameOfReferenceUID == "1.2.3.9") == ([2, 3], False)
    assert "FrameOfReferenceUID" in volumes.load(tmp_path / "in", spacing=(2, 0.7, 0.9)).identity


@pytest.mark.parametrize("given", [0, -1, (1, 2), (1, np.nan, 1), np.inf, "wide"])
def test_a_bad_spacing_is_refused(tmp_path, given):
    np.save(tmp_path / "a.npy", DATA)
    with pytest.raises(volumes.VolumeError, match="spacing must be"):
        volumes.load(tmp_path / "a.npy", spacing=given)
