import json
import struct
import zlib

import imagecodecs
import numpy as np
import pydicom
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tensorviewer import archive, volumes
from tests.support.series import make, places, write
from tests.support.tensors import rmse


@pytest.fixture(scope="module")
def part(demo):
    return demo.crop(slice(50, 80), slice(60, 200), slice(20, 150))


def smooth(shape, seed=0):
    noise = np.random.default_rng(seed).standard_normal(shape)
    return 1000 * ndimage.gaussian_filter(noise, 1) + 20 * noise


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


def test_it_beats_jpeg_2000_and_shows_no_brick_edges(part):
    images = (part.data + 1024).astype(np.uint16)
    coded = [
        imagecodecs.jpeg2k_encode(each, level=20 * np.log10(65535 / 20), reversible=False, codecformat="j2k")
        for each in images
    ]
    result = archive.compress(part, rmse=rmse([imagecodecs.jpeg2k_decode(each) for each in coded], images))
    assert 1.1 * len(result.data) < sum(map(len, coded))
    jumps = np.mean(np.diff(result.decode().data - part.data, axis=2) ** 2, axis=(0, 1))
    assert jumps[12::13].mean() < 1.15 * jumps.mean()  # 130 columns make bricks of 13


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "Give either"),
        ({"rmse": 5, "ratio": 5}, "Give either"),
        ({"rmse": 0}, "positive"),
        ({"rmse": np.nan}, "positive"),
        ({"ratio": 1e6}, "highest ratio"),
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


@pytest.fixture(scope="module")
def small():
    return archive.compress(volumes.Volume(smooth((15, 16, 17))), rmse=20, max_error=55).data


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def with_header(data, **changes):
    length = struct.unpack_from("<I", data, 10)[0]
    header = zlib.compress(json.dumps(json.loads(zlib.decompress(data[30 : 30 + length])) | changes).encode())
    return sealed(data[:10] + struct.pack("<I", len(header)) + data[14:30] + header + data[30 + length : -4])


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[:-9], "damaged: it has"),
        (lambda data: data[:12], "cut short"),
        (lambda data: data[:900] + bytes([data[900] ^ 4]) + data[901:], "checksum"),
        (lambda data: sealed(data[:8] + b"\2" + data[9:-4]), "version 2, newer"),
        (lambda data: with_header(data, shape=[10**6] * 3), "the limit is"),
        (lambda data: with_header(data, corrections=10**12), "not valid"),
        (lambda data: with_header(data, factors=[[[1, 2]]] * 4), "not valid"),
    ],
)
def test_a_damaged_oversized_or_newer_file_is_refused(tmp_path, small, spoil, message):
    (tmp_path / "a.tvz").write_bytes(spoil(small))
    with pytest.raises(volumes.VolumeError, match=message):
        volumes.load(tmp_path / "a.tvz")


@given(seed=st.integers(0, 10**6))
def test_damage_under_a_valid_checksum_gives_a_volume_or_our_own_error(tmp_path, small, seed):
    rng, body = np.random.default_rng(seed), np.frombuffer(small[:-4], np.uint8).copy()
    body[rng.integers(len(body) // 3, len(body), 2)] = rng.integers(0, 256, 2)
    (tmp_path / "a.tvz").write_bytes(sealed(body.tobytes()))
    try:
        decoded = volumes.load(tmp_path / "a.tvz")
    except volumes.VolumeError:
        return
    assert np.isfinite(decoded.data).all()
