import numpy as np
import pytest

from tensorviewer import solvers
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import curves, equal_ranks
from tensorviewer.runs.factors import Factors
from tensorviewer.runs.race import Race
from tensorviewer.runs.run import Context
from tensorviewer.volumes import Volume
from tests.support.tensors import low_rank

DATA = low_rank((6, 9, 8), (4, 4, 4), noise=0.1)


@pytest.mark.parametrize(
    ("method", "rank", "options"), [("amm", (6, 3, 2), {}), ("svd", 3, {"mode": 1}), ("cur-matrix", 3, {})]
)
def test_the_parts_of_a_model_are_those_of_its_own_singular_vectors(method, rank, options):
    model = solvers.approximate(DATA, rank, method, **options).model
    dense, factors = model.to_array(), Factors.of(model)
    for mode, count in enumerate(factors.model.core.shape):
        values = np.linalg.svd(np.moveaxis(dense, mode, 0).reshape(dense.shape[mode], -1), compute_uv=False)
        np.testing.assert_allclose(factors.shares(mode), values[:count] ** 2 / (dense**2).sum(), atol=1e-5)
        parts = [factors.part(tuple(at if k == mode else None for k in range(3))) for at in range(count)]
        np.testing.assert_allclose(sum(part.to_array() for part in parts), dense, atol=1e-4)


def test_a_race_that_is_run_again_makes_new_groups():
    runs = [task.run(Volume(DATA), Context()) for task in Race(["amm", "hosvd"], (2,), repeats=2).tasks()]
    assert curves.groups(dict(enumerate(runs * 2, start=1))) == [[1, 3], [2, 4], [5, 7], [6, 8]]


def test_a_band_holds_a_stopped_run_at_its_last_value():
    short, long = (np.array([0, 1]), np.array([8.0, 4])), (np.array([0, 1, 2]), np.array([2.0, 1, 0.25]))
    assert list(curves.Band.of([short, long], logarithmic=False).mean) == [5, 2.5, 2.125]
    band = curves.Band.of([short, long], logarithmic=True)
    np.testing.assert_allclose([band.mean, band.lowest, band.highest], [[4, 2, 1], [2, 1, 0.25], [8, 4, 4]])


def test_equal_ranks_stop_at_a_short_axis_and_refuse_the_impossible():
    spectrum = solvers.Spectrum(DATA)
    assert equal_ranks.smallest_within(spectrum, 1.001 * spectrum.rmse((6, 7, 7))) == (6, 7, 7)
    assert equal_ranks.largest_within(spectrum, 1e9) == DATA.shape
    for choose, cause in (
        (equal_ranks.smallest_within, "positive"),
        (equal_ranks.largest_within, "that small"),
    ):
        with pytest.raises(TensorViewerError, match=cause):
            choose(spectrum, 0)
