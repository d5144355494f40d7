import numpy as np
import pytest

from tensorviewer import solvers, volumes
from tests.support.series import places, read_with_simpleitk


@pytest.mark.parametrize(
    ("name", "modality", "shape", "highest", "mean"),
    [
        ("chest-lidc", "CT", (275, 512, 512), 1979, -619.973),
        ("liver-crlm", "CT", (51, 512, 512), 1184, None),
        ("head-ge-tilt", "CT", (28, 512, 512), 2121, None),
        ("mr-dce-4d", "MR", (3, 60, 256, 256), 219, 13.678),
        ("pet-sts", "PT", (267, 128, 128), None, 614.661),
    ],
)
def test_known_scans_load_and_come_back_from_an_export(
    real_scan, tmp_path, name, modality, shape, highest, mean
):
    volume = volumes.load(real_scan(name))
    assert (volume.modality, volume.shape) == (modality, shape)
    assert highest in (None, volume.data.max())
    assert mean is None or volume.data.mean(dtype=np.float64) == pytest.approx(mean, abs=1e-3)
    assert volume.data.min() >= -1024
    assert volume.is_even == (name != "head-ge-tilt")
    part = volume.crop(slice(10, 20), slice(None), slice(None))
    volumes.save(part, tmp_path / "out")
    again = volumes.load(tmp_path / "out")
    np.testing.assert_allclose(again.data, part.data, atol=part.data.max() / 60000)
    np.testing.assert_allclose(places(again), places(part), atol=1e-6)


@pytest.mark.parametrize("name", ["chest-lidc", "liver-crlm", "pet-sts"])
def test_simpleitk_reads_the_same(real_scan, name):
    voxels, affine = read_with_simpleitk(real_scan(name))
    volume = volumes.load(real_scan(name))
    assert np.allclose(volume.data, np.where(voxels == -3024, -1000, voxels), rtol=1e-7, atol=0)
    np.testing.assert_allclose(volume.affine, affine, atol=1e-4)


def test_tilt_and_overlapping_acquisitions(real_scan):
    assert "18.5°" in volumes.inspect(real_scan("head-ge-tilt")).entries[0].outline.notes[0]
    assert [entry.outline.shape[0] for entry in volumes.inspect(real_scan("liver-tcga")).entries] == [
        59,
        37,
        3,
    ]


def test_one_slice_in_every_syntax(real_scan):
    paths = sorted(real_scan("ct-syntaxes").iterdir())
    reference = volumes.load(next(path for path in paths if "Implicit" in path.name)).data
    assert len(paths) == 15
    for path in paths:
        syntax = path.stem.rpartition("_")[2]
        if syntax.endswith((".53", ".55")):
            with pytest.raises(volumes.VolumeError, match=f"syntax {syntax} .*JPEG"):
                volumes.load(path)
        elif syntax.endswith((".50", ".51", ".81", ".91")):
            assert 0 < np.abs(volumes.load(path).data - reference).mean() < 30
        else:
            np.testing.assert_array_equal(volumes.load(path).data, reference)


def test_the_demo_is_a_chest_and_not_trivially_low_rank(demo):
    assert "Synthetic" in demo.description
    for lowest, highest, least_share in (
        (-1024, -950, 0.3),
        (-900, -780, 0.08),
        (0, 100, 0.1),
        (500, 1000, 0.005),
    ):
        assert np.mean((demo.data >= lowest) & (demo.data <= highest)) > least_share
    assert solvers.approximate(demo.data, 32).rmse > 40
