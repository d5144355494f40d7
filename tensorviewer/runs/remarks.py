"""What there is to say about results of special ranks (sub:singvten, sub:b222apr)."""

import numpy as np

from tensorviewer.arrays import Array, Voxels
from tensorviewer.progress import Progress, silent
from tensorviewer.solvers import Result, TuckerModel
from tensorviewer.solvers.checks import as_tensor, is_lazy
from tensorviewer.solvers.projection import Projection


def hyperdeterminant(core: Array) -> float:
    """Cayley's: the discriminant of det(A + tB), for the two slices A and B of a 2x2x2 tensor."""
    a, b = core.astype(np.float64)
    det_a, det_b = np.linalg.det(a), np.linalg.det(b)
    return float((np.linalg.det(a + b) - det_a - det_b) ** 2 - 4 * det_a * det_b)


def core_rank(core: Array) -> int:
    """The real tensor rank of a 2x2x2 tensor."""
    unfoldings = [np.moveaxis(core, mode, 0).reshape(2, 4) for mode in range(3)]
    ranks = [int(np.linalg.matrix_rank(each)) for each in unfoldings]
    if min(ranks) < 2:
        return max(ranks)  # it is a matrix
    return 2 if hyperdeterminant(core) > 0 else 3


def singular_residual(tensor: Voxels, model: TuckerModel, progress: Progress = silent) -> float:
    """How far a rank-one model is from a singular tuple: the largest |T x others - lambda u| / lambda."""
    point = Projection(as_tensor(tensor, progress), model.factors)
    value = point.excluding().dense().item()
    gaps = [
        point.excluding(mode).dense().ravel() - value * point.factors[mode].ravel() for mode in point.modes
    ]
    return float(max(map(np.linalg.norm, gaps)) / abs(value)) if value else 0.0


def remark(tensor: Voxels, result: Result, progress: Progress = silent) -> str:
    """A sentence for rank one and for rank (2,2,2); otherwise nothing."""
    model = result.model
    if not isinstance(model, TuckerModel):
        return ""
    if model.core.size == 1:
        text = f"Singular value {abs(model.core.item()):.7g}, a lower bound on the spectral norm."
        text += f" Residual norm {result.relative_error * result.input_hs_norm:.7g}"
        if is_lazy(tensor):
            return f"{text}."
        return (
            f"{text}; the singular-tuple equations hold to {singular_residual(tensor, model, progress):.0e}."
        )
    if model.core.shape == (2, 2, 2):
        rank = core_rank(model.core)
        meaning = ", so this is a rank-two approximation too" if rank == 2 else ""
        return f"The 2×2×2 core has rank {('zero', 'one', 'two', 'three')[rank]}{meaning}."
    return ""
