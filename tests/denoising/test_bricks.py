import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer.products import rows_times
from tensorviewer.solvers.denoising.bases import in_two_steps
from tensorviewer.solvers.denoising.bricks import Bricks, Lattice
from tensorviewer.solvers.denoising.watching import Pace


@given(
    st.tuples(st.integers(1, 4), st.integers(1, 6), st.integers(8, 21), st.integers(8, 21)),
    st.sampled_from(
        [
            (4, 3, 3, 3, 4),
            (3, 2, 8, 8, 11),
            (1, 4, 8, 8, 13),
            (1, 3, 6, 6, 5),
            (1, 3, 4, 4, 11),
            (1, 1, 5, 5, 1),
        ]
    ),
)
def test_bricks_lie_where_they_say_and_blend_back_into_the_box(shape, layout):
    lattice = Lattice(tuple(map(min, layout, shape)), layout[-1])
    box = np.random.default_rng(0).random(shape, np.float32) + 1
    bricks = Bricks(lattice, tuple(slice(0, n) for n in shape), shape)
    arranged, mirrored = bricks.arrange(box), np.pad(box, 4, "symmetric")

    def weigh(batch, inside):
        columns = bricks.cut(arranged, batch)
        middles = columns.reshape(*lattice.shape, -1)[tuple(n // 2 for n in lattice.shape)]
        assert np.array_equal(
            middles[inside], mirrored[tuple(at[inside] + 4 for at in bricks.centres(batch))]
        )
        weights = inside * middles
        return columns * weights * lattice.window[:, None], weights

    assert np.allclose(bricks.filtered(weigh, Pace(parallel=False)), box, rtol=1e-5)


@pytest.mark.parametrize("count", [1, 16, 203])
def test_grouped_products_are_plain_products(count):
    rng = np.random.default_rng(0)
    across, in_plane, columns = rng.random((3, 3)), rng.random((64, 64)), rng.random((192, count))
    assert np.allclose(in_two_steps(across, in_plane, columns), np.kron(across, in_plane) @ columns)
    assert np.allclose(rows_times(columns[:64].T, in_plane), columns[:64].T @ in_plane)
