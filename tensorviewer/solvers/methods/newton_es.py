"""The Newton-Grassmann method of Elden and Savas, which the paper compares with (S:NumRes).

It seeks a zero of the Riemannian gradient of half the squared HS norm, and moves along geodesics.
"""

from collections.abc import Iterator

from tensorviewer.solvers.methods import newton, safeguarded
from tensorviewer.solvers.methods.tangent import TangentSpace
from tensorviewer.solvers.projection import Projection
from tensorviewer.solvers.state import Problem, State


def newton_es(problem: Problem, safeguard: bool) -> Iterator[State]:
    return safeguarded.iterate(problem, _newton_path, safeguard)


def _newton_path(point: Projection) -> newton.Path:
    tangent = TangentSpace(point)
    scale = tangent.preconditioner()
    step = newton.solve(lambda x: scale * tangent.hessian_times(x), -scale * tangent.gradient(), point)
    return lambda fraction: tangent.geodesic(fraction * step)
