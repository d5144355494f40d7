"""One test for each way in which a series can be ordered, placed or grouped wrongly."""

import numpy as np
import pytest
from pydicom import uid

from tensorviewer import volumes
from tests.support import series
from tests.support.series import item, make, pixels, places, true_places, write

OBLIQUE = (0.8, 0.6, 0, -0.36, 0.48, -0.8)


def assert_loads_as(path, datasets, index=None):
    volume = volumes.load(path, index)
    np.testing.assert_array_equal(volume.data, [each.pixel_array for each in datasets])
    np.testing.assert_allclose(places(volume), true_places(datasets), atol=0.02)
    return volume


def test_order_and_spacing_come_from_positions(tmp_path):
    datasets = make(SpacingBetweenSlices=-7, SliceThickness=1)
    for dataset, number in zip(datasets, (4, 1, 5, 2, 3), strict=True):
        dataset.InstanceNumber = number
    volume = assert_loads_as(write(tmp_path, [datasets[at] for at in (3, 0, 4, 2, 1)]), datasets)
    assert volume.spacing == pytest.approx((2.5, 0.7, 0.9))
    assert volume.notes == ()


@pytest.mark.parametrize(
    "orientation", [series.SAGITTAL, series.CORONAL, OBLIQUE, (-1, 0, 0, 0, 1, 0), (-1, 0, 0, 0, -1, 0)]
)
def test_any_orientation_agrees_with_the_standard_and_simpleitk(tmp_path, orientation):
    datasets = make(orientation=orientation)
    volume = assert_loads_as(write(tmp_path, datasets[::-1]), datasets)
    np.testing.assert_allclose(volume.affine, series.read_with_simpleitk(tmp_path)[1], atol=1e-5)


def test_tilt_is_a_shear_taken_from_positions_and_not_from_the_tag(tmp_path):
    datasets = make(orientation=(1, 0, 0, 0, 0.96, -0.28), direction=(0, 0, 1), GantryDetectorTilt=0)
    volume = assert_loads_as(write(tmp_path, datasets), datasets)
    np.testing.assert_allclose(
        series.affine_places(volume.affine, volume.shape), true_places(datasets), atol=1e-6
    )
    assert "16.3°" in volume.notes[0]


def test_rounding_noise_is_accepted(tmp_path):
    datasets, rng = make(orientation=OBLIQUE), np.random.default_rng(0)
    for each in datasets:
        each.ImagePositionPatient = series.text(each.ImagePositionPatient + rng.uniform(-0.005, 0.005, 3))
        each.ImageOrientationPatient = series.text(OBLIQUE + rng.uniform(-1e-4, 1e-4, 6))
    volume = assert_loads_as(write(tmp_path, datasets), datasets)
    assert volume.is_even
    assert volume.notes == ()


def test_a_missing_slice_is_named_and_true_positions_are_kept(tmp_path):
    datasets = make()
    del datasets[2]
    volume = assert_loads_as(write(tmp_path, datasets), datasets)
    assert not volume.is_even
    assert "gap of 5 mm between slices 2 and 3" in volume.notes[0]


def test_several_series_are_listed_and_must_be_chosen(tmp_path):
    first, second = make(), make(pixels((4, 12, 9), 1), PatientID="other")
    third = make(pixels((3, 12, 9), 2), series="1.2.3.5")
    write(tmp_path, [*third, *first, *second])
    with pytest.raises(volumes.VolumeError, match=r"3 volumes.*--volume N(.|\n)*2: CT 3 × 12 × 9"):
        volumes.load(tmp_path)
    for index, datasets in enumerate((first, second, third)):
        assert_loads_as(tmp_path, datasets, index)
    assert_loads_as(tmp_path / "001.dcm", third)
    with pytest.raises(volumes.VolumeError, match="no volume 3"):
        volumes.load(tmp_path, 3)


@pytest.mark.parametrize(
    "tags", [{"orientation": series.CORONAL}, {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]}]
)
def test_a_localizer_in_the_series_is_set_apart_and_the_volume_just_opens(tmp_path, tags):
    datasets = make()
    write(tmp_path, [*make(pixels((1, 12, 9), 3), offsets=[-2.5], **tags), *datasets])
    assert "1 single image" in assert_loads_as(tmp_path, datasets).notes[-1]
    assert len(volumes.inspect(tmp_path).entries) == 2


@pytest.mark.parametrize("shift", [5.0, 6.1, 1.25])
def test_overlapping_acquisitions_are_separate(tmp_path, shift):
    first = make(AcquisitionNumber=1)
    second = make(pixels((4, 12, 9), 1), offsets=shift + 2.5 * np.arange(4), AcquisitionNumber=2)
    write(tmp_path, first + second)
    assert_loads_as(tmp_path, first, 0)
    assert_loads_as(tmp_path, second, 1)


@pytest.mark.parametrize("shift", [5.0, 6.1])
def test_overlapping_passes_without_acquisition_numbers_are_separate(tmp_path, shift):
    first, second = make(), make(pixels((4, 12, 9), 1), offsets=shift + 2.5 * np.arange(4))
    for number, dataset in enumerate(first + second):
        dataset.InstanceNumber = number + 1
    write(tmp_path, first + second)
    assert_loads_as(tmp_path, first, 0)
    assert_loads_as(tmp_path, second, 1)


@pytest.mark.parametrize("numbers", [(1, 1, 2, 2, 3), (5, 4, 3, 2, 1), (1, 2, 1, 2, 1)])
def test_acquisition_numbers_along_one_stack_do_not_split_it(tmp_path, numbers):
    datasets = make()
    for dataset, number in zip(datasets, numbers, strict=True):
        dataset.AcquisitionNumber = number
    assert_loads_as(write(tmp_path, datasets), datasets)


@pytest.mark.parametrize(
    "tag", ["TemporalPositionIdentifier", "AcquisitionNumber", "AcquisitionTime", "InstanceNumber"]
)
def test_repeated_positions_are_one_4d_volume(tmp_path, tag):
    data = pixels((3, *series.SHAPE))
    values = ("090000", "091000", "100000") if tag == "AcquisitionTime" else (2, 9, 10)
    times = [make(each, **{tag: value}) for each, value in zip(data, values, strict=True)]
    np.testing.assert_array_equal(volumes.load(write(tmp_path, times[2] + times[0] + times[1])).data, data)


@pytest.mark.parametrize("tag", ["EchoTime", "DiffusionBValue"])
def test_echoes_and_b_values_are_never_mixed(tmp_path, tag):
    data = pixels((2, *series.SHAPE))
    both = [make(each, Modality="MR", **{tag: value}) for each, value in zip(data, (10.0, 80.0), strict=True)]
    for at, pair in enumerate(zip(*both, strict=True)):
        pair[at % 2].InstanceNumber, pair[1 - at % 2].InstanceNumber = 2 * at + 1, 2 * at + 2
    volume = volumes.load(write(tmp_path, both[0] + both[1]))
    np.testing.assert_array_equal(volume.data, data)
    assert "echoes or b-values" in volume.notes[0]


@pytest.mark.parametrize("shift", [0, 0.7])
@pytest.mark.parametrize(
    "tags",
    [
        {"FrameOfReferenceUID": "1.9"},
        {"SliceThickness": 5},
        {"ConvolutionKernel": "BONE"},
        {"ImageType": ["ORIGINAL", "PRIMARY", "FAT"]},
    ],
)
def test_other_reconstructions_of_the_same_region_are_separate(tmp_path, tags, shift):
    second = make(pixels(seed=1), offsets=shift + 2.5 * np.arange(5), **tags)
    listing = volumes.inspect(write(tmp_path, make() + second))
    assert {listing.load(at).data.tobytes() for at in (0, 1)} == {
        pixels(seed=seed).astype("f4").tobytes() for seed in (0, 1)
    }


def test_a_frame_of_reference_for_each_slice_does_not_split_a_stack(tmp_path):
    datasets = make()
    for at, each in enumerate(datasets):
        each.FrameOfReferenceUID = f"1.9.{at}"
    assert_loads_as(write(tmp_path, datasets), datasets)


def test_an_incomplete_time_series_says_so(tmp_path):
    datasets = [each for time in range(3) for each in make(pixels(seed=time), AcquisitionNumber=min(time, 1))]
    del datasets[0]
    entries = volumes.inspect(write(tmp_path, datasets)).entries
    assert [entry.outline.shape[:-2] for entry in entries] == [(2, 5), (4,)]
    assert all("incomplete" in entry.outline.notes[-1] for entry in entries)


def test_copies_count_once_but_a_shared_uid_loses_nothing(tmp_path):
    datasets = make(SOPInstanceUID="1.2.3.77")
    write(tmp_path / "again", datasets)
    assert_loads_as(write(tmp_path, datasets), datasets)
    assert sum("a copy of" in each.reason for each in volumes.inspect(tmp_path).skipped) == 5


def test_a_series_copied_under_new_uids_is_not_a_time_series(tmp_path):
    assert_loads_as(write(tmp_path, make() + make()), make())


@pytest.mark.parametrize("times", [1, 2])
def test_enhanced_multi_frame(tmp_path, times):
    data, slices = pixels((times, *series.SHAPE)), make(orientation=series.SAGITTAL)
    order = [(time, at) for at in (3, 1, 4, 0, 2) for time in reversed(range(times))]
    whole = make(SOPClassUID=uid.EnhancedCTImageStorage)[0]
    for keyword in (
        "ImagePositionPatient",
        "ImageOrientationPatient",
        "PixelSpacing",
        "RescaleSlope",
        "RescaleIntercept",
    ):
        delattr(whole, keyword)
    whole.set_pixel_data(np.array([data[place] for place in order]), "MONOCHROME2", 16)
    whole.SharedFunctionalGroupsSequence = [
        item(
            PlaneOrientationSequence=[item(ImageOrientationPatient=list(series.SAGITTAL))],
            PixelMeasuresSequence=[item(PixelSpacing=list(series.PIXEL_SPACING))],
        )
    ]
    whole.PerFrameFunctionalGroupsSequence = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=slices[at].ImagePositionPatient)],
            PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=at)],
            FrameContentSequence=[item(TemporalPositionIndex=time + 1)],
        )
        for time, at in order
    ]
    volume = volumes.load(write(tmp_path / "in", [whole]))
    volumes.save(volume, tmp_path / "out")
    for each in (volume, volumes.load(tmp_path / "out")):
        np.testing.assert_array_equal(each.data.reshape(data.shape), data + np.arange(5)[:, None, None])
        np.testing.assert_allclose(places(each), true_places(slices), atol=1e-6)
        assert each.identity["PatientID"] == "ID-7731"


@pytest.mark.parametrize("count", [1, 12])
def test_no_geometry_is_marked_as_assumed(tmp_path, count):
    data = pixels((count, 12, 9))
    datasets = make(data)
    for each in datasets:
        del each.ImagePositionPatient, each.ImageOrientationPatient, each.PixelSpacing
    volume = volumes.load(write(tmp_path, datasets[::-1]))
    np.testing.assert_array_equal(volume.data, data)
    assert volume.geometry_assumed
    assert "assumed" in volume.notes[0]


def test_a_single_slice_keeps_its_place_and_says_what_is_assumed(tmp_path):
    datasets = make(pixels((1, 12, 9)))
    assert "assumed" in assert_loads_as(write(tmp_path, datasets), datasets).notes[0]


def test_a_crop_keeps_every_voxel_in_place(tmp_path):
    datasets = make(orientation=OBLIQUE, offsets=[0, 1, 4, 5, 9])
    box = np.s_[1:4, 2:7, 3:]
    cropped = volumes.load(write(tmp_path / "in", datasets)).crop(*box)
    volumes.save(cropped, tmp_path / "out")
    for each in (cropped, volumes.load(tmp_path / "out")):
        np.testing.assert_array_equal(each.data, pixels()[box])
        np.testing.assert_allclose(places(each), true_places(datasets)[box], atol=1e-5)


@pytest.mark.parametrize("step", [None, 4, -4])
def test_one_position_for_all_slices_is_no_position(tmp_path, step):
    datasets = make(ImagePositionPatient=[0, 0, 0])
    for at, each in enumerate(datasets if step else []):
        each.SliceLocation = step * at
    volume = volumes.load(write(tmp_path / "in", datasets[::-1]))
    volumes.save(volume, tmp_path / "out")
    for each in (volume, volumes.load(tmp_path / "out")):
        np.testing.assert_array_equal(each.data, pixels())
        assert each.geometry_assumed
        assert each.spacing[0] == (4 if step else series.STEP)
    written = series.headers(tmp_path / "out")[0]
    assert written.FrameOfReferenceUID != datasets[0].FrameOfReferenceUID
    assert "SliceLocation" not in written


def test_one_slice_watched_over_time_is_no_volume(tmp_path):
    watched = make(offsets=[0] * 5, series="1.2.3.5")
    for at, each in enumerate(watched):
        each.AcquisitionTime = f"12000{at}"
    assert "5 single image" in assert_loads_as(write(tmp_path, make() + watched), make()).notes[0]
