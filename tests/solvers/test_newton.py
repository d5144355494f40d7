"""Derivatives against finite differences of maps that are written out afresh here."""

from itertools import pairwise

import numpy as np
import pytest

from tensorviewer import solvers
from tensorviewer.solvers.methods import newton, newton_1, newton_2, newton_es
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.tensor import Tensor
from tests.support.tensors import low_rank, project, random_factors, unfold

CASES = [((6, 5, 7), (2, 3, 2)), ((4, 5, 4, 3), (2, 2, 3, 1))]


def point_near_a_maximum(shape, rank):
    tensor = low_rank(shape, rank, noise=0.5)
    factors = solvers.approximate(tensor, rank, "hosvd").model.factors
    nudged = [np.linalg.qr(a + 0.1 * b)[0] for a, b in zip(factors, random_factors(shape, rank), strict=True)]
    return tensor, Projection(Tensor(tensor), nudged)


def differences(function, at, step=1e-6):
    return np.transpose([(function(at + h) - function(at - h)) / (2 * step) for h in step * np.eye(len(at))])


def without(tensor, factors, mode):
    return unfold(project(tensor, [np.eye(len(f)) if k == mode else f for k, f in enumerate(factors)]), mode)


@pytest.mark.parametrize(("shape", "rank"), CASES)
def test_newton_2_closed_form_matrix_free_and_finite_differences_agree(shape, rank):
    tensor, point = point_near_a_maximum(shape, rank)
    chart = newton_2.Chart(point)

    def amm_map(x):
        factors, images = chart.factors_at(x), []
        for mode, basis in enumerate(point.factors):
            leading = np.linalg.svd(without(tensor, factors, mode))[0][:, : rank[mode]]
            images.append(newton.complement(basis).T @ leading @ np.linalg.inv(basis.T @ leading))
        return newton.flatten(images)

    origin = np.zeros(newton_2.unknowns(shape, rank))
    closed = chart.jacobian()
    assert np.abs(closed).max() > 0.05
    np.testing.assert_allclose(chart.image(), amm_map(origin), atol=1e-10)
    np.testing.assert_allclose(closed, differences(amm_map, origin), atol=1e-6)
    np.testing.assert_allclose(
        closed, np.transpose([chart.jacobian_times(x) for x in np.eye(len(origin))]), atol=1e-10
    )


@pytest.mark.parametrize("shape", [(6, 5, 7), (4, 5, 4, 3)])
def test_newton_1_jacobian(shape):
    tensor, point = point_near_a_maximum(shape, (1,) * len(shape))

    def contractions(x):
        vectors = newton.split(x, point.factors)
        return newton.flatten([without(tensor, vectors, mode) for mode in range(len(shape))])

    np.testing.assert_allclose(
        newton_1.jacobian(point), differences(contractions, newton.flatten(point.factors)), atol=1e-7
    )


def test_newton_es_gradient_and_hessian():
    tensor, point = point_near_a_maximum(*CASES[0])
    tangent = newton_es.TangentSpace(point)
    origin = np.zeros_like(tangent.gradient())

    def objective(x):
        return 0.5 * np.sum(project(tensor, tangent.geodesic(x)) ** 2)

    np.testing.assert_allclose(tangent.gradient(), differences(objective, origin), atol=1e-6)
    hessian = np.transpose([tangent.hessian_times(x) for x in np.eye(len(origin))])
    numeric = differences(lambda x: differences(objective, x, 1e-4), origin, 1e-4)
    np.testing.assert_allclose(hessian, numeric, atol=1e-5 * np.abs(hessian).max())


@pytest.mark.parametrize(
    ("method", "shape", "rank", "options"),
    [
        ("newton-1", (9, 8, 7), 1, {}),
        ("newton-1", (5, 6, 4, 5), 1, {}),
        ("newton-2", (9, 8, 7), 3, {"jacobian": "dense"}),
        ("newton-2", (9, 8, 7), 3, {"jacobian": "matrix-free"}),
        ("newton-2", (5, 6, 4, 5), 2, {"jacobian": "matrix-free"}),
        ("newton-es", (9, 8, 7), 3, {}),
    ],
)
def test_convergence_is_quadratic(method, shape, rank, options):
    tensor = 1e6 * np.random.default_rng(0).standard_normal(shape)  # AMM is slow here, and the scale is CT's
    best = solvers.approximate(tensor, rank, tolerance=1e-12, max_iterations=2000).model
    nudges = random_factors(shape, best.core.shape)
    near = [factor + 0.05 * nudge for factor, nudge in zip(best.factors, nudges, strict=True)]
    result = solvers.approximate(tensor, rank, method, near, criterion="change", tolerance=1e-11, **options)
    steps = [step for step in result.history if step.iteration]
    assert result.stop_reason == "converged"
    assert {step.kind for step in steps} == {"newton"}
    changes = np.array([step.change for step in steps])
    assert 3 <= len(changes) <= 6
    assert changes[0] > 1e-3
    assert (changes[1:] < 20 * changes[:-1] ** 2 + 1e-12).all()


def test_the_history_tells_newton_steps_from_sweeps_and_the_safeguard_matters():
    kinds, fell = set(), 0
    for seed in range(6):
        tensor = np.random.default_rng(seed).standard_normal((10, 11, 12))
        kinds |= {step.kind for step in solvers.approximate(tensor, 3, "newton-2", "random", seed).history}
        plain = solvers.approximate(tensor, 3, "newton-2", "random", seed, 5, safeguard=False)
        norms = [step.hs_norm for step in plain.history]
        fell += min(np.diff(norms)) < -1e-3
        assert plain.hs_norm == pytest.approx(max(norms))
    assert kinds == {"start", "newton", "damped", "sweep", "escape"}
    assert fell >= 3


def test_a_dense_jacobian_that_is_too_large_is_refused_before_any_work():
    def no_work(_):
        raise AssertionError("the tensor was read")

    with pytest.raises(solvers.SolverError, match=r"GiB.*matrix-free"):
        solvers.approximate(
            np.zeros((275, 512, 512), np.int8), 16, "newton-2", jacobian="dense", progress=no_work
        )


@pytest.mark.parametrize("method", ["newton-2", "newton-es"])
def test_a_saddle_is_not_called_converged(method):
    """A matrix has one local maximum, and a saddle at every other choice of singular vectors."""
    for seed in range(8):
        matrix = np.random.default_rng(seed).standard_normal((9, 8))
        u, values, vt = np.linalg.svd(matrix)
        saddle = [np.ones((1, 1)), u[:, [0, 1, 3 + seed % 3]], vt[[0, 1, 3 + seed % 3]].T]
        for start in ("random", saddle):
            result = solvers.approximate(matrix[None], (1, 3, 3), method, start, tolerance=1e-9)
            assert result.stop_reason == "converged"
            assert result.hs_norm == pytest.approx(np.linalg.norm(values[:3]))
        assert "escape" in {step.kind for step in result.history}
        plain = solvers.approximate(matrix[None], (1, 3, 3), method, saddle, safeguard=False)
        assert plain.hs_norm < 0.999 * result.hs_norm


def test_newton_1_leaves_a_saddle():
    matrix = np.diag([3.0, 2, 1])
    second = np.eye(3)[:, [1]]
    assert solvers.approximate(matrix[None], 1, "newton-1", [[[1]], second, second]).hs_norm == pytest.approx(
        3
    )


def test_plain_newton_returns_the_model_that_converged():
    above_a_saddle = [[0.02], [1], [0]]
    start = [[[1]], above_a_saddle, above_a_saddle]
    result = solvers.approximate(np.diag([3.0, 2, 1])[None], 1, "newton-1", start, safeguard=False)
    norms = [step.hs_norm for step in result.history]
    assert result.stop_reason == "converged"
    assert np.linalg.norm(result.model) == pytest.approx(norms[-1])
    assert result.hs_norm == norms[-1] < max(norms)
    assert result.hs_norm == pytest.approx(2)
    assert "converged below a point" in result.notes[0]


def test_newton_begins_with_a_sweep_and_each_step_matches_the_best_single_update():
    for seed in range(4):
        tensor, steps = np.random.default_rng(seed).standard_normal((8, 9, 7)), []
        solvers.approximate(tensor, 2, "newton-2", "random", seed, callback=steps.append)
        swept = solvers.approximate(tensor, 2, "amm", "random", seed, max_iterations=1)
        assert [step.hs_norm for step in steps if not step.iteration] == [s.hs_norm for s in swept.history]
        for before, after in pairwise(steps):
            if after.kind in ("newton", "damped"):
                partials = (without(tensor, before.model.factors, mode) for mode in range(3))
                best = max(np.linalg.norm(np.linalg.svd(each)[1][:2]) for each in partials)
                assert after.hs_norm >= best - 1e-12
