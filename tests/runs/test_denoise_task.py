import numpy as np
import pytest

from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.volumes import phantom
from tests.support.tensors import rmse


def test_denoising_the_low_dose_demo_brings_it_nearer_to_its_truth(demo):
    noisy, truth = phantom.low_dose_demo()
    assert rmse(demo.data, truth.data) == pytest.approx(11, rel=0.02)  # the same chest
    scan, truth = (each.crop(slice(56, 68), slice(90, 170), slice(60, 140)) for each in (noisy, truth))
    before = rmse(scan.data, truth.data)
    run = Denoise().run(scan, Context())
    assert run.noise == pytest.approx(before, rel=0.2)
    assert rmse(run.voxels, truth.data) < 0.5 * before
    step = run.as_volume(scan).derivations[-1]
    assert (step.method, step.ratio) == ("DENOISED", 1)
    assert step.description.endswith(f"noise found {run.noise:.4g} HU; RMS removed {run.rmse:.4g} HU")
    np.testing.assert_array_equal(Denoise(strength=0).run(scan, Context()).voxels, scan.data)
