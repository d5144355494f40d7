"""`max_error=0`, and bounds so tight that a lattice of values does better than bricks."""

import imagecodecs
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from tensorviewer import volumes
from tests.archive import reference_decoder
from tests.archive.support import compressed, smooth, worst

HEADER = 500  # bytes, which JPEG-LS alone does not have to spend


def jpeg_ls(stored, bound=0):
    images = (stored - stored.min()).astype(np.uint16)
    return sum(len(imagecodecs.jpegls_encode(image, level=bound, out=2 * image.nbytes)) for image in images)


@given(
    data=st.sampled_from(["f2", "f4", "f8", "?", "u1", "i2", "u2", "i4", "u4"]).flatmap(
        lambda dtype: arrays.arrays(
            dtype,
            arrays.array_shapes(min_dims=3, max_dims=4, max_side=5),
            elements=arrays.from_dtype(np.dtype(dtype), allow_nan=False, allow_infinity=False),
        )
    ),
    bound=st.sampled_from([0, 0, 0.3, 2]),
)
def test_any_numbers_come_back(data, bound):
    bound *= worst(data, 0) < 1e30
    result, decoded = compressed(data, max_error=bound)
    assert worst(decoded, data) == result.max_error <= bound
    np.testing.assert_array_equal(decoded, reference_decoder.decode(result.data)[0])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_arbitrary_floats_keep_every_bit(dtype):
    data = smooth((4, 30, 30)).astype(dtype)
    limits = np.finfo(dtype)
    data[0, 0, :5] = -0.0, limits.max, limits.min, limits.smallest_subnormal, -limits.smallest_subnormal
    result, decoded = compressed(data, max_error=0)
    assert decoded.tobytes() == data.tobytes()
    assert not result.decode().derivations


def test_floats_are_no_larger_than_their_halves_in_jpeg_ls():
    data = smooth((8, 64, 64)).astype(np.float32)
    bits = data.view(np.uint32)
    assert compressed(data, max_error=0)[0].nbytes <= jpeg_ls(bits >> 16) + jpeg_ls(bits & 0xFFFF)


def test_whole_numbers_that_no_float_holds_are_refused():
    with pytest.raises(volumes.VolumeError, match="53 bits"):
        compressed(np.full((2, 2, 2), 2**53 + 1), max_error=0)


@pytest.mark.parametrize("bound", [0, 0.5, 1, 3])
def test_whole_numbers_are_no_larger_than_in_jpeg_ls(part, bound):
    result, decoded = compressed(part.data, max_error=bound)
    assert worst(decoded, part.data) <= bound
    assert result.nbytes <= jpeg_ls(part.data, int(bound)) + HEADER


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("slope", "intercept"), [(None, 0), (0.37, -1024.5), (16, 3), (1e20, 0)])
def test_a_rescale_is_found_and_costs_next_to_nothing(part, slope, intercept, dtype):
    stored = part.data[:10].astype(np.float64) + 1024
    slopes = slope or np.random.default_rng(0).uniform(0.01, 9, (10, 1, 1)).round(6)
    data = (stored * slopes + intercept).astype(dtype)
    result, decoded = compressed(data, max_error=0)
    np.testing.assert_array_equal(decoded, data)
    assert result.nbytes <= 1.03 * compressed(stored, max_error=0)[0].nbytes + HEADER


@pytest.mark.parametrize("goal", [{"rmse": 0.4}, {"max_error": 20}, {"ratio": 10}])
def test_an_exact_file_is_taken_where_it_is_the_smaller(part, goal):
    labels = (part.data[:8] > -200) * 1000.0
    result, decoded = compressed(labels, **goal)
    np.testing.assert_array_equal(decoded, labels)
    assert result.rmse == 0


def test_an_array_taller_than_a_picture_can_be():
    data = np.arange(70_000 * 16, dtype=np.float32).reshape(-1, 16, 16) % 251
    np.testing.assert_array_equal(compressed(data, max_error=0)[1], data)


def test_one_huge_voxel_does_not_make_its_whole_slab_lossless():
    data = smooth((16, 40, 40)).astype(np.float32)
    data[3, 4, 5] = 1e9
    result, decoded = compressed(data, max_error=10)
    assert worst(decoded, data) <= 10
    assert result.nbytes < 0.4 * compressed(data, max_error=0)[0].nbytes
