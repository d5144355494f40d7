import csv

import numpy as np
import pytest
from scipy.optimize import minimize
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from tensorviewer import solvers, volumes
from tensorviewer.runs import quality, remarks, reports
from tensorviewer.runs.race import Race, iteration_axis
from tensorviewer.runs.run import Context, run_in_turn
from tests.support.tensors import low_rank, rmse


@pytest.mark.parametrize("shape", [(6, 30, 28), (2, 3, 30, 28)])
def test_quality_against_closed_forms_and_scikit_image(shape):
    original = np.full(shape, -1000.0)
    original[..., 5:25, 4:20] = 40
    original[..., 10:15, 8:12] = -900  # a lung, which is body too
    rebuilt = original + np.random.default_rng(0).normal(0, 5, shape)
    rebuilt[..., 5:25, 4:20] += 30
    worst = (*[1] * (len(shape) - 2), 27, 3)
    rebuilt[worst] = 0
    volume = volumes.Volume(original, units="HU")
    found = quality.measure(volume, volume.derive(rebuilt))
    assert found.rmse == pytest.approx(rmse(original, rebuilt))
    assert found.body_rmse == pytest.approx(rmse(original[..., 5:25, 4:20], rebuilt[..., 5:25, 4:20]))
    assert (found.max_error, found.worst_voxel) == (1000, worst)
    np.testing.assert_allclose(found.slice_rmse, np.sqrt(np.mean((original - rebuilt) ** 2, axis=(-2, -1))))
    pairs = zip(original.reshape(-1, 30, 28), rebuilt.reshape(-1, 30, 28), strict=True)
    assert found.ssim == pytest.approx(
        np.mean([structural_similarity(*pair, data_range=1040) for pair in pairs])
    )
    assert quality.psnr(found.rmse, 1040) == pytest.approx(
        peak_signal_noise_ratio(original, rebuilt, data_range=1040)
    )


def test_a_gaussian_core_has_rank_two_with_probability_pi_over_4():
    cores = np.random.default_rng(0).standard_normal((3000, 2, 2, 2))
    assert np.mean([remarks.core_rank(core) == 2 for core in cores]) == pytest.approx(np.pi / 4, abs=0.025)
    known = {
        1: np.ones((2, 2, 2)),
        2: np.eye(2)[:, :, None] * np.eye(2),
        3: np.array([np.eye(2), [[0, -1], [1, 0]]]),
    }
    assert {rank: remarks.core_rank(core) for rank, core in known.items()} == {1: 1, 2: 2, 3: 3}


def test_rank_one_gives_the_spectral_norm_and_a_residual_that_tells_convergence():
    tensor = low_rank((4, 5, 3), (2, 2, 2), noise=0.2)

    def minus_form(x):
        return -abs(np.einsum("ijk,i,j,k", tensor, *(v / np.linalg.norm(v) for v in np.split(x, [4, 9]))))

    best = -min(
        minimize(minus_form, start).fun for start in np.random.default_rng(0).standard_normal((5, 12))
    )
    result = solvers.approximate(tensor, 1, "newton-1", tolerance=1e-12)
    assert f"Singular value {best:.5g}"[:-1] in remarks.remark(tensor, result)
    assert remarks.singular_residual(tensor, result.model) < 1e-9
    assert (
        remarks.singular_residual(
            tensor, solvers.approximate(tensor, 1, start="random", max_iterations=0).model
        )
        > 0.1
    )


def test_a_race_gives_every_method_the_same_starts_and_its_csv_reads_back(tmp_path):
    race = Race(["amm", "mamm", "newton-2"], (3, 3, 3), seed=4, repeats=2, paper_protocol=True)
    runs = list(
        run_in_turn(race.tasks(), volumes.Volume(low_rank((9, 8, 7), (4, 4, 4), noise=0.2)), Context())
    )
    assert [run.seed for run in runs] == [4, 4, 4, 5, 5, 5]
    assert len({run.history[0].hs_norm for run in runs}) == 2
    np.testing.assert_allclose(iteration_axis(runs[0].history)[:4], [0, 1 / 3, 2 / 3, 1])
    reports.write_csv(reports.table_rows(enumerate(runs, 1)), tmp_path / "runs.csv", overwrite=False)
    rows = list(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))
    assert [(row["method"], row["rank"], float(row["rmse"])) for row in rows] == [
        (r.method, "3x3x3", r.rmse) for r in runs
    ]
