import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream

from tensorviewer.solvers import SolverError
from tensorviewer.solvers.denoising import Preview, denoise, whole
from tests.denoising.scenes import noise, rms, scene

TRUTH = scene((14, 90, 100))
NOISY = (TRUTH + noise(TRUTH.shape) * np.linspace(0.5, 1.5, 100)).astype(np.float32)


@pytest.fixture(scope="module")
def in_one_tile():
    return denoise(NOISY)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(whole, "_TILE", (8, 7, 90, 25))
    monkeypatch.setattr(whole, "_MANY_TILES", 2)
    monkeypatch.setattr(whole, "_FETCH_BYTES", NOISY.nbytes // 2)


def test_tiles_leave_no_seams_in_memory_or_on_dask(in_one_tile, small_tiles):
    tiled, lazy = denoise(NOISY), denoise(da.from_array(NOISY, (3, 41, 50)))
    assert np.quantile(np.abs(tiled.model[:] - in_one_tile.model[:]), 0.999) < 1e-3
    assert np.array_equal(lazy.model[:], tiled.model[:])
    assert (lazy.noise, lazy.removed) == (tiled.noise, tiled.removed)
    assert isinstance(lazy.model.parts[0], np.memmap)


def test_the_workers_of_a_cluster_do_the_denoising(in_one_tile):
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    with (
        LocalCluster(n_workers=1, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
        get_task_stream(client) as stream,
    ):
        result = denoise(da.from_array(NOISY, (5, 90, 100)), scheduler=cluster.scheduler_address)
    assert any("denoise" in str(task["key"]) for task in stream.data)
    assert np.array_equal(result.model[:], in_one_tile.model[:])


@pytest.mark.parametrize("lazy", [False, True])
def test_a_preview_is_near_the_whole_run(in_one_tile, lazy):
    preview = Preview(da.from_array(NOISY, 20) if lazy else NOISY)
    assert preview.noise == in_one_tile.noise
    for axis, index in ((0, 0), (0, 7), (1, 40), (2, 99)):
        assert rms(preview.slice(axis, index) - in_one_tile.model.slice(axis, index)) < 6
    assert np.allclose(preview.slice(0, 7, 0.5), (NOISY[7] + preview.slice(0, 7)) / 2, atol=1e-3)
    assert rms(preview.slice(0, 7, 3) - NOISY[7]) > rms(preview.slice(0, 7) - NOISY[7])


def test_a_preview_shows_one_time_point_of_a_series():
    series = scene((3, 6, 32, 40)) * np.reshape([1, 2, 3], (3, 1, 1, 1)) + noise((3, 6, 32, 40))
    preview, model = Preview(series), denoise(series).model
    assert rms(preview.slice(2, 20, time=1) - model[1, :, :, 20]) < 6
    for place, time in (((3, 0), 0), ((0, 6), 0), ((0, -1), 0), ((0, 0), 3)):
        with pytest.raises(SolverError, match="must be"):
            preview.slice(*place, time=time)


def test_a_temporary_folder_that_cannot_be_used_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(SolverError, match=r"missing.*TMPDIR"):
        denoise(da.ones((4, 9, 9)))


@pytest.mark.parametrize("shape", [(30, 20), (1, 30, 20), (19, 23, 2), (2, 1, 17, 9)])
def test_a_preview_denoises_any_slice_of_a_thin_volume(shape):
    data = noise(shape)
    preview = Preview(data)
    for axis, length in enumerate(shape[-3:]):
        for index in {0, length // 2, length - 1}:
            image, noisy = (
                preview.slice(axis, index),
                (data[0] if len(shape) == 4 else data).take(index, axis),
            )
            assert image.shape == noisy.shape
            assert rms(image) < 0.7 * rms(noisy)
