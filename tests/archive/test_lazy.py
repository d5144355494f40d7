"""Volumes on disk into a .tvz, and a .tvz that stays on disk."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer import archive, volumes
from tensorviewer.errors import Cancelled
from tests.archive.support import smooth
from tests.support.tensors import rmse

pytestmark = pytest.mark.usefixtures("small_slabs")
DATA = smooth((5, 20, 40, 70)).astype(np.float32)
MISSING = DATA > 200


@pytest.fixture
def on_disk(tmp_path):
    np.save(tmp_path / "in.npy", DATA)
    return replace(volumes.load(tmp_path / "in.npy", lazy=True), missing=MISSING)


@pytest.fixture
def stored(tmp_path):
    archive.compress(volumes.Volume(DATA, missing=MISSING), tmp_path / "a.tvz", max_error=0)
    return tmp_path / "a.tvz"


def test_a_volume_on_disk_gives_the_file_that_it_would_in_memory(tmp_path, on_disk, monkeypatch):
    monkeypatch.setattr("tensorviewer.codec.workers._WAVE_BYTES", 1 << 19)
    fractions = []
    result = archive.compress(on_disk, tmp_path / "a.tvz", rmse=10, progress=fractions.append)
    assert result.data == archive.compress(replace(on_disk, data=DATA), rmse=10).data
    assert 9.8 <= rmse(result.decode().data, DATA) <= 10
    assert fractions == sorted(fractions)
    result.save(tmp_path / "b.tvz")
    assert (tmp_path / "b.tvz").read_bytes() == (tmp_path / "a.tvz").read_bytes()
    assert sorted(each.name for each in tmp_path.iterdir()) == ["a.tvz", "b.tvz", "in.npy"]


def test_a_cluster_codes_the_slabs_and_reads_them(stored):
    lazy = volumes.load(stored, lazy=True)
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        result = archive.compress(lazy, max_error=0, scheduler=address)
        assert cluster.workers[0].state.executed_count
        with pytest.raises(volumes.VolumeError, match="NaN"):
            archive.compress(lazy.derive(lazy.data * np.nan), max_error=0, scheduler=address)
    assert result.data == stored.read_bytes()


def test_cancelling_leaves_no_file(tmp_path, on_disk):
    def cancel(fraction):
        if fraction > 0.3:
            raise Cancelled

    with pytest.raises(Cancelled):
        archive.compress(on_disk, tmp_path / "a.tvz", rmse=10, progress=cancel)
    assert [each.name for each in tmp_path.iterdir()] == ["in.npy"]


def test_any_box_of_a_lazy_file(stored):
    volume = volumes.load(stored, lazy=True)
    np.testing.assert_array_equal(volume.missing, MISSING)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(volume.data)), DATA)

    @given(st.tuples(*(st.one_of(st.slices(n), st.integers(-n, n - 1)) for n in DATA.shape)))
    def check(key):
        np.testing.assert_array_equal(volume.read(key), DATA[key])

    check()


def test_slices_decode_only_their_slabs_once_and_few_are_kept(stored, monkeypatch):
    from tensorviewer.codec import slabs

    decoded, decode = [], slabs.decode
    monkeypatch.setattr(slabs, "decode", lambda *given: decoded.append(given[2].size) or decode(*given))
    monkeypatch.setattr("tensorviewer.volumes.formats.tvz.sources._KEPT_BYTES", 1)
    volume = volumes.load(stored, lazy=True)
    assert not decoded
    volume.read((0, 0))
    volume.read((0, 1))
    assert sum(decoded) == DATA[:3, :16].size
    volume.read((slice(None),))
    decoded.clear()
    volume.read((0, 0))
    assert decoded


def test_a_file_that_was_replaced_is_not_read_as_the_one_that_was_opened(stored):
    volume = volumes.load(stored, lazy=True)
    archive.compress(volumes.Volume(DATA + 1), stored, max_error=0, overwrite=True)
    with pytest.raises(volumes.VolumeError, match="no longer the file"):
        volume.read((0, 0))
