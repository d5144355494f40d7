import threading

import numpy as np
import pytest

from tensorviewer import solvers
from tensorviewer.solvers import kernels
from tests.support.tensors import low_rank, rmse


@pytest.mark.parametrize("noise", [0, 0.05, 3])
@pytest.mark.parametrize("shape", [(800, 900), (900, 800)])
def test_the_svd_of_a_large_matrix_needs_no_large_eigenproblem(shape, noise, monkeypatch):
    matrix, sides, eigh = low_rank(shape, (3, 3), noise), [], np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda square: sides.append(len(square)) or eigh(square))
    model = solvers.approximate(matrix, 5, "svd").model
    values = np.linalg.svd(matrix, compute_uv=False)
    np.testing.assert_allclose(np.diag(model.core), values[:5], rtol=1e-9, atol=1e-9)
    assert rmse(model.to_array(), matrix) == pytest.approx(np.sqrt(np.sum(values[5:] ** 2) / matrix.size))
    assert max(sides) < 600


def test_cancel_does_not_wait_for_a_long_decomposition(monkeypatch):
    began, may_end = threading.Event(), threading.Event()

    def endless(_):
        began.set()
        may_end.wait(5)
        raise AssertionError("it was waited for")

    def progress(_):
        if began.is_set():
            raise solvers.Cancelled

    monkeypatch.setattr(kernels, "_SLOW_DECOMPOSITION", 9)
    monkeypatch.setattr(np.linalg, "eigh", endless)
    with pytest.raises(solvers.Cancelled):
        solvers.approximate(low_rank((9, 10, 11), (3, 3, 3)), 3, progress=progress)
    may_end.set()


def test_a_large_matrix_with_a_few_entries():
    matrix = np.zeros((800, 900))
    matrix[[0, 1, 20], [5, 0, 7]] = 3, 2, 1
    model = solvers.approximate(matrix, 5, "hosvd").model
    np.testing.assert_allclose(model, matrix, atol=1e-12)
    np.testing.assert_allclose(model.factors[0].T @ model.factors[0], np.eye(5), atol=1e-12)
