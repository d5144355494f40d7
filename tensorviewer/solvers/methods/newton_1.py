"""Newton-1 (sub:newtboneappr): Newton's method on the fixed point of F_i = T x (the other vectors)."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods import newton, safeguarded
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.state import Problem, State


def newton_1(problem: Problem, safeguard: bool) -> Iterator[State]:
    return safeguarded.iterate(problem, _newton_path, safeguard)


def jacobian(point: Projection) -> Array:
    """DF (JacDF): block (i, j) is the tensor contracted with the vectors of all other modes."""
    shape = point.tensor.shape
    blocks = [[np.zeros((rows, columns)) for columns in shape] for rows in shape]
    for i, j in combinations(point.modes, 2):
        blocks[i][j] = point.excluding(i, j).dense().reshape(shape[i], shape[j])
        blocks[j][i] = blocks[i][j].T
    return np.block(blocks)


def _newton_path(point: Projection) -> newton.Path:
    # The paper scales the vectors by lambda^(-1/(d-2)) (defnorphi). Dividing F by lambda instead
    # gives the same step, on unit vectors.
    derivative = jacobian(point) / point.excluding().dense().item()
    vectors = newton.flatten(point.factors).astype(np.float64)
    image = derivative @ vectors / (point.tensor.order - 1)  # F is homogeneous of degree d - 1
    step = np.linalg.solve(np.eye(len(vectors)) - derivative, image - vectors)  # Newtitomeg
    return lambda fraction: [
        kernels.orthonormal(vector) for vector in newton.split(vectors + fraction * step, point.factors)
    ]
