"""Newton-2 (S:bestbrapprox, S:forDF): Newton's method on AMM's fixed point, in a Grassmann chart.

In the chart at the current factors, X_i stands for the span of U_i + U_i^perp X_i (basisWi).
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np

from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.methods import newton, safeguarded
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.state import Problem, State

_QUICK_DENSE_UNKNOWNS = 600  # above this, GMRES is the faster


def newton_2(problem: Problem, jacobian: str, safeguard: bool) -> Iterator[State]:
    if jacobian == "auto":
        jacobian = (
            "dense"
            if unknowns(problem.tensor.shape, problem.rank) <= _QUICK_DENSE_UNKNOWNS
            else "matrix-free"
        )

    def newton_path(point: Projection) -> newton.Path:
        chart = Chart(point)
        image = chart.image()
        # Newtmetstrt0 prints a minus here; Newtitomeg, from which it follows, gives a plus.
        if jacobian == "dense":
            step = np.linalg.solve(np.eye(len(image)) - chart.jacobian(), image)
        else:
            step = newton.solve(lambda x: x - chart.jacobian_times(x), image, point)
        return lambda fraction: chart.factors_at(fraction * step)

    return safeguarded.iterate(problem, newton_path, safeguard)


def unknowns(shape: Sequence[int], rank: Sequence[int]) -> int:
    """L, the dimension of the chart."""
    return sum((n - r) * r for n, r in zip(shape, rank, strict=True))


class _ModeMap:
    """F_j: the leading eigenvectors of A_j, in the chart, and their response to a change in A_j."""

    def __init__(self, point: Projection, mode: int) -> None:
        rank = point.rank(mode)
        self.basis = point.factors[mode].astype(np.float64)
        self.complement = newton.complement(self.basis)
        self.unfolded = newton.unfolded(point, mode)
        values, vectors = kernels.eigenpairs(self.unfolded @ self.unfolded.T)
        self.leading, self.trailing = vectors[:, :rank], vectors[:, rank:]
        self.inverse_gaps = 1 / (values[None, :rank] - values[rank:, None])  # pertforbasU2
        self.inverse_overlap = np.linalg.inv(self.basis.T @ self.leading)  # of Y_{j,0} (vforuXY)
        self.image = self.complement.T @ self.leading @ self.inverse_overlap  # exprebF0
        self._to_chart = (self.complement.T - self.image @ self.basis.T) @ self.trailing

    def respond(self, coupling: Array) -> Array:
        """The change of F_j (D1F2pqfor), given v_l' B v_k for trailing l and leading k as last axes."""
        return self._to_chart @ (coupling * self.inverse_gaps) @ self.inverse_overlap


class Chart:
    """AMM's map F and its derivative at the origin of the chart around a point."""

    def __init__(self, point: Projection) -> None:
        self._point = point
        self._maps = [_ModeMap(point, mode) for mode in point.modes]

    def image(self) -> Array:
        """F(0)."""
        return newton.flatten([each.image for each in self._maps])

    def _moves(self, x: Array) -> list[Array]:
        blocks = newton.split(x, [each.image for each in self._maps])
        return [each.complement @ block for each, block in zip(self._maps, blocks, strict=True)]

    def factors_at(self, x: Array) -> list[Array]:
        """Orthonormal bases of the subspaces at `x` (defUi1)."""
        return [
            kernels.orthonormal(each.basis + move)
            for each, move in zip(self._maps, self._moves(x), strict=True)
        ]

    def jacobian_times(self, x: Array) -> Array:
        """DF(0) x, without DF."""
        moves, changes = self._moves(x), []
        for j, each in enumerate(self._maps):
            y, dy = each.unfolded, newton.unfolded_variation(self._point, j, moves)
            b_times_leading = dy @ (y.T @ each.leading) + y @ (dy.T @ each.leading)
            changes.append(each.respond(each.trailing.T @ b_times_leading))
        return newton.flatten(changes)

    def jacobian(self) -> Array:
        """DF(0) by the closed formula. Its diagonal blocks are zero."""
        edges = np.cumsum([0, *(each.image.size for each in self._maps)])
        matrix = np.zeros((edges[-1], edges[-1]))
        for j, i in permutations(self._point.modes, 2):
            self._point.tensor.progress(j / len(self._maps))
            matrix[edges[j] : edges[j + 1], edges[i] : edges[i + 1]] = self._block(j, i)
        return matrix

    def _block(self, j: int, i: int) -> Array:
        """D_i F_j."""
        target, source = self._maps[j], self._maps[i]
        c = np.moveaxis(self._point.excluding(i, j).dense(), (j, i), (-2, -1))
        c = c.reshape(-1, *c.shape[-2:])  # the matrices C_ji(J) (defCijk)
        moved, kept = c @ source.complement, c @ source.basis
        # v_l' B_{j,i,p,q} v_k (forBjipq)
        coupling = np.einsum(
            "Jlp,Jkq->pqlk", target.trailing.T @ moved, target.leading.T @ kept, optimize=True
        )
        coupling += np.einsum(
            "Jlq,Jkp->pqlk", target.trailing.T @ kept, target.leading.T @ moved, optimize=True
        )
        return target.respond(coupling).reshape(source.image.size, target.image.size).T
