"""The fixed matrices of the transform, as whole numbers. They are part of the format.

A plane of a brick has 16 x 16 entries, which are kept diagonal by diagonal. Its factors are cosines.
Where an edge passes through, a directed basis gathers what the cosines spread over many entries.
"""

from functools import cache
from importlib import resources

import numpy as np

from tensorviewer.arrays import Array

EDGE = 16
ENTRIES = EDGE * EDGE
FACTOR_SCALE = 1024
BASIS_SCALE = 128

_ROWS, _COLUMNS = np.divmod(np.arange(ENTRIES), EDGE)
BY_DIAGONAL = np.lexsort((_ROWS, _ROWS + _COLUMNS))  # the place in the plane of each entry
BY_PLACE = np.argsort(BY_DIAGONAL)
ROW_OF, COLUMN_OF = _ROWS[BY_DIAGONAL], _COLUMNS[BY_DIAGONAL]
DIAGONALS = 2 * EDGE - 1
_STARTS = np.searchsorted(ROW_OF + COLUMN_OF, np.arange(DIAGONALS + 1)).tolist()
DIAGONAL = [slice(_STARTS[each], _STARTS[each + 1]) for each in range(DIAGONALS)]
DIRECTED = slice(1, _STARTS[EDGE])  # the entries that a directed basis replaces

RUNS = (16, 8, 4, 2, 1)  # along time and slices, the cosines may start anew after so many voxels
SYMMETRIES = 8
DIRECTIONS = 1 + 15 * SYMMETRIES  # 0 is none

OVERLAP = 4
# Mixes the differences across a brick's face, which hides the face and shrinks the cores. Over 128.
_BLEND = np.array([[82, -55, 16, -7], [37, 77, -29, 5], [-7, 24, 96, -3], [0, -5, 10, 116]])
_OWN, _ACROSS = (128 * np.eye(OVERLAP) + _BLEND) / 256, (128 * np.eye(OVERLAP) - _BLEND) / 256
FACE = np.block([[_OWN[::-1, ::-1], _ACROSS[::-1]], [_ACROSS[:, ::-1], _OWN]])  # on the 8 voxels around it


@cache
def _tables() -> dict[str, Array]:
    with (resources.files(__package__) / "tables.npz").open("rb") as file:
        return dict(np.load(file))


@cache
def plane_factors() -> Array:
    """By a brick's length, which the slab's end may cut short. Entries beyond that length are not used."""
    factors = np.zeros((EDGE + 1, EDGE, EDGE))
    for length in range(1, EDGE):
        factors[length, :length, :length] = run_factors(length)[0]
    factors[EDGE] = _tables()["factor"] / FACTOR_SCALE
    return factors


@cache
def plane_inverses() -> Array:
    return np.linalg.pinv(plane_factors()).astype(np.float32)


@cache
def run_factors(length: int) -> Array:
    """For each of RUNS, the cosines of each run, with columns ordered by frequency and then by run."""
    factors = np.zeros((len(RUNS), length, length))
    for factor, run in zip(factors, RUNS, strict=True):
        for start in range(0, length, run):
            size = min(run, length - start)
            cosines = np.cos(np.pi / size * np.outer(np.arange(size) + 0.5, np.arange(size)))
            factor[start : start + size, start : start + size] = cosines / np.linalg.norm(cosines, axis=0)
        factor[:] = factor[:, np.argsort(np.arange(length) % run, kind="stable")]
    return np.rint(factors * FACTOR_SCALE) / FACTOR_SCALE  # none is near a tie, so all machines agree


def _mirrored(matrices: Array, direction: int) -> Array:
    """One of the stored matrices, with its rows as a symmetry of the square moves them."""
    basis, symmetry = divmod(direction - 1, SYMMETRIES)
    rows, columns = ROW_OF[DIRECTED], COLUMN_OF[DIRECTED]
    source = BY_PLACE[columns * EDGE + rows if symmetry & 4 else rows * EDGE + columns] - 1
    signs = np.where((rows * (symmetry >> 1) + columns * symmetry) & 1, -1, 1).astype(matrices.dtype)
    return matrices[basis][source] * signs[:, None]


def undirecting(direction: int) -> Array:
    """Directed entries times this are the cosines' entries."""
    return np.ascontiguousarray(_mirrored(_tables()["bases"], direction).T) / BASIS_SCALE


@cache
def _inverses() -> Array:
    return np.linalg.inv(_tables()["bases"] / BASIS_SCALE).swapaxes(1, 2).astype(np.float32)


def directing(direction: int) -> Array:
    """The inverse of `undirecting`."""
    return _mirrored(_inverses(), direction)
