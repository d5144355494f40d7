"""Files of each format version, made from phantoms. They must open unchanged for good."""

import hashlib
from pathlib import Path

import numpy as np
import pytest

from tensorviewer import archive, volumes
from tests.archive import reference_decoder

GOLDEN = Path(__file__).parent / "golden"
DIGESTS = {
    "chest.tvz": "5c97ba5734923ac58e831be92a129f75",
    "bounded.tvz": "6917195ab5c022ca9a3893f1dc5d6dd8",
    "four-axes.tvz": "ef82d85c988bcdef87d156f9e529eb97",
    "2-chest.tvz": "9449a50caf1f021aeee2719b45af72fc",
    "2-lossless.tvz": "fbeaa8ac9042b30eae3683eb39f88fb9",
    "2-rescaled.tvz": "8c48ae375e6efcc3ebfc9ecf7e2419cd",
    "2-floats.tvz": "96151e257eafc8ce929f6d0f6e7a2c65",
    "2-labels.tvz": "42edc493d373c9a474bf8fa6d2f89cf6",
    "2-jpeg-ls.tvz": "0951bcfbd556cd60980a556c43cdf03b",
    "2-narrow.tvz": "dbb2ce6f6d403cc34b736e2b12c507c2",
    "2-tags.tvz": "7462bdd3aa6b069292d2a9870660cb1b",
    "2-four-axes.tvz": "fa4b7fba20034e7297c6cedf6295c91a",
}


def test_golden_files_decode_to_the_same_bits_here_and_by_the_specification(subtests):
    reference_decoder.met.clear()
    for name, digest in DIGESTS.items():
        with subtests.test(name):
            volume = volumes.load(GOLDEN / name)
            assert hashlib.sha256((volume.data.astype("<f8") + 0.0).tobytes()).hexdigest()[:32] == digest
            voxels, missing = reference_decoder.decode((GOLDEN / name).read_bytes())
            np.testing.assert_array_equal(volume.data, voxels, strict=True)
            np.testing.assert_array_equal(volume.missing, missing)
            assert volume.units == "HU"
            assert name == "2-tags.tvz" or volume.spacing == pytest.approx((2, 1.4, 1.4))
    assert set(+reference_decoder.met) >= {
        *("D", "L", "X", "miss", "correction", "joined", "other axes", "run 2 along 0"),
        *(f"run {run} along 1" for run in (16, 4, 2, 1)),
        *(f"symmetry {each}" for each in range(8)),
        *(f"slabs along {axis}" for axis in range(4)),
    }


def test_golden_files_keep_what_they_say_of_the_volume():
    volume = volumes.load(GOLDEN / "2-four-axes.tvz")
    assert (volume.fourth_axis.name, volume.fourth_axis.values[-1]) == ("Time", 15)
    assert 0 < volume.missing.mean() < 0.5
    assert "Modality" in [row.name for row in volumes.load(GOLDEN / "2-tags.tvz").tags(0)]


def test_the_tables_are_those_that_the_specification_names():
    specification = (Path(__file__).parents[2] / "docs" / "tvz.md").read_text(encoding="utf-8")
    assert hashlib.sha256(reference_decoder.TABLES.read_bytes()).hexdigest() in specification


def test_no_cosine_is_so_near_a_tie_that_machines_could_round_it_differently():
    for n in range(1, 17):
        k, i = np.ogrid[:n, :n]
        exact = 1024 * np.sqrt(np.where(k, 2, 1) / n) * np.cos(np.pi * (i + 0.5) * k / n)
        assert np.abs(exact % 1 - 0.5).min() > 1e-6


@pytest.mark.parametrize(("shape", "rmse"), [((21, 25, 17), 0.02), ((17, 2, 16, 20), 30)])
def test_what_is_written_today_follows_the_specification(shape, rmse):
    data = np.random.default_rng(0).normal(0, 100, shape).cumsum(axis=0)
    result = archive.compress(volumes.Volume(data), rmse=rmse)
    np.testing.assert_array_equal(result.decode().data, reference_decoder.decode(result.data)[0])
