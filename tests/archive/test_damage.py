"""A .tvz of either version that is damaged, too large or too new is refused."""

import json
import struct
import zlib
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import volumes

GOLDEN = Path(__file__).parent / "golden"
FIRST, BRICKS, LATTICE = (
    (GOLDEN / name).read_bytes() for name in ("bounded.tvz", "2-four-axes.tvz", "2-rescaled.tvz")
)


def parts_of(data):
    ends = np.cumsum([30, *struct.unpack_from("<IQQ", data, 10)])
    return [data[start:stop] for start, stop in pairwise(ends)]


def sealed(version, header, second, third):
    """With every length and checksum right."""
    if version == 2:
        index = np.frombuffer(second, "<u4").reshape(-1, 2).copy()
        index[:, 1] = [
            zlib.crc32(each) for each in np.split(np.frombuffer(third, "u1"), index[:-1, 0].cumsum())
        ]
        second = index.tobytes()
    front = FIRST[:8] + struct.pack("<HIQQ", version, *map(len, (header, second, third))) + header + second
    return front + third + struct.pack("<I", zlib.crc32(front if version == 2 else front + third))


def with_header(data, **changes):
    header, *rest = parts_of(data)
    return sealed(
        data[8], zlib.compress(json.dumps(json.loads(zlib.decompress(header)) | changes).encode()), *rest
    )


def flipped(data, at, bit=2):
    return data[:at] + bytes([data[at] ^ 1 << bit]) + data[at + 1 :]


def load(tmp_path, data, **options):
    (tmp_path / "a.tvz").write_bytes(data)
    return volumes.load(tmp_path / "a.tvz", **options)


REFUSALS = {
    "long": (BRICKS + b"0", "damaged: it has"),
    "short": (BRICKS[:-9], "damaged: it has"),
    "stump": (BRICKS[:12], "cut short"),
    "header": (flipped(BRICKS, 40), "its checksum"),
    "slab": (flipped(BRICKS, len(BRICKS) - 30), "checksum of slab"),
    "newer": (sealed(3, *parts_of(BRICKS)), "version 3, newer"),
    "more slabs": (with_header(BRICKS, shape=[10**4] * 4), "not valid"),
    "huge slab": (with_header(BRICKS, shape=[2**14] * 3, slab=[1, 2**14, 2**14, 2**14]), "not valid"),
    "axes": (with_header(BRICKS, axes=[0, 1, 2, 2]), "not valid"),
    "depths": (with_header(BRICKS, depths=[16, 16]), "not valid"),
    "type": (with_header(BRICKS, dtype="object"), "damaged"),
    "1: payload": (flipped(FIRST, len(FIRST) - 30), "checksum"),
    "1: huge": (with_header(FIRST, shape=[10**6] * 3), "the limit is"),
    "1: corrections": (with_header(FIRST, corrections=10**12), "not valid"),
    "1: factors": (with_header(FIRST, factors=[[[1, 2]]] * 4), "not valid"),
}


@pytest.mark.parametrize("fault", REFUSALS)
def test_a_refusal_names_its_cause(tmp_path, fault):
    data, message = REFUSALS[fault]
    with pytest.raises(volumes.VolumeError, match=message):
        load(tmp_path, data)


@given(data=st.sampled_from([FIRST, BRICKS, LATTICE]), where=st.floats(0, 0.9999), bit=st.integers(0, 7))
def test_no_flipped_bit_or_cut_goes_unnoticed(tmp_path, data, where, bit):
    at = int(where * len(data))
    for spoilt in (flipped(data, at, bit), flipped(data, at % 60, bit), data[:at]):
        with pytest.raises(volumes.VolumeError):
            load(tmp_path, spoilt)


def test_a_lazy_volume_gives_its_sound_slabs_and_refuses_the_damaged_one(tmp_path):
    volume = load(tmp_path, flipped(BRICKS, len(BRICKS) - 30), lazy=True)
    np.testing.assert_array_equal(volume.read((0, 0)), volumes.load(GOLDEN / "2-four-axes.tvz").data[0, 0])
    with pytest.raises(volumes.VolumeError, match="checksum of slab"):
        volume.read((-1, -1))


@pytest.mark.parametrize("data", [FIRST, BRICKS, LATTICE], ids=["version 1", "bricks", "lattice"])
@given(seed=st.integers(0, 10**6))
def test_damage_under_a_valid_checksum_gives_a_volume_or_our_own_error(tmp_path, data, seed):
    rng, (header, *rest) = np.random.default_rng(seed), parts_of(data)
    at = 1 if data[8] == 2 else seed % 2
    body = np.frombuffer(rest[at], np.uint8).copy()
    body[rng.integers(0, len(body) if seed % 3 else 120, 2)] = rng.integers(0, 256, 2)
    rest[at] = body.tobytes()
    try:
        decoded = load(tmp_path, sealed(data[8], header, *rest))
    except volumes.VolumeError:
        return
    assert np.isfinite(decoded.data).all()
