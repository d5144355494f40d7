"""Tucker form from actual fibres: pivoted fibres of each mode, and a least-squares core (Ustarfor)."""

from collections.abc import Iterator

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.state import Problem, Samples, State

_POOL_PER_RANK = 64
_LEAST_POOL = 4096


def cur_fibre(problem: Problem) -> Iterator[State]:
    tensor, factors, positions = problem.tensor, [], {}
    for mode, rank in enumerate(problem.rank):
        available = tensor.size // tensor.shape[mode]
        pool = problem.rng.choice(
            available, min(available, max(_LEAST_POOL, _POOL_PER_RANK * rank)), replace=False
        )
        fibres = tensor.fibres(mode, pool)
        pivots = _pivots(fibres, rank, tensor.progress)
        positions[mode] = np.column_stack(tensor.fibre_positions(mode, pool[pivots]))
        # The same span as the fibres and so the same approximation, but a core that float32 can hold.
        factors.append(kernels.orthonormal(np.pad(fibres[:, pivots], ((0, 0), (0, rank - len(pivots))))))
    point = Projection(tensor, factors)
    model = point.state("direct").model
    yield State(model, point.energy(), "direct", ends_iteration=True, samples=Samples(fibres=positions))


def _pivots(fibres: Array, rank: int, progress: Progress) -> list[int]:
    """Gram-Schmidt that pivots on the fibre which explains most of all the others.

    Pivoted QR takes the longest residual instead, which on CT is an outlier.
    """
    gram = fibres @ fibres.T
    basis = np.zeros((len(fibres), 0))
    chosen: list[int] = []
    lengths = np.einsum("ij,ij->j", fibres, fibres)  # r'r for each residual r
    explained = np.einsum("ij,ij->j", fibres, gram @ fibres)  # r'Gr
    negligible = 1e-12 * lengths
    for _ in range(min(rank, fibres.shape[1])):
        progress(len(chosen) / rank)
        gains = np.divide(explained, lengths, out=np.zeros_like(lengths), where=lengths > negligible)
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
        new = fibres[:, chosen[-1]]
        for _ in range(2):  # twice keeps the basis orthogonal
            new = new - basis @ (basis.T @ new)
        new = new / (np.linalg.norm(new) or 1.0)
        pulled = gram @ new
        along, across = np.stack([new, pulled - basis @ (basis.T @ pulled)]) @ fibres
        explained += along * (along * (new @ pulled) - 2 * across)
        lengths -= along**2
        basis = np.column_stack([basis, new])
    return chosen
