"""The one description of every method. The driver, the window, the CLI and the docs all read it."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, Literal

from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.methods import (
    amm,
    cur,
    cur_fibre,
    cur_matrix,
    hosvd,
    mamm,
    newton,
    newton_1,
    newton_2,
    newton_es,
    pairwise,
    row_sampling,
    svd,
)
from tensorviewer.solvers.state import State

Family = Literal["direct", "alternating", "newton", "cur", "matrix"]
Limit = Callable[[Sequence[int], Sequence[int], Mapping[str, Any]], str | None]
"""Given shape, rank and options, what a method needs and does not have."""


@dataclass(frozen=True)
class Option:
    """A setting of one method. Its values have the type of its default."""

    name: str
    default: bool | int | str
    purpose: str
    choices: tuple[str, ...] = ()
    minimum: int = 0


@dataclass(frozen=True)
class Method:
    name: str
    family: Family
    purpose: str
    accepts: str
    steps: Callable[..., Iterator[State]]
    limits: tuple[Limit, ...] = ()
    options: tuple[Option, ...] = ()
    works_lazily: bool = False
    takes_mask: bool = False

    @property
    def takes_start(self) -> bool:
        return self.family in ("alternating", "newton")

    @property
    def is_projection(self) -> bool:
        """Whether its model is an orthogonal projection, whose own HS norm gives its error."""
        return self.name not in ("cur", "cur-matrix")

    @property
    def takes_one_rank(self) -> bool:
        """Whether its rank is one number, k."""
        return self.family == "matrix" or self.name == "cur"


def _orders(lowest: int, highest: int | None = None) -> Limit:
    def limit(shape: Sequence[int], *_: object) -> str | None:
        if lowest <= len(shape) <= (highest or len(shape)):
            return None
        wanted = f"{lowest} or more" if highest is None else " or ".join(map(str, range(lowest, highest + 1)))
        return f"a tensor of order {wanted}, and this one has order {len(shape)}"

    return limit


def _rank_one(_shape: Sequence[int], rank: Sequence[int], _options: object) -> str | None:
    return None if max(rank) == 1 else "rank 1 in every mode"


def _dense_system(unknowns: int, advice: str) -> str | None:
    if unknowns <= newton.DENSE_UNKNOWNS:
        return None
    needed, allowed = (8 * count**2 / 2**30 for count in (unknowns, newton.DENSE_UNKNOWNS))
    return f"{needed:,.1f} GiB of memory for its dense Jacobian, and the limit is {allowed:.1f} GiB; {advice}"


def _newton_1_fits(shape: Sequence[int], *_: object) -> str | None:
    return _dense_system(sum(shape), "use newton-2, which has a matrix-free form")


def _newton_2_fits(shape: Sequence[int], rank: Sequence[int], options: Mapping[str, Any]) -> str | None:
    if options["jacobian"] != "dense":
        return None
    return _dense_system(newton_2.unknowns(shape, rank), "use the option jacobian=matrix-free")


def _room_for_skeleton(shape: Sequence[int], rank: Sequence[int], _options: object) -> str | None:
    k = rank[0]
    if len(shape) == 3 and cur.long_mode(shape, k) is None:
        return f"an axis of length k² = {k * k}; here k can be {min(math.isqrt(max(shape)), *shape)} at most"
    if len(shape) == 4 and k > 32:
        return "k of at most 32 for a 4-tensor, as it stores k³ fibres of each mode"
    return None


_SAFEGUARD = Option("safeguard", True, "Damp a step that gains too little, or sweep instead")
_JACOBIAN = Option("jacobian", "auto", "Form DF, or only its products", ("auto", "dense", "matrix-free"))
_INNER = Option("inner_iterations", 5, "Most sweeps on one pair of modes", minimum=1)
_MODE = Option("mode", 0, "The mode whose slices are the rows of the matrix")
_ROWS = Option("rows", 0, "Rows to sample; 0 means 4k")
_CORE = Option("core", "least-squares", "The entries that U is fitted to", cur_matrix.CORES)
_SEARCH = Option("search", "greedy-volume", "How rows and columns are chosen", cur_matrix.SEARCHES)
_MINORS = Option("trials", 500, "Submatrices that a random search tries", minimum=1)
_INDEX_SETS = Option("trials", 4, "Random index sets to choose from", minimum=1)

_ANY, _THREE_UP, _MATRIX = "any order", "order 3 and up", "a matrix or an unfolding"
_RANK_ONE = "rank one, order 3 and up"

# fmt: off
_ALL = (
    Method("hosvd", "direct", "Leading singular vectors of each unfolding, without iterating.",
           _ANY, hosvd.hosvd, works_lazily=True),
    Method("st-hosvd", "direct", "HOSVD that truncates each mode before it starts the next.",
           _ANY, hosvd.st_hosvd, works_lazily=True),
    Method("amm", "alternating", "Gives each mode in turn its best subspace (HOOI).",
           _ANY, amm.amm, works_lazily=True, takes_mask=True),
    Method("mamm", "alternating", "Tries every mode and takes the update that gains most.",
           _ANY, mamm.mamm, works_lazily=True),
    Method("2ammv", "alternating", "Alternates on two modes until they stall, then moves on.",
           _THREE_UP, pairwise.two_amm_variant, (_orders(3),), (_INNER,), works_lazily=True),
    Method("2amm", "alternating", "Updates two modes at once by a leading singular triple (ASVD).",
           _RANK_ONE, pairwise.two_amm, (_orders(3), _rank_one), works_lazily=True),
    Method("m2amm", "alternating", "Tries every pair of modes and takes the best (MASVD).",
           _RANK_ONE, pairwise.modified_two_amm, (_orders(3), _rank_one), works_lazily=True),
    Method("newton-1", "newton", "Newton's method on the singular-tuple equations.",
           _RANK_ONE, newton_1.newton_1, (_orders(3), _rank_one, _newton_1_fits), (_SAFEGUARD,)),
    Method("newton-2", "newton", "Newton's method on the fixed point of AMM, in a Grassmann chart.",
           _THREE_UP, newton_2.newton_2, (_orders(3), _newton_2_fits), (_JACOBIAN, _SAFEGUARD)),
    Method("newton-es", "newton", "The Newton-Grassmann method of Eldén and Savas.",
           "order 3", newton_es.newton_es, (_orders(3, 3),), (_SAFEGUARD,)),
    Method("cur", "cur", "Rebuilds the tensor from the fibres through k sampled indices.",
           "orders 3 and 4", cur.cur, (_orders(3, 4), _room_for_skeleton), (_INDEX_SETS,)),
    Method("cur-fibre", "cur", "Pivoted fibres of each mode, with a least-squares core.",
           _ANY, cur_fibre.cur_fibre),
    Method("svd", "matrix", "The best rank-k approximation of a matrix.",
           _MATRIX, svd.svd, options=(_MODE,)),
    Method("row-sampling", "matrix", "The best rank k within the span of sampled rows.",
           _MATRIX, row_sampling.row_sampling, options=(_MODE, _ROWS)),
    Method("iterated-sampling", "matrix", "Row sampling, refined from both sides until it stalls.",
           _MATRIX, row_sampling.iterated_sampling, options=(_MODE, _ROWS)),
    Method("cur-matrix", "matrix", "k columns, k rows and a small core between them.",
           _MATRIX, cur_matrix.cur_matrix, options=(_MODE, _CORE, _SEARCH, _MINORS)),
)
# fmt: on

METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _ALL})


def find(name: str) -> Method:
    if name not in METHODS:
        raise SolverError(f"There is no method {name!r}. Choose from {', '.join(METHODS)}.")
    return METHODS[name]


def paper_protocol(method: str) -> dict[str, Any]:
    """The arguments of `approximate` that the paper's experiment uses for a method."""
    if find(method).family == "newton":
        return {"start": "random", "max_iterations": 10, "criterion": "change", "tolerance": math.exp(-10)}
    return {"start": "random", "max_iterations": 10, "criterion": "fit", "tolerance": 1e-4}
