"""What the three Newton methods share: a first sweep, the safeguard, and the linear solver."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods.amm import sweep
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.starts import begin
from tensorviewer.solvers.state import Problem, State

Path = Callable[[float], list[Array]]
"""The orthonormal factors that a given fraction of the Newton step leads to."""

DENSE_UNKNOWNS = 8192  # a 512 MiB Jacobian; solving takes a second copy
_FRACTIONS = (1.0, 0.5, 0.25)
_KRYLOV_VECTORS = 80


def iterate(problem: Problem, newton_path: Callable[[Projection], Path], safeguard: bool) -> Iterator[State]:
    """Take Newton steps after one AMM sweep. Where no step can be trusted, sweep again."""
    point = yield from begin(problem)
    for state in sweep(point):
        yield replace(state, kind="start", ends_iteration=False)
    while True:
        before = list(point.factors)
        stepped = _try_step(point, newton_path, safeguard)
        if stepped is None:
            for mode in point.modes:
                point.update(mode)
            kind = "sweep"
        else:
            point, kind = stepped
        yield replace(point.state(kind, ends_iteration=True), change=_distance(before, point.factors))


def _try_step(
    point: Projection, newton_path: Callable[[Projection], Path], safeguard: bool
) -> tuple[Projection, str] | None:
    try:
        with np.errstate(divide="raise", invalid="raise", over="raise"):
            path = newton_path(point)
            candidates = [path(fraction) for fraction in _FRACTIONS]
    except (np.linalg.LinAlgError, FloatingPointError):
        return None  # tied eigenvalues at the cut (uniqcondUiAi), or a singular system
    # Newton is drawn to saddles too. Having to match the best single update keeps it climbing.
    to_beat = max(point.best_for(mode).energy for mode in point.modes) if safeguard else 0.0
    for fraction, factors in zip(_FRACTIONS, candidates, strict=True):
        moved = Projection(point.tensor, factors)
        if moved.energy() >= to_beat * (1 - 2 * point.tensor.rounding):
            return moved, "newton" if fraction == 1 else "damped"
    return None


def _distance(before: Sequence[Array], after: Sequence[Array]) -> float:
    """How far the subspaces moved, on unit vectors: the norm of the sines of all principal angles."""
    sines = [np.linalg.norm(new - old @ (old.T @ new)) for old, new in zip(before, after, strict=True)]
    return float(np.linalg.norm(sines))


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
