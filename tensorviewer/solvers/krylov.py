"""Leading singular vectors of a large matrix without its Gram matrix, by a block Krylov method.

See Musco and Musco, "Randomized block Krylov methods for stronger and faster approximate singular
value decomposition" (2015). The space grows until the energy of its best `rank` vectors stops growing.
"""

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array

_SPARE = 8  # columns of a block beyond the rank, which speed up convergence
_ROUGH_GAIN = 1e-3  # of the energy that is left out


def is_narrow(rows: int, rank: int) -> bool:
    """Whether `rough_eigenvectors` beats finding them all."""
    return rows > max(300, 5 * (rank + _SPARE))


def rough_eigenvectors(gram: Array, rank: int) -> Array:
    """The leading ones, by two steps of subspace iteration. The last few are the least exact."""
    block = np.random.default_rng(0).standard_normal((len(gram), rank + _SPARE))
    for _ in range(2):
        block = kernels.orthonormal(gram @ block)
    return block @ kernels.eigenpairs(block.T @ gram @ block)[1][:, :rank]


def is_quicker(rows: int, columns: int, rank: int) -> bool:
    """Whether a dozen thin products beat the Gram matrix's eigenvectors, which cost rows^3."""
    return rows > max(768, 16 * (rank + _SPARE)) and rows**2 > 40 * columns


def dominant_space(matrix: Array, rank: int, roughly: bool, progress: Progress) -> tuple[Array, Array]:
    """Orthonormal Q whose span holds the leading left singular vectors, and Q' times the matrix."""
    rows, width = len(matrix), rank + _SPARE
    least_gain, total = float(np.finfo(matrix.dtype).eps), kernels.quick_energy(matrix)
    right = np.random.default_rng(0).standard_normal((matrix.shape[1], width))
    basis, coordinates = np.empty((rows, 0)), np.empty((0, matrix.shape[1]))
    gram, kept = np.empty((0, 0)), -np.inf
    while basis.shape[1] + width <= rows:
        block = kernels.contract(matrix, 1, right.astype(matrix.dtype), progress)
        for _ in range(2):  # twice keeps the basis orthogonal
            block = kernels.orthonormal(block - basis @ (basis.T @ block))
        if basis.size and np.abs(basis.T @ block).max() > 1e-8:
            break  # nothing is left outside the space, so the block is arbitrary
        new = kernels.contract(matrix, 0, block.astype(matrix.dtype), progress).astype(np.float64)
        across = coordinates @ new.T
        gram = np.block([[gram, across], [across.T, new @ new.T]])
        basis, coordinates = np.hstack([basis, block]), np.vstack([coordinates, new])
        before, kept = kept, float(np.linalg.eigvalsh(gram)[-rank:].sum())
        if kept - before <= max(least_gain * kept, _ROUGH_GAIN * (total - kept) if roughly else 0):
            break
        right = kernels.orthonormal(new.T)
    return basis, coordinates
