"""Masks, denoising, and the flags for reading and writing."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest

from tensorviewer import volumes
from tensorviewer.volumes import phantom
from tests.support.series import make, pixels, read_with_simpleitk, write
from tests.support.tensors import rmse


def test_errors_say_which_voxels_they_cover(run):
    np.save("mask.npy", known := pixels(seed=3) > 0)
    line = "scan --rank 2 --mask mask.npy --max-iterations 3"
    report = run(f"approximate {line} out.npy --json")[1]
    assert (report["covers"], report["voxels"]) == ("mask", known.sum())
    assert report["rmse"] == pytest.approx(rmse(np.load("out.npy")[known], pixels()[known]), rel=1e-4)
    assert f"cover the mask: {known.sum()} of 540" in run(f"compare {line} --methods amm")[1]
    assert "HU in the body" in run("approximate scan --rank 2 --mask Body --max-iterations 3")[1]


def test_the_csv_holds_each_run_s_settings(run):
    run("compare scan --methods amm,2ammv --rank 2 --double --paper --option inner-iterations=2 --csv a.csv")
    with Path("a.csv").open() as file:
        _, row = csv.DictReader(file)
    asked = {"start": "random", "double_precision": "True", "options": "inner_iterations=2", "rank": "2"}
    assert {name: row[f"setting_{name}"] for name in asked} == asked
    assert (row["covers"], int(row["bytes"])) == ("all", 8 * (8 + 2 * sum(pixels().shape)))


def test_a_run_s_notes_are_printed(run, monkeypatch):
    monkeypatch.setattr("tensorviewer.runs.masks.fill_notes", lambda *_: ("Something was filled.",))
    for line in (
        "approximate scan --rank 2",
        "compare scan --rank 2 --methods amm",
        "denoise scan a.npy",
        "compress scan a.tvz --rmse 50",
    ):
        assert "Something was filled." in run(line)[2]


@pytest.mark.parametrize("flags", ["", "--lazy"])
def test_denoise_reports_what_it_removed(run, flags):
    report = run(f"denoise scan out.npy --strength 0,5 --deviation 300HU --json {flags}")[1]
    assert report["removed"] == pytest.approx(rmse(np.load("out.npy"), pixels()), rel=1e-3)
    assert (report["strength"], report["noise"]) == (0.5, pytest.approx(300))
    assert "error" not in run("denoise scan other.npy")[1]


def test_the_low_dose_demo_gives_the_true_errors(run, monkeypatch):
    truth = np.zeros((8, 40, 40), np.float32)
    noisy = truth + np.random.default_rng(0).normal(0, 20, truth.shape).astype(np.float32)
    monkeypatch.setattr(phantom, "low_dose_demo", lambda _: (volumes.Volume(noisy), volumes.Volume(truth)))
    report = run("denoise demo-low-dose out.npy --json")[1]
    assert report["true_rmse_before"] == pytest.approx(rmse(noisy, truth))
    assert report["true_rmse_after"] == pytest.approx(rmse(np.load("out.npy"), truth))
    assert "before" in run("denoise demo-low-dose other.npy")[1]


def test_joining_and_the_fourth_axis(run):
    phases = [make(pixels(seed=n), series=f"1.2.4.{n}", SeriesDescription=f"Gated {n}%") for n in (50, 0)]
    write(Path("phases"), [dataset for phase in phases for dataset in phase])
    assert run("convert phases joined --join --spacing 2,1,1")[0] == 0
    np.testing.assert_array_equal(volumes.load("joined").data, [pixels(), pixels(seed=50)])
    (found,) = run("info joined --json")[1]["volumes"]
    assert (found["spacing"], found["fourth_axis"]["values"]) == (pytest.approx([2, 1, 1]), [0, 50])
    assert "Fourth axis: " in run("info joined")[1]


def test_info_tells_volumes_apart(run):
    write(Path("deep/er"), make(StudyDate="20240131", SeriesNumber=7, ConvolutionKernel="B30f"))
    assert (
        "patient Phantom Test (ID-7731), date 2024-01-31, series 7, kernel B30f, in er" in run("info deep")[1]
    )


def test_a_tilted_scan_is_straightened_or_warned_of(run):
    write(Path("tilted"), make(direction=(0, math.sin(0.3), math.cos(0.3))))
    assert "Warning: " in run("convert tilted a.nii")[2]
    assert "Warning: " not in run("convert tilted b.nii --straighten")[2]
    axes = volumes.load("b.nii").affine[:3, :3]
    assert axes[:, 0] @ axes[:, 1] == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(("syntax", "uid"), [("jpeg-ls", b".1.2.4.80"), ("JPEG2000", b".1.2.4.90")])
def test_syntaxes(run, syntax, uid):
    run(f"convert scan out --syntax {syntax}")
    assert uid in next(Path("out").iterdir()).read_bytes()
    np.testing.assert_array_equal(read_with_simpleitk(Path("out"))[0], pixels())
