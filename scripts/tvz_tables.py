"""How tensorviewer/codec/tables.npz was made. It comes from a model of edges, and from no scan.

The table is part of the .tvz format and is never replaced: eigenvectors round differently from one LAPACK
to the next. Give a file name to see what this machine makes of it.
"""

import sys

import numpy as np

EDGE, OVERLAP, DIRECTED = 16, 4, 136
BLEND = np.array([[82, -55, 16, -7], [37, 77, -29, 5], [-7, 24, 96, -3], [0, -5, 10, 116]]) / 128
# In voxels: how far values stay alike along an edge and across it, the scanner's blur, and the edge's band.
ALONG, ACROSS, BLUR, BAND = 16, 3, 2, 2.5
ELSEWHERE = 0.05  # the detail outside that band


def blending() -> np.ndarray:
    """Along three bricks in a row."""
    matrix, same = np.eye(3 * EDGE), np.eye(OVERLAP)
    for face in (EDGE, 2 * EDGE):
        sides = np.r_[face - 1 : face - OVERLAP - 1 : -1, face : face + OVERLAP]
        matrix[np.ix_(sides, sides)] = np.kron([[1, 1], [1, 1]], same) + np.kron([[1, -1], [-1, 1]], BLEND)
        matrix[np.ix_(sides, sides)] /= 2
    return matrix


def covariance(angle: float, offset: float) -> np.ndarray:
    """Of a brick and its margin, which an edge passes at `offset` from the centre."""
    y, x = np.indices((EDGE + 2 * OVERLAP,) * 2).reshape(2, -1) - (EDGE + 2 * OVERLAP - 1) / 2
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    apart = np.subtract.outer(along, along) / ALONG
    distance = np.sqrt(apart**2 + (np.subtract.outer(across, across) ** 2 + BLUR**2) / ACROSS**2)
    strength = ELSEWHERE + np.exp(-0.5 * ((across - offset) / BAND) ** 2)
    # The step itself: two sides of different values, which stay alike for much longer.
    line = np.linspace(-20, 20, 401)
    height = np.interp(across, line, np.cumsum(ELSEWHERE + np.exp(-(((line - offset) / BAND) ** 2))) / 10)
    step = np.sqrt((apart / 8) ** 2 + (np.subtract.outer(height, height) / ACROSS / 4) ** 2 + 0.04)
    return np.exp(-distance) * np.outer(strength, strength) + 0.5 * np.exp(-step)


def tables() -> dict[str, np.ndarray]:
    """Columns are scaled so that an error in any entry costs the voxels the same."""
    cosines = np.cos(np.pi / EDGE * np.outer(np.arange(EDGE) + 0.5, np.arange(EDGE)))
    factor = cosines / np.linalg.norm(blending()[:, EDGE:-EDGE] @ cosines, axis=0)
    rows, columns = np.divmod(np.arange(EDGE**2), EDGE)
    directed = np.lexsort((rows, rows + columns))[1:DIRECTED]
    analysis = np.linalg.solve(factor, np.linalg.inv(blending())[EDGE:-EDGE, EDGE - OVERLAP : OVERLAP - EDGE])
    synthesis = blending()[:, EDGE:-EDGE] @ factor
    analysis, synthesis = np.kron(analysis, analysis)[directed], np.kron(synthesis, synthesis)[:, directed]
    bases = []
    for angle in np.pi / 16 * np.arange(5):
        for offset in (0, 4, 8):
            basis = np.linalg.eigh(analysis @ covariance(angle, offset) @ analysis.T)[1][:, ::-1]
            bases.append(basis / np.linalg.norm(synthesis @ basis, axis=0))
    return {
        "factor": np.rint(1024 * factor).astype("<i2"),
        "bases": np.rint(128 * np.array(bases)).clip(-127, 127).astype(np.int8),
    }


if __name__ == "__main__":
    np.savez_compressed(sys.argv[1], **tables())
