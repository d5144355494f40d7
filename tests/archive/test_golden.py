"""Files of format version 1, made from the demo phantom. They must open unchanged for good."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from tensorviewer import archive, volumes
from tests.archive import reference_decoder_1 as reference_decoder

GOLDEN = Path(__file__).parent / "golden"
DIGESTS = {
    "chest.tvz": "5c97ba5734923ac58e831be92a129f75",
    "bounded.tvz": "6917195ab5c022ca9a3893f1dc5d6dd8",
    "four-axes.tvz": "ef82d85c988bcdef87d156f9e529eb97",
}


@pytest.mark.parametrize("name", DIGESTS)
def test_golden_files_decode_to_the_same_bits_here_and_by_the_specification(name):
    volume = volumes.load(GOLDEN / name)
    assert hashlib.sha256((volume.data.astype("<f8") + 0.0).tobytes()).hexdigest()[:32] == DIGESTS[name]
    np.testing.assert_array_equal(volume.data, reference_decoder.decode((GOLDEN / name).read_bytes()))
    assert (volume.units, volume.spacing) == ("HU", pytest.approx((2, 1.4, 1.4)))


def test_what_is_written_today_follows_the_specification():
    data = np.random.default_rng(0).normal(0, 100, (60, 25, 15)).cumsum(axis=0)
    result = archive.compress(volumes.Volume(data), rmse=0.02)
    np.testing.assert_array_equal(result.decode().data, reference_decoder.decode(result.data))
