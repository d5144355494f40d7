"""What is measured, against noise whose spectrum and level are known."""

import numpy as np
import pytest
from scipy import ndimage

from tensorviewer.progress import silent
from tensorviewer.solvers.denoising import cells, denoise, spectra, survey
from tensorviewer.solvers.denoising.source import Source
from tensorviewer.solvers.denoising.watching import Pace
from tensorviewer.volumes import low_dose, phantom
from tests.denoising.scenes import noise, rms, scene

SHAPE = (12, 64, 64)
Z, Y, X = np.indices(SHAPE)


def surveyed(data, deviation=None):
    return survey.survey(Source(data, None), deviation, silent)


def variances(data):
    """For each cell, the variance that each direction's factor stands for."""
    found, box = surveyed(data).noise, tuple(slice(0, n) for n in (1, *data.shape))
    scaled, constant = found.scale.applied(data[None]), cells.constant(data[None])
    return found.levels(scaled, constant, box, 1, Pace(parallel=False)).factors[0] * found.scale.unit**2


def neighbour_correlations(found):
    """Between slices, rows and columns."""
    return found.noise.colour.covariances((1, 2, 2, 2)).sum(axis=0)[0, [4, 2, 1]]


def own_correlations(values):
    return [np.mean(values * np.roll(values, 1, axis)) / values.var() for axis in range(3)]


@pytest.fixture(scope="module")
def chest():
    return phantom.low_dose_demo()[1].data[48:64, 64:192, 32:160]


@pytest.mark.parametrize("blur", [0, (0, 0.9, 0.9), (0.8, 0, 0.6)])
def test_the_colour_is_found_behind_anatomy(blur):
    values = noise(SHAPE, 30, blur)
    found = surveyed(scene(SHAPE) + values)
    assert found.deviation == pytest.approx(30, rel=0.06)
    assert neighbour_correlations(found) == pytest.approx(own_correlations(values), abs=0.06)


def test_the_directions_sum_to_the_covariance_and_tell_the_diagonals_apart():
    spectrum = np.random.default_rng(0).random((16, 16))
    parts = spectra.by_direction(spectrum, (3, 4))
    assert np.allclose(parts.sum(axis=0), spectra.covariance(spectrum, (3, 4)))
    assert np.linalg.eigvalsh(parts).min() > -1e-9
    assert parts[1][1, 4] > 0 > parts[1][0, 5]  # waves along a diagonal are constant across it


def test_the_level_is_followed_over_the_volume():
    deviations = np.linspace(20, 60, 96)
    found = np.sqrt(variances(noise((12, 48, 96), 1) * deviations).mean(axis=(0, 1, 3)))
    assert found[1:-1] == pytest.approx(deviations.reshape(-1, 8).mean(axis=1)[1:-1], rel=0.12)


def test_streaks_are_followed_over_the_volume():
    white = noise(SHAPE)
    rising, falling = (ndimage.convolve(white, np.eye(4)[None, ::way] / 2) for way in (-1, 1))
    found = variances(np.where(X < 32, rising, falling))
    assert found[:, :, :2, 1].mean() > 3 * found[:, :, :2, 3].mean()
    assert found[:, :, -2:, 3].mean() > 3 * found[:, :, -2:, 1].mean()


def test_fine_vessels_are_not_taken_for_noise():
    dots = 4000.0 * (np.random.default_rng(1).random(SHAPE) < 0.01) * (X >= 24)
    found = variances(ndimage.gaussian_filter(dots, 0.5) + noise(SHAPE, 20))
    assert np.sqrt(found.mean(axis=-1)).max() < 26


@pytest.mark.parametrize("padding", [0, -3024, -3e38])
def test_padding_misleads_nothing_and_stays(padding):
    inside = (np.hypot(Y - 32, X - 32) < 15) & (Z > 2)
    data = np.where(inside, 500 + noise(SHAPE), padding).astype(np.float32)
    result = denoise(data)
    clean = result.model.to_array()
    assert result.noise == pytest.approx(30, rel=0.1)
    assert np.array_equal(clean[~inside], data[~inside])
    assert rms(clean[inside] - 500) < 15
    assert result.notes == (survey.CONSTANT_NOTE,)


def test_a_small_object_in_a_large_background_is_found():
    data = np.zeros((60, 400, 400), np.float32)
    data[20:36, 300:340, 40:80] = 500 + noise((16, 40, 40))
    assert surveyed(data).deviation == pytest.approx(30, rel=0.1)


def test_clipped_air_sets_neither_colour_nor_level_and_nothing_sinks_below_it():
    values = noise(SHAPE, 30, (0, 0.9, 0.9))
    data = np.maximum(np.where(X < 40, -1010, 0) + values, -1000)
    found = surveyed(data)
    assert found.deviation == pytest.approx(30, rel=0.1)
    assert neighbour_correlations(found) == pytest.approx(own_correlations(values), abs=0.05)
    assert denoise(data[:4]).model.to_array().min() == -1000


def test_the_rician_background_of_mr_does_not_set_the_colour():
    real, imaginary = (noise(SHAPE, 10, (0, 0.7, 0.7), seed) for seed in (0, 1))
    found = surveyed(np.hypot(200 * (X > 40) + real, imaginary))
    assert neighbour_correlations(found) == pytest.approx(own_correlations(real), abs=0.05)


def test_noise_that_grows_with_the_signal_is_removed_from_bright_and_dark_alike():
    truth = np.choose(X // 16, [40.0, 1000.0, 200.0, 3000.0])
    counts = np.random.default_rng(0).poisson(truth)
    assert surveyed(counts).noise.growth.power == pytest.approx(1, abs=0.1)
    errors = (denoise(counts).model.to_array() - truth) / np.sqrt(truth)
    assert max(rms(errors[truth == value]) for value in np.unique(truth)) < 0.4


def test_ct_with_an_offset_is_not_taken_for_counts(chest):
    noisy = low_dose.with_noise(chest, 40)
    found = surveyed(noisy + 1024)
    assert found.noise.growth is None
    assert found.deviation == pytest.approx(rms((noisy - chest)[abs(chest) < 200]), rel=0.1)  # soft tissue


def test_very_few_counts_are_still_noise():
    assert surveyed(np.random.default_rng(0).poisson(0.8, SHAPE)).deviation == pytest.approx(0.9, rel=0.1)


def test_data_without_noise_is_left_alone(chest):
    for data in (chest, np.rint(chest), np.ones(SHAPE), scene(SHAPE) > 100, np.sin(X / 5 + Y / 7 + Z / 3)):
        result = denoise(data)
        assert (result.noise, result.removed, result.notes) == (0, 0, (survey.CLEAN_NOTE,))
        assert np.array_equal(result.model.to_array(), data)
    assert surveyed(chest, deviation=5).notes[-1] == survey.WHITE_NOTE


def test_a_periodic_pattern_is_not_noise_and_a_long_edge_is_no_pattern():
    found = surveyed(1000 * np.sin(1.1 * X + 0.7 * Y + Z) + noise(SHAPE))
    assert found.deviation == pytest.approx(30, rel=0.1)
    assert found.notes == (survey.PERIODIC_NOTE,)
    assert surveyed(scene((12, 32, 32)) * 5 + noise((12, 32, 32), 10, 0.8)).notes == ()


def test_tiny_input_says_what_was_done():
    few = surveyed(noise((16, 16)))
    assert few.deviation == pytest.approx(30, rel=0.15)
    assert few.notes == (survey.FEW_NOTE,)
    result = denoise(noise((3, 7, 500)))
    assert result.notes == (survey.SMALL_NOTE,)
    assert np.array_equal(result.model.to_array(), noise((3, 7, 500)))


def test_a_repeated_time_point_does_not_hide_the_noise():
    assert surveyed(np.stack([scene(SHAPE) + noise(SHAPE)] * 2)).deviation == pytest.approx(30, rel=0.1)


def test_low_dose_noise_is_seeded_and_like_that_of_ct():
    water = np.zeros(SHAPE, np.float32)
    values = low_dose.with_noise(water, 50)
    assert np.array_equal(values, low_dose.with_noise(water, 50))
    assert not np.array_equal(values, low_dose.with_noise(water, 50, seed=1))
    assert values.std() == pytest.approx(50, rel=0.03)
    power = np.mean(np.abs(np.fft.rfft(values)) ** 2, axis=(0, 1))
    assert power[8] > 5 * power[-1]
    air = low_dose.with_noise(water - 1000, 50)
    assert air.min() == -1024
    assert air.std() < 30


def test_a_crop_without_flat_tissue_gets_a_warning():
    rng, shape = np.random.default_rng(0), (16, 64, 64)
    vessels = ndimage.gaussian_filter(5000.0 * (rng.random(shape) < 0.01), 0.6)
    vessels[:, :, 24:36] = 0
    lung = vessels - 850 + rng.normal(0, 20, shape)
    assert survey.BUSY_NOTE in surveyed(lung).notes
    assert survey.BUSY_NOTE not in surveyed(lung, deviation=20).notes


@pytest.mark.parametrize(("wires", "expected"), [(0, 12), (500, 5)])
def test_the_deviation_is_that_of_the_body_in_wide_quiet_air_unless_it_is_all_edges(wires, expected):
    rng, body = np.random.default_rng(0), np.zeros((16, 160, 160), bool)
    body[:, 48:112, 48:112] = True
    data = rng.normal(np.where(body, 40, -1000), np.where(body, 12, 5))
    data += wires * body * (rng.random(body.shape) < 0.05)
    found = denoise(data)
    assert found.noise == pytest.approx(expected, rel=0.1)
    assert denoise(data, deviation=found.noise).removed == pytest.approx(found.removed)
