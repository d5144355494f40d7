import zlib

import imagecodecs
import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import archive, volumes
from tests.archive.support import compressed, smooth, worst
from tests.support.series import make, places, write
from tests.support.tensors import rmse


@pytest.mark.parametrize("target", [0.5, 3, 10, 40, 150])
def test_the_error_of_the_decoded_file_is_just_within_the_request(tmp_path, part, target):
    result = archive.compress(part, tmp_path / "a.tvz", rmse=target)
    decoded = volumes.load(tmp_path / "a.tvz")
    assert 0.98 * target <= rmse(decoded.data, part.data) <= target
    assert result.rmse == pytest.approx(rmse(decoded.data, part.data))
    assert result.max_error == np.abs(decoded.data - part.data).max()
    assert result.ratio == 2 * part.size / (tmp_path / "a.tvz").stat().st_size


@given(
    shape=st.lists(st.integers(1, 33), min_size=3, max_size=3),
    times=st.sampled_from([(), (), (2,), (7,)]),
    dtype=st.sampled_from([np.float32, np.float64, np.int16]),
    bound=st.sampled_from([None, 0.4, 7.5, 25]),
)
def test_any_shape_and_type_keeps_its_promises(shape, times, dtype, bound):
    data = smooth((*times, *shape)).astype(dtype)
    decoded = archive.compress(volumes.Volume(data), rmse=8, max_error=bound).decode().data
    assert decoded.shape == data.shape
    assert rmse(decoded, data) <= 8
    assert np.abs(decoded.astype(np.float64) - data).max() <= (bound or np.inf)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("scale", "offset"), [(1e-27, 0), (1e-9, 0), (1e9, 0), (1e22, 0), (1e20, 1e25)])
def test_any_scale_and_offset(scale, offset, dtype):
    data = (smooth((50, 60, 40)) * scale + offset).astype(dtype)
    result = archive.compress(volumes.Volume(data), rmse=5 * scale, max_error=15 * scale)
    errors = (result.decode().data.astype(np.float64) - data) / scale
    assert 0.98 * 5 <= rmse(errors, 0 * errors) <= 5
    assert np.abs(errors).max() <= 15
    assert result.rmse / scale == pytest.approx(rmse(errors, 0 * errors))


@pytest.mark.parametrize("scale", [1e-300, 1e-40, 1e35, 1e300])
def test_values_beyond_its_reach_are_refused(scale):
    with pytest.raises(volumes.VolumeError, match="to compress"):
        archive.compress(volumes.Volume(smooth((9, 20, 20)) * scale), rmse=5 * scale)


@pytest.mark.parametrize("value", [0, -1000, 0.25])
def test_a_constant_volume_is_tiny_and_exact(value):
    result = archive.compress(volumes.Volume(np.full((30, 40, 50), value, np.float32)), rmse=1)
    assert len(result.data) < 1200
    assert (result.decode().data == value).all()


@pytest.mark.parametrize("bound", [None, 150])
def test_a_target_ratio(part, bound):
    result = archive.compress(part, ratio=25, max_error=bound)
    assert 25 <= result.ratio <= 25.5
    assert np.abs(result.decode().data - part.data).max() <= (bound or np.inf)


@pytest.mark.parametrize(("shape", "ratio"), [((40, 64, 1), 6), ((1, 64, 64), 9), ((3, 5, 30, 30), 40)])
def test_a_ratio_that_leaves_under_a_kilobyte(shape, ratio):
    data = np.random.default_rng(0).normal(0, 200, shape).astype(np.float32)
    result = archive.compress(volumes.Volume(data), ratio=ratio)
    assert ratio <= result.ratio <= 1.05 * ratio
    assert result.rmse < 1.01 * data.std()


def test_it_beats_jpeg_2000_and_shows_no_brick_edges(part):
    images = (part.data + 1024).astype(np.uint16)
    coded = [
        imagecodecs.jpeg2k_encode(each, level=20 * np.log10(65535 / 20), reversible=False, codecformat="j2k")
        for each in images
    ]
    result = archive.compress(part, rmse=rmse([imagecodecs.jpeg2k_decode(each) for each in coded], images))
    assert 1.4 * len(result.data) < sum(map(len, coded))
    jumps = np.mean(np.diff(result.decode().data - part.data, axis=2) ** 2, axis=(0, 1))
    assert jumps[15::16].mean() < 1.15 * jumps.mean()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give either"),
        ({"rmse": 5, "ratio": 5}, "Give either"),
        ({"rmse": 0}, "positive"),
        ({"rmse": np.nan}, "positive"),
        ({"max_error": -1}, "0 or a positive"),
        ({"ratio": 1e6}, "highest ratio"),
        ({"ratio": 20, "max_error": 0}, "highest ratio"),
    ],
)
def test_requests_that_cannot_be_met(part, arguments, message):
    with pytest.raises(volumes.VolumeError, match=message):
        archive.compress(part, **arguments)


@pytest.mark.parametrize("keep", [False, True])
def test_it_exports_without_its_source_and_holds_identity_only_if_asked(tmp_path, keep):
    source = volumes.load(
        write(
            tmp_path / "in",
            make(orientation=(1, 0, 0, 0, 0.96, -0.28), direction=(0, 0, 1), offsets=[0, 1, 2, 7, 9]),
        )
    )
    result = archive.compress(source, tmp_path / "a.tvz", rmse=10, keep_identity=keep)
    header = zlib.decompressobj().decompress(result.data[30:])
    assert [secret in header for secret in (b"Phantom", b"ID-7731", b"Test series", b"1.2.3")] == [keep] * 4
    decoded = volumes.load(tmp_path / "a.tvz")
    volumes.save(decoded, tmp_path / "out")
    again, written = volumes.load(tmp_path / "out"), pydicom.dcmread(tmp_path / "out" / "slice_000001.dcm")
    np.testing.assert_array_equal(again.data, decoded.data)
    np.testing.assert_allclose(places(again), places(source), atol=1e-5)
    assert (again.units, written.LossyImageCompressionMethod, written.PatientID) == (
        "HU",
        "TVZ",
        "ID-7731" * keep,
    )


@pytest.mark.parametrize(("value", "message"), [(np.nan, "NaN"), (np.inf, "infinite")])
@pytest.mark.parametrize("goal", [{"rmse": 5}, {"max_error": 0}])
def test_what_is_no_number_is_refused_and_leaves_no_file(tmp_path, value, message, goal):
    data = smooth((9, 20, 20))
    data[8, 19, 19] = value
    with pytest.raises(volumes.VolumeError, match=message):
        archive.compress(volumes.Volume(data), tmp_path / "a.tvz", **goal)
    assert not list(tmp_path.iterdir())


def test_an_error_finer_than_the_bricks_can_go_is_still_met():
    data = smooth((9, 40, 40))
    _, decoded = compressed(data, rmse=1e-7)
    assert 0.98e-7 <= rmse(decoded, data) <= 1e-7


def test_a_bound_finer_than_the_type_can_keep_is_still_met():
    data = (smooth((9, 40, 40)) / 100 + 1e4 + 0.1).astype(np.float32)
    assert worst(compressed(data, ratio=1.2, max_error=0.0015)[1], data) <= 0.0015


def test_a_wide_bound_alone_aims_at_a_quarter_of_it(part):
    result = archive.compress(part, max_error=60)
    assert 0.98 * 15 <= result.rmse <= 15
    assert worst(result.decode().data, part.data) <= 60


def test_few_slabs_are_coded_twice_to_meet_the_target(small_slabs, monkeypatch):
    from tensorviewer.codec import encoder, slabs

    data, steps, encode = smooth((64, 64, 128)), [], slabs.encode
    monkeypatch.setattr(slabs, "encode", lambda *given: steps.append(given[3].step) or encode(*given))
    monkeypatch.setattr(encoder.Sample, "find_step", lambda *_: (20.0, 0.9))
    with monkeypatch.context() as patch:
        patch.setattr("tensorviewer.codec.search.WINDOW", 1)
        target = compressed(data, rmse=100)[0].rmse / 1.02
    steps.clear()
    assert 0.98 * target <= compressed(data, rmse=target)[0].rmse <= target
    assert 8 < len(steps) <= 12  # of 8 slabs


def test_slanted_edges_take_directed_bases(monkeypatch):
    from tensorviewer.codec import choices

    z, y, x = np.ogrid[:8, :96, :96]
    rings = 500 * np.tanh(10 * np.sin(np.hypot(y + 20, x + 30) / 13 + z / 30))
    with_them = compressed(rings, rmse=5)[0].nbytes
    monkeypatch.setattr(choices, "_DIRECTION_PRICE", np.inf)
    assert with_them < 0.85 * compressed(rings, rmse=5)[0].nbytes


def test_the_trellis_comes_nearer_to_shannons_bound_than_rounding_can():
    """On white noise, rounding needs a quarter of a bit a voxel more than the bound."""
    noise = np.random.default_rng(0).normal(0, 32, (16, 128, 128))
    result, _ = compressed(noise, rmse=4)
    assert 0 < 8 * result.nbytes / noise.size - np.log2(32 / result.rmse) < 0.24


def test_unrelated_slices_take_short_runs(monkeypatch):
    from tensorviewer.codec import choices

    data = smooth((16, 64, 64)) * (np.arange(16) % 5 == 0)[:, None, None]
    with_them = compressed(data, rmse=5)[0].nbytes
    monkeypatch.setattr(choices, "_RUN_PRICE", 1e9)
    assert with_them < 0.6 * compressed(data, rmse=5)[0].nbytes


def test_what_stays_the_same_through_two_layers_is_coded_once(monkeypatch):
    from tensorviewer.codec import choices

    data = smooth((1, 96, 96)).repeat(16, axis=0)
    joined = compressed(data, rmse=5)[0].nbytes
    monkeypatch.setattr(choices, "_JOIN_BONUS", -np.inf)
    assert joined < 0.7 * compressed(data, rmse=5)[0].nbytes


def test_narrow_images_cost_no_more_than_the_same_voxels_lying_flat():
    data = smooth((3, 80, 90))
    assert compressed(data.transpose(2, 1, 0), rmse=5)[0].nbytes < 1.02 * compressed(data, rmse=5)[0].nbytes
