import json

import nibabel
import numpy as np
import pytest
from skimage.metrics import structural_similarity

from tensorviewer import volumes
from tensorviewer.cli import main
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.take_file import TakeFile
from tests.support.series import make, write
from tests.support.tensors import rmse

RNG = np.random.default_rng(0)
BODY = np.s_[:, 6:26, 5:23]
SCAN = np.full((5, 32, 28), -1000, "i2")
SCAN[BODY] = RNG.normal(40, 8, SCAN[BODY].shape)
SCAN[:, 6, 5] = 2000
OTHER = SCAN.astype("f4")
OTHER[:, 8:24, 7:21] = 41  # the tissue's texture is gone
LABELS = np.zeros(SCAN.shape, "f4")
LABELS[1:3, 8:14, 8:20], LABELS[2:, 18:28, 3:9] = 300, -2


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scan = volumes.load(write(tmp_path / "scan", make(SCAN)))
    for name, data in (("scan", scan.data), ("other", OTHER), ("labels", LABELS)):
        volumes.save(scan.derive(data), f"{name}.nii")


@pytest.fixture
def measure(capsys):
    def measure(line):
        assert main(["measure", *line.split(), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return measure


@pytest.mark.parametrize("reading", ["", "--lazy"])
def test_the_figures_are_those_of_numpy_and_scikit_image(measure, reading):
    found = measure(f"scan other.nii --labels labels.nii --window 80,40 {reading}")
    assert found["rmse"] == pytest.approx(rmse(SCAN, OTHER))
    assert found["body_rmse"] == pytest.approx(rmse(SCAN[BODY], OTHER[BODY]))
    assert found["max_error"] == np.abs(OTHER - SCAN).max()
    maps = [
        structural_similarity(x.clip(0, 80) / 80, y.clip(0, 80) / 80.0, data_range=1, full=True)[1]
        for x, y in zip(SCAN, OTHER.astype(float), strict=True)
    ]
    assert found["ssim"] == pytest.approx(np.array(maps)[BODY].mean())
    assert found["ssim"] < 0.8 < 0.99 < found["overall_ssim"]
    assert [row["label"] for row in found["labels"]] == [-2, 300]
    for row in found["labels"]:
        x, y = (each[row["label"] == LABELS].astype(float) for each in (SCAN, OTHER))
        expected = [len(x), len(x) * 2.5 * 0.7 * 0.9 / 1000, x.mean(), y.mean(), x.std(), y.std(), rmse(x, y)]
        assert list(row.values())[1:-1] == pytest.approx([*expected, np.abs(x - y).max()])
        assert np.abs(OTHER - SCAN)[tuple(row["worst_voxel"])] == row["max_error"]


@pytest.mark.parametrize("turn", [[[0, 1], [1, -1], [2, 1]], [[1, -1], [2, 1], [0, -1]]])
def test_one_grid_in_another_order_of_axes_is_the_same_grid(measure, turn):
    for name in ("other", "labels"):
        nibabel.save(nibabel.load(f"{name}.nii").as_reoriented(np.array(turn)), f"turned-{name}.nii")
    turned, plain = (measure(f"scan {each}other.nii --labels {each}labels.nii") for each in ("turned-", ""))
    assert turned | {"notes": []} == plain


def test_a_file_counts_with_its_size_and_a_copy_is_perfect(measure, tmp_path, capsys):
    assert main(["compress", "scan", "scan.tvz", "--rmse", "3"]) == 0
    capsys.readouterr()
    assert measure("scan scan.tvz --lazy")["bytes"] == (tmp_path / "scan.tvz").stat().st_size
    same = measure("scan scan/001.dcm")
    assert (same["rmse"], same["psnr"], same["ssim"], same["ratio"]) == (0, None, pytest.approx(1), 1)
    assert main(["measure", "scan", "other.nii", "--labels", "labels.nii", "--window", "1500,-500"]) == 0
    assert "width 1500 and level -500" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("scan short.npy", "has shape (4, 32, 28)"),
        ("scan other.nii --other-spacing 2", "They measure 2 × 2 × 2 mm"),
        ("scan other.nii --labels halves.npy", "no label volume"),
        ("scan other.nii --labels zeros.npy", "marks no structure"),
    ],
)
def test_refusals_give_the_reason(capsys, line, cause):
    for name, data in (("short", OTHER[1:]), ("halves", LABELS + 0.5), ("zeros", 0 * LABELS)):
        np.save(name, data)
    assert main(["measure", *line.split()]) == 1
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("window", ["80", "0,40", "nan,1", "1,2,3"])
def test_a_bad_window_is_refused(capsys, window):
    with pytest.raises(SystemExit):
        main(["measure", "scan", "other.nii", "--window", window])
    assert "is no window" in capsys.readouterr().err


@pytest.mark.parametrize("ending", [".nrrd", ".mha", ".tif"])
def test_a_format_that_names_its_own_data_file_counts_with_its_size(tmp_path, ending):
    volume, other = volumes.Volume(np.zeros((3, 9, 8), np.float32)), tmp_path / f"other{ending}"
    volumes.save(volume, other)
    assert TakeFile(path=str(other)).run(volume, Context()).nbytes == other.stat().st_size
