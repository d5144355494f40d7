import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PyQt6.QtGui import QImage

from tensorviewer import volumes
from tests.support.series import make, pixels, write
from tests.support.tensors import rmse


def test_info(run):
    _, found, _ = run("info scan --json")
    assert found["volumes"] == [
        {
            "index": 0,
            "shape": [5, 12, 9],
            "spacing": [2.5, 0.7, 0.9],
            "modality": "CT",
            "description": "Test series",
            "units": "HU",
            "notes": [],
            "patient": "Phantom Test",
            "patient_id": "ID-7731",
            "study": "",
            "study_uid": "1.2.3",
            "date": "",
            "series_number": None,
            "series_uid": "1.2.3.4",
            "kernel": "",
            "folder": "",
            "fourth_axis": None,
        }
    ]
    assert [(each["path"].endswith("README"), each["reason"]) for each in found["skipped"]] == [
        (True, "not DICOM")
    ]
    assert "1: CT 3 × 12 × 9" in run("info two")[1]


def test_convert(run):
    assert run("convert two out.nii.gz --volume 1")[0] == 0
    np.testing.assert_array_equal(volumes.load("out.nii.gz").data, pixels((3, 12, 9)))
    assert "identity" in run("convert scan copy")[2]


@pytest.mark.parametrize(
    "asked",
    [
        "--rank 2,3,4",
        "--rmse 500",
        "--size 600B",
        "--rank 2 --lazy",
        "--rank 2 --method cur-matrix --option core=sampled",
    ],
)
def test_approximate_reports_what_it_wrote(run, asked):
    status, report, progress = run(f"approximate scan {asked} out.npy --json")
    assert status == 0
    assert {
        "method",
        "rank",
        "hs_norm",
        "input_hs_norm",
        "rmse",
        "iterations",
        "seconds",
        "stop_reason",
    } <= report.keys()
    assert report["rmse"] == pytest.approx(rmse(np.load("out.npy"), pixels()))
    assert report["rmse"] <= 500 or "--rmse" not in asked
    assert report["bytes"] <= 600 or "--size" not in asked
    assert "HS norm" in progress


def test_approximate_tells_of_rank_one(run):
    assert "lower bound on the spectral norm" in run("approximate scan --rank 1 --method newton-1")[1]


def test_compare(run, tmp_path):
    status, table, _ = run(
        "compare scan --methods amm,newton-2 --rank 2 --runs 3 --paper --csv a.csv --option jacobian=dense"
    )
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["method"], row["seed"]) for row in rows] == [
        (m, s) for s in "012" for m in ("amm", "newton-2")
    ]
    assert status == 0
    assert f"{np.mean([float(row['rmse']) for row in rows[::2]]):.6g}" in table


def test_compress(run, tmp_path):
    pytest.importorskip("constriction")
    _, report, _ = run("compress scan a.tvz --rmse 30 --json")
    assert report.keys() == {"bytes", "ratio", "rmse", "max_error", "seconds"}
    assert report["bytes"] == (tmp_path / "a.tvz").stat().st_size
    assert run("convert a.tvz a.npy")[0] == 0
    assert rmse(np.load("a.npy"), pixels()) == pytest.approx(report["rmse"])


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("info empty --json", "empty"),
        ("convert two out.npy", "--volume"),
        ("convert scan nan.npy", "--overwrite"),
        ("approximate scan --rank 0", "at least 1"),
        ("approximate scan --rank 6,2,2", "axis 0, which is 5"),
        ("approximate scan --rank a,b", "--rank"),
        ("approximate nan.npy --rank 1", "NaN"),
        ("approximate scan nowhere/out.npy --rank 1", "nowhere"),
        ("approximate scan out.npz --rank 2 --method svd", "Tucker"),
        ("approximate scan --rank 1 --option speed=9", "no option 'speed'"),
        ("compare scan --methods amm,2amm --rank 2", "2amm needs rank 1"),
        ("compare scan --methods amm --rank 2 --runs 0", "--runs"),
        ("compress scan a.zip --rmse 5", ".tvz"),
    ],
)
def test_failures_name_their_cause(run, command, cause):
    status, out, err = run(command)
    assert status != 0
    assert cause in err.splitlines()[-1] or "--volume" in err
    assert out == ""


def without_display(*arguments):
    environment = {
        k: v for k, v in os.environ.items() if k not in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    }
    command = [sys.executable, "-m", "tensorviewer", *arguments]
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_the_window_without_a_display(run):
    assert without_display("scan", "--screenshot", "a.png").returncode == 0
    assert QImage("a.png").width() == 1440
    for arguments, cause in (
        (["--demo"], "no display"),
        (["two", "--screenshot", "b.png"], "--volume"),
        (["empty", "--screenshot", "b.png"], "empty"),
    ):
        outcome = without_display(*arguments)
        assert outcome.returncode == 1
        assert cause in outcome.stderr
        assert "Traceback" not in outcome.stderr


def test_an_export_says_how_its_grid_has_changed(run):
    affine = np.array([[0, 0, 1, 0], [0.5, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1.0]])
    positions = np.outer([0, 1, 2, 3, 6], affine[:3, 0])
    affine[:3, 0] *= 1.5
    volumes.save(volumes.Volume(pixels().astype("f4"), affine, slice_positions=positions), "tilted.zarr")
    said = run("convert tilted.zarr out.nii --straighten --resample")[2]
    slices, rows, columns = volumes.load("out.nii").shape
    assert f"straightened, to slices of {rows} × {columns}" in said
    assert f"resampled to {slices} slices, 1 mm apart" in said
    assert "The output" not in run("convert scan same.nii --straighten --resample")[2]


def test_info_says_that_a_scan_beside_dicom_can_be_opened(run):
    run("convert scan scan/labels.nii")
    reasons = sorted(each["reason"] for each in run("info scan --json")[1]["skipped"])
    assert reasons == ["not DICOM", "not DICOM; open it by its own path"]


def test_lossless_says_what_became_of_the_padding(run):
    pytest.importorskip("constriction")
    images = make()
    for each in images:
        each.add_new("PixelPaddingValue", "US", 0)
        each.PixelData = bytes(18) + each.PixelData[18:]
        each.RescaleIntercept = -3000
    write(Path("padded"), images)
    for at, flags in enumerate(("--max-error 0", "--max-error 0 --keep-padding", "--rmse 5")):
        assert ("lossless but for" in run(f"compress padded {at}.tvz {flags}")[2]) == (at == 0)


def test_compress_without_a_goal_names_the_flags(run):
    status, _, complaint = run("compress scan a.tvz")
    assert (status, "--rmse, --ratio or --max-error" in complaint) == (1, True)
