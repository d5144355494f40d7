import json
from dataclasses import replace

import numpy as np
import pytest

from tensorviewer import archive, solvers, volumes
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs.run import Context, run_in_turn
from tensorviewer.runs.tasks import table
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.runs.tasks.preview import Preview
from tensorviewer.runs.tasks.take_file import TakeFile
from tensorviewer.solvers import driver
from tensorviewer.volumes.formats import tvz
from tensorviewer.volumes.formats.format import Content
from tests.support.series import make, write
from tests.support.tensors import low_rank, rmse

EXAMPLES = [
    Approximate(method="newton-2", rank=(2, 3, 2), start="random", seed=3, options={"jacobian": "dense"}),
    Approximate(rank=(3,), refine=True, tolerance=0, max_iterations=2),
    Approximate(rmse=60.0),
    Approximate(nbytes=900),
    Approximate(rank=(2,), double_precision=True),
    Preview(rank=(2, 3, 4)),
    Denoise(strength=0.5, deviation=20),
    Compress(rmse=20, max_error=60.5, keep_identity=True),
    TakeFile(path="other.nii"),
]


@pytest.fixture
def volume(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    voxels = (300 * low_rank((8, 16, 12), (4, 4, 4), noise=0.1)).clip(-1000).astype("i2")
    scan = volumes.load(write(tmp_path / "scan", make(voxels)))
    volumes.save(scan.derive(scan.data + 3), "other.nii")
    return scan


def dense(run):
    return run.voxels[(slice(None),)]


def test_there_is_an_example_of_every_kind():
    assert {type(task) for task in EXAMPLES} == set(table.TASKS)


@pytest.mark.parametrize("task", EXAMPLES, ids=lambda task: task.kind)
def test_a_saved_task_repeats_its_run_and_the_figures_are_true(task, volume):
    run = task.run(volume, Context())
    again = table.from_json(json.loads(json.dumps(table.to_json(run.task))))
    assert again == task
    np.testing.assert_array_equal(dense(again.run(volume, Context())), dense(run))
    assert run.rmse == pytest.approx(rmse(dense(run), volume.data), rel=1e-3)
    norms = [np.linalg.norm(each.astype(float)) for each in (dense(run), volume.data)]
    assert [run.hs_norm, run.input_hs_norm] == pytest.approx(norms, rel=1e-4)


def test_a_task_holds_the_defaults_of_its_method():
    saved = table.to_json(Approximate(method="newton-2", rank=(2,)))
    assert saved["options"] == {each.name: each.default for each in solvers.METHODS["newton-2"].options}


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        ([1], "kind must be"),
        ({"kind": "sharpen"}, "not 'sharpen'"),
        ({"kind": "compress", "speed": 1}, "no setting 'speed'"),
        ({"kind": "compress", "rmse": "5"}, "rmse .* cannot be '5'"),
        ({"kind": "approximate", "rank": [2, 2.5]}, "rank .* cannot be"),
        ({"kind": "approximate", "seed": True}, "seed .* cannot be"),
        ({"kind": "approximate", "options": []}, "options .* cannot be"),
        ({"kind": "approximate", "options": {"speed": 1}}, "no option 'speed'"),
        ({"kind": "approximate", "refine": True}, "needs a rank"),
        ({"kind": "file"}, "needs the setting path"),
    ],
)
def test_json_that_is_no_task(saved, cause):
    with pytest.raises(TensorViewerError, match=cause):
        table.from_json(saved)


def test_nothing_runs_if_a_later_task_would_be_refused(volume):
    tasks = [Approximate(rank=(2,)), Approximate(method="hosvd", rank=(2,), refine=True)]
    with pytest.raises(TensorViewerError, match="cannot refine"):
        next(run_in_turn(tasks, volume, Context()))


def test_a_compressed_run_is_saved_as_it_is_without_being_decoded(volume, tmp_path, monkeypatch):
    monkeypatch.delattr(tvz, "decode")
    run = Compress(rmse=20).run(volume, Context(reads_voxels=False))
    volumes.save(run.as_volume(volume), "out.tvz")
    assert (tmp_path / "out.tvz").read_bytes() == archive.compress(volume, rmse=20).data
    with pytest.raises(volumes.VolumeError, match="made by compress"):
        volumes.save(volume, "plain.tvz")


def test_a_file_is_taken_only_on_the_same_grid(volume, tmp_path):
    assert TakeFile(path="other.nii").run(volume, Context()).nbytes == (tmp_path / "other.nii").stat().st_size
    one_of_a_series = str(next((tmp_path / "scan").iterdir()))
    assert TakeFile(path=one_of_a_series).run(volume, Context()).ratio == 1
    volumes.save(volume, "plain.npy")
    assert TakeFile(path="plain.npy").run(volume, Context()).rmse == 0
    for other, cause in (
        (volume.crop(slice(4), slice(None), slice(None)), "has shape"),
        (replace(volume, affine=volume.affine * [1, 1, 1.1, 1]), "lie up to"),
    ):
        volumes.save(other, "other.nii", overwrite=True)
        with pytest.raises(volumes.VolumeError, match=cause):
            TakeFile(path="other.nii").run(volume, Context())


def test_in_double_precision_newtons_residual_squares_and_that_of_amm_does_not(volume):
    newton, amm = (
        Approximate(method=name, rank=(2,), double_precision=True, tolerance=0, max_iterations=6).run(
            volume, Context()
        )
        for name in ("newton-2", "amm")
    )
    changes = [step.change for step in newton.history if step.change is not None]
    np.testing.assert_allclose(newton.residuals, changes, rtol=1e-6, atol=1e-14)
    assert newton.residuals[-1] < 1e-12 < amm.residuals[-1] < amm.residuals[0]
    assert len(amm.residuals) == 6
    assert Approximate(nbytes=900, double_precision=True).run(volume, Context()).nbytes <= 900


@pytest.mark.parametrize("method", solvers.METHODS)
def test_a_task_knows_the_form_of_its_result(method):
    task = Approximate(method=method, rank=(1,), max_iterations=1)
    volume = volumes.Volume(np.random.default_rng(0).random((4, 5, 6), np.float32))
    assert task.content is Content.of(task.run(volume, Context()).voxels)


def test_the_default_tolerance_is_the_solvers_own():
    assert Approximate(rank=(2,)).tolerance == driver.TOLERANCE
    assert Approximate(rmse=5, tolerance=0).tolerance == 0


def test_a_compressed_run_states_its_bound_and_a_lossless_one_is_no_lossy_step():
    volume = volumes.Volume(np.rint(100 * low_rank((6, 20, 22), (3, 3, 3), noise=0.1)).astype(np.float32))
    assert Compress(max_error=0).run(volume, Context()).as_volume(volume).derivations == ()
    bounded = Compress(max_error=9).run(volume, Context()).as_volume(volume)
    assert np.abs(np.asarray(bounded.data) - volume.data).max() <= bounded.derivations[0].max_error <= 9


def test_a_volume_on_disk_is_compressed_into_its_file_and_not_decoded_whole(tmp_path, monkeypatch):
    data, target = np.rint(100 * low_rank((6, 20, 22), (3, 3, 3))).astype(np.float32), tmp_path / "a.tvz"
    np.save(tmp_path / "a.npy", data)
    monkeypatch.setattr(tvz.CompressedVoxels, "to_array", lambda *_: pytest.fail("decoded"))
    run = Compress(max_error=0).run(volumes.load(tmp_path / "a.npy", lazy=True), Context(streams_to=target))
    assert run.nbytes == target.stat().st_size
    np.testing.assert_array_equal(run.voxels[3,], data[3])
