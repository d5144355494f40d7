"""The algebra that the three Newton methods share, and their linear solver."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.projection import Projection

Path = Callable[[float], list[Array]]
"""The orthonormal factors that a given fraction of the Newton step leads to."""

DENSE_UNKNOWNS = 8192  # a 512 MiB Jacobian; solving takes a second copy
_KRYLOV_VECTORS = 80


def unfolded(point: Projection, mode: int) -> Array:
    """Y with A_i = Y Y' (defAUi), in float64."""
    point.tensor.progress(mode / point.tensor.order)  # what follows reads no tensor, and may take long
    return kernels.unfold(point.excluding(mode).dense(), mode).astype(np.float64)


def unfolded_variation(point: Projection, mode: int, moves: Sequence[Array]) -> Array:
    """The derivative of `unfolded` as each other factor moves. It reads only the C_ij (defCijk)."""
    terms = (point.excluding(i, mode).contract(i, moves[i]).dense() for i in point.modes if i != mode)
    return np.add.reduce([kernels.unfold(term, mode).astype(np.float64) for term in terms])


def complement(factor: Array) -> Array:
    """An orthonormal basis of the orthogonal complement."""
    return np.linalg.qr(factor.astype(np.float64), mode="complete")[0][:, factor.shape[1] :]


def flatten(blocks: Sequence[Array]) -> Array:
    return np.concatenate([block.ravel() for block in blocks])


def split(vector: Array, like: Sequence[Array]) -> list[Array]:
    """Undo `flatten`."""
    pieces = np.split(vector, np.cumsum([block.size for block in like])[:-1])
    return [piece.reshape(block.shape) for piece, block in zip(pieces, like, strict=True)]


def solve(product: Callable[[Array], Array], right_side: Array, point: Projection) -> Array:
    """Solve a linear system by GMRES, about as exactly as the tensor's precision gives its products."""
    size = len(right_side)
    if not right_side.any():
        return right_side
    operator = LinearOperator((size, size), matvec=product, dtype=np.float64)
    tolerance = max(1e-11, 200 * point.tensor.rounding)
    with np.errstate(all="ignore"):
        solution: Array = gmres(operator, right_side, rtol=tolerance, restart=_KRYLOV_VECTORS, maxiter=1)[0]
    if not np.isfinite(solution).all():
        raise np.linalg.LinAlgError("GMRES broke down")
    return solution
