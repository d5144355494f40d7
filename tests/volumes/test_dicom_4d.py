"""One tag orders a whole 4-D series, names its fourth axis, and comes back from an export."""

import numpy as np
import pytest
from pydicom import uid

from tensorviewer import volumes
from tensorviewer.volumes.fourth_axis import FourthAxis
from tests.support import series
from tests.support.series import enhanced, headers, item, make, pixels, write

DATA = pixels((3, *series.SHAPE))
PLACES = [(time, at) for at in range(5) for time in range(3)]


def jumbled(folder, tags_of, data=DATA, seed=0, without=None):
    """Neither the names nor the instance numbers follow the order."""
    datasets = []
    for time, images in enumerate(data):
        for at, dataset in enumerate(make(images)):
            dataset.update(tags_of(time, at))
            datasets += [] if (time, at) == without else [dataset]
    datasets = [datasets[at] for at in np.random.default_rng(seed).permutation(len(datasets))]
    for number, dataset in enumerate(datasets):
        dataset.InstanceNumber = number + 1
    return write(folder, datasets)


def out_of_step(time, at):
    """Retrospective gating: each slice's acquisition begins at another phase."""
    return {"AcquisitionTime": f"1200{at}{(time + at) % 3}"}


@pytest.mark.parametrize(
    ("keyword", "values", "name", "units"),
    [
        ("NominalPercentageOfCardiacPhase", (0, 30, 75), "Cardiac phase", "%"),
        ("NominalPercentageOfRespiratoryPhase", (0, 30, 75), "Breathing phase", "%"),
        ("TriggerTime", (0, 250, 500), "Trigger delay", "ms"),
        ("EchoTime", (4.5, 9, 80), "Echo time", "ms"),
        ("DiffusionBValue", (0, 50, 800), "b-value", "s/mm²"),
        ("InversionTime", (100, 200, 900), "Inversion time", "ms"),
        ("KVP", (80, 100, 140), "Tube voltage", "kV"),
        ("TemporalPositionIdentifier", (1, 2, 3), "Time point", ""),
    ],
)
def test_a_label_beats_the_clock_and_survives_an_export(tmp_path, keyword, values, name, units):
    volume = volumes.load(jumbled(tmp_path / "in", lambda t, at: {keyword: values[t], **out_of_step(t, at)}))
    volumes.save(volume, tmp_path / "out")
    for each in (volume, volumes.load(tmp_path / "out")):
        np.testing.assert_array_equal(each.data, DATA)
        assert each.fourth_axis == FourthAxis(name, units, values)


@pytest.mark.parametrize(
    ("times", "dates", "seconds"),
    [
        (("235950", "000010", "000100"), ("20191231", "20200101", "20200101"), (0, 20, 70)),
        (("235950", "000010", "000100"), ("", "", ""), (0, 20, 70)),
        (("235950", "000010", "000100"), ("20191231",) * 3, (0, 20, 70)),
        (("06", "0700", "210000.5"), ("20191231",) * 3, (0, 3600, 54000.5)),
    ],
)
def test_time_across_midnight(tmp_path, times, dates, seconds):
    volume = volumes.load(
        jumbled(tmp_path, lambda t, _: {"AcquisitionTime": times[t], "AcquisitionDate": dates[t]})
    )
    np.testing.assert_array_equal(volume.data, DATA)
    assert volume.fourth_axis == FourthAxis("Time", "s", seconds)


MISLEADING = {
    "first gate at 0": lambda t, at: {"TriggerTime": 250 * t, "FrameReferenceTime": 300000},
    "heart rate changes": lambda t, at: {"TriggerTime": t * (200 + 60 * at), **out_of_step(t, at)},
    "only systole": lambda t, at: {"TriggerTime": (5 + t) * (50 + 9 * at), **out_of_step(t, at)},
    "delay jitters": lambda t, at: {"TriggerTime": 300 + at + (0, 7, 2)[t], "AcquisitionTime": f"12000{t}"},
    "voltage changes": lambda t, at: {"KVP": (120, 100, 120)[t], "AcquisitionTime": f"12000{t}"},
    "label differs by slice": lambda t, at: {"EchoTime": 9 * at + (t + at) % 3, "AcquisitionNumber": t},
    "clock ties in one slice": lambda t, at: {
        "AcquisitionTime": f"12000{(2 - t) * (at > 0)}",
        "AcquisitionNumber": t,
    },
}


@pytest.mark.parametrize("kind", MISLEADING)
def test_a_tag_that_does_not_explain_the_series_is_passed_over(tmp_path, kind):
    volume = volumes.load(jumbled(tmp_path, MISLEADING[kind]))
    np.testing.assert_array_equal(volume.data, DATA)
    assert not volume.fourth_axis.order_guessed


@pytest.mark.parametrize("seed", range(3))
def test_directions_and_repeats_within_b_values(tmp_path, seed):
    data, directions = pixels((5, *series.SHAPE)), [None, None, *np.eye(3).tolist()]

    def tags_of(time, at):
        return {
            "DiffusionBValue": 1000.0 * (time > 1),
            "DiffusionGradientOrientation": directions[time],
            "AcquisitionTime": "120000" if time else "110000",
        }

    loaded = volumes.load(jumbled(tmp_path, tags_of, data, seed))
    assert [each.tobytes() for each in loaded.data[:2]] == [each.astype("f4").tobytes() for each in data[:2]]
    assert {each.tobytes() for each in loaded.data} == {each.astype("f4").tobytes() for each in data}
    assert loaded.fourth_axis == FourthAxis("b-value", "s/mm²", (0, 0, 1000, 1000, 1000))


def test_an_order_from_instance_numbers_is_a_guess_even_after_an_export(tmp_path):
    datasets = [each for time in range(3) for each in make(DATA[time], InstanceNumber=time)]
    volumes.save(volumes.load(write(tmp_path / "in", datasets)), tmp_path / "out")
    for name in ("in", "out"):
        assert "is a guess" in volumes.load(tmp_path / name).notes[0]


def test_an_incomplete_series_splits_by_phase(tmp_path):
    listing = volumes.inspect(
        jumbled(tmp_path, lambda t, _: {"NominalPercentageOfCardiacPhase": t}, without=(1, 2))
    )
    expected = (DATA[0], DATA[2], np.delete(DATA[1], 2, 0))
    assert {listing.load(at).data.tobytes() for at in range(3)} == {
        e.astype("f4").tobytes() for e in expected
    }


def enhanced_4d(folder, groups_of, **tags):
    images, slices = [DATA[place] for place in PLACES[::-1]], [at for _, at in PLACES[::-1]]
    return write(folder, [enhanced(images, slices, [groups_of(*place) for place in PLACES[::-1]], **tags)])


def test_the_dimension_index_orders_and_a_quantity_names(tmp_path):
    def groups_of(time, at):
        stamp = "20200101" + out_of_step(time, at)["AcquisitionTime"]
        return {
            "FrameContent": {"DimensionIndexValues": [5 - at, time + 1], "FrameAcquisitionDateTime": stamp}
        }

    def timed(time, at):
        return {
            "FrameContent": {
                "DimensionIndexValues": [time, at],
                "FrameAcquisitionDateTime": f"2020010112{time:02}0{at}",
            }
        }

    np.testing.assert_array_equal(volumes.load(enhanced_4d(tmp_path / "a", groups_of)).data, DATA)
    assert volumes.load(enhanced_4d(tmp_path / "b", timed)).fourth_axis == FourthAxis(
        "Time", "s", (0, 60, 120)
    )


@pytest.mark.parametrize(
    ("group", "keyword", "values"),
    [
        ("FrameContent", "StackID", "123"),
        ("CTReconstruction", "ConvolutionKernel", ("SOFT", "BONE", "LUNG")),
        ("MRImageFrameType", "ComplexImageComponent", ("MAGNITUDE", "PHASE", "REAL")),
        ("CTImageFrameType", "FrameType", ("ORIGINAL", "DERIVED", "MIXED")),
        ("PixelValueTransformation", "RescaleType", ("HU", "Z_EFF", "ED")),
    ],
)
def test_what_is_no_time_in_an_enhanced_file_is_apart(tmp_path, group, keyword, values):
    listing = volumes.inspect(enhanced_4d(tmp_path, lambda time, _: {group: {keyword: values[time]}}))
    np.testing.assert_array_equal([listing.load(at).data for at in range(3)], DATA[::-1])
    assert not any("incomplete" in note for note in listing.entries[0].outline.notes)


def test_a_stack_for_each_time_point_is_one_volume(tmp_path):
    folder = enhanced_4d(
        tmp_path, lambda t, _: {"FrameContent": {"StackID": str(t), "TemporalPositionIndex": t + 1}}
    )
    np.testing.assert_array_equal(volumes.load(folder).data, DATA)


@pytest.mark.parametrize(("slices", "depths"), [((0, 1, 2, 3, 4), [5]), ((0, 1, 2, 8, 9), [3, 2])])
def test_stacks_that_carry_on_evenly_are_one(tmp_path, slices, depths):
    groups = [{"FrameContent": {"StackID": each}} for each in "11122"]
    listing = volumes.inspect(write(tmp_path, [enhanced(pixels(), slices, groups)]))
    assert [entry.outline.shape[0] for entry in listing.entries] == depths


def test_an_enhanced_copy_beside_its_classic_files_is_no_second_time(tmp_path):
    listing = volumes.inspect(write(tmp_path, [*make(SliceThickness=3), enhanced(pixels(), range(5))]))
    assert [entry.outline.shape for entry in listing.entries] == [series.SHAPE] * 2


def test_enhanced_echoes_are_exported_as_echoes(tmp_path):
    kind = {"SOPClassUID": uid.EnhancedMRImageStorage, "Modality": "MR"}
    folder = enhanced_4d(tmp_path / "in", lambda t, _: {"MREcho": {"EffectiveEchoTime": 10.0 + t}}, **kind)
    volumes.save(volumes.load(folder), tmp_path / "out")
    written = headers(tmp_path / "out")
    assert [each.EchoTime for each in written] == [10] * 5 + [11] * 5 + [12] * 5
    assert "TemporalPositionIdentifier" not in written[0]


@pytest.mark.parametrize(
    ("axis", "keyword", "last"),
    [
        (FourthAxis("Time", "ms", (0, 2500, 5000)), "AcquisitionTime", "000005"),
        (FourthAxis("Time", "s", (0, 2.5, 5)), "TemporalResolution", 2500),
        (FourthAxis("Cardiac phase", "%", (70, 0, 35), True), "NominalPercentageOfCardiacPhase", 35),
        (FourthAxis("Wavelength λ", "µm", (1e-7, -2, 1e22)), "TemporalPositionIdentifier", 3),
    ],
)
@pytest.mark.parametrize("source", ["array", "ASCII", "one slice"])
def test_any_axis_is_exported(tmp_path, axis, keyword, last, source):
    volume = volumes.Volume(DATA[:, :1] if source == "one slice" else DATA, modality="CT", fourth_axis=axis)
    if source == "ASCII":
        loaded = volumes.load(jumbled(tmp_path / "in", lambda t, _: {"AcquisitionNumber": t}))
        volume = volumes.Volume(DATA, fourth_axis=axis, provenance=loaded.provenance)
    volumes.save(volume, tmp_path / "out")
    again = volumes.load(tmp_path / "out")
    np.testing.assert_array_equal(again.data, volume.data)
    assert (again.fourth_axis, headers(tmp_path / "out")[-1][keyword].value) == (axis, last)


def spect(images, step, **tags):
    dataset = make(
        SOPClassUID=uid.NuclearMedicineImageStorage, Modality="NM", SpacingBetweenSlices=step, **tags
    )[0]
    del dataset.ImagePositionPatient, dataset.ImageOrientationPatient
    dataset.set_pixel_data(images, "MONOCHROME2", 16)
    dataset.ImageType = ["ORIGINAL", "PRIMARY", "RECON GATED TOMO" if tags else "RECON TOMO", "EMISSION"]
    dataset.DetectorInformationSequence = [
        item(ImagePositionPatient=[5, 6, 50], ImageOrientationPatient=list(series.CORONAL))
    ]
    return dataset


@pytest.mark.parametrize("step", [4, -4])
def test_spect_is_placed_by_its_detector(tmp_path, step):
    listing = volumes.inspect(write(tmp_path, [spect(DATA[0], step), spect(DATA[1], step)]))
    volume, sign = listing.load(1), step // 4
    np.testing.assert_array_equal(volume.data[::sign], DATA[1])
    np.testing.assert_array_equal(volume.positions[::sign], [[5, 6 + step * at, 50] for at in range(5)])
    assert not volume.geometry_assumed


def test_gated_spect(tmp_path):
    order = PLACES[::-1]
    vectors = {"TimeSlotVector": [time + 1 for time, _ in order], "SliceVector": [at + 1 for _, at in order]}
    volume = volumes.load(write(tmp_path, [spect(np.array([DATA[each] for each in order]), 4, **vectors)]))
    np.testing.assert_array_equal(volume.data, DATA)
    assert volume.fourth_axis.name == "Gate"
