"""What the matrix methods share. Their matrix A is the tensor's unfolding along one mode."""

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import MatrixModel, Model, TuckerModel
from tensorviewer.solvers.tensor import Tensor


def product_model(left: Array, right: Tensor, mode: int) -> Model:
    """`left` times the unfolding of `right`. For a true matrix, that product's SVD as a Tucker model."""
    if right.order > 2:
        return MatrixModel(left.astype(right.dtype), right.dense(), mode)
    basis = kernels.orthonormal(left)
    u, values, vt = np.linalg.svd(basis.T @ left @ kernels.unfold(right.dense(), mode), full_matrices=False)
    factors = [(basis @ u).astype(right.dtype), np.ascontiguousarray(vt.T, right.dtype)]
    return TuckerModel(np.diag(values).astype(right.dtype), factors[::-1] if mode else factors)


def row_basis(rows: Tensor, mode: int) -> tuple[Tensor, Array]:
    """W with orthonormal rows that span `rows`, and S with W = S' rows. Dependent rows become zero."""
    transform = np.eye(rows.shape[mode])
    for _ in range(2):  # a Gram matrix squares the condition number; the second round repairs that
        values, vectors = kernels.eigenpairs(rows.gram(mode, precise=True))
        independent = values > values[0] * max(1e-14, (8 * rows.rounding) ** 2)
        whitening = vectors * np.where(independent, 1 / np.sqrt(np.where(independent, values, 1)), 0)
        rows, transform = rows.contract(mode, whitening), transform @ whitening
    return rows, transform
