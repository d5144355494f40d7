"""Command lines as people type them, and as they typed them for the first release."""

import sys
from pathlib import Path

import pytest

from tensorviewer import volumes
from tensorviewer.cli.parser import parse


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("approximate scan --rank 4 8 8", {"rank": (4, 8, 8), "out": None}),
        ("approximate --rank 4 8 8 scan out", {"rank": (4, 8, 8), "out": Path("out")}),
        ("approximate scan --ran=4 x 8 x 8 --seed 3", {"rank": (4, 8, 8), "seed": 3}),
        ("approximate scan --rank (4, 8, 8)", {"rank": (4, 8, 8)}),
        ("approximate --rank 4 001 002", {"rank": (4,), "path": Path("001"), "out": Path("002")}),
        ("approximate scan --rmse 10 HU", {"rmse": 10, "out": None}),
        ("approximate --rmse 10 HU", {"rmse": 10, "path": Path("HU")}),
        ("approximate scan --size 4 KiB --start HOSVD", {"size": 4096, "start": "hosvd"}),
        ("compare scan --methods amm, hosvd --rank 4 8 8", {"methods": ["amm", "hosvd"], "rank": (4, 8, 8)}),
        ("compress scan a.tvz --ratio 10 : 1 --max-error 2,5", {"ratio": 10, "max_error": 2.5}),
        ("convert scan --spacing 2 0,5 0,5 mm out", {"spacing": (2, 0.5, 0.5), "out": Path("out")}),
        (
            "approximate scan --rank 2 --st random --ma 3 --j",
            {"start": "random", "max_iterations": 3, "json": True},
        ),
        ("compress scan a.tvz --m 3", {"max_error": 3}),
    ],
)
def test_readings(line, meant):
    arguments = parse(line.split())
    assert {name: getattr(arguments, name) for name in meant} == meant


def test_a_number_that_is_taken_as_the_output_is_pointed_out(run):
    status, _, told = run("approximate scan --rank 4 8")
    assert (status, volumes.load("8").shape) == (0, (5, 12, 9))
    assert "8 is taken as the folder to write" in told
    assert "taken as" not in run("approximate scan 9 --rank 4")[2]


def test_a_folder_with_a_dot(run):
    assert "type scan.v2/" in run("convert scan scan.v2")[2]
    assert run("approximate scan scan.v2/ --rank 2 --method HOOI --json")[1]["method"] == "amm"
    assert volumes.load("scan.v2/").shape == (5, 12, 9)


def test_hounsfield_units_for_a_scan_that_has_none(run):
    run("convert scan plain.npy")
    assert "own units" in run("approximate plain.npy --rmse 500HU")[2]
    assert "own units" not in run("approximate scan --rmse 500HU")[2]


@pytest.mark.parametrize(
    ("line", "status", "said"),
    [
        ("help", 0, "denoise"),
        ("help denoise", 0, "--strength"),
        ("help denois", 2, "Did you mean denoise?"),
        ("aproximate scan --rank 2", 2, "Did you mean approximate?"),
        ("shrink scan", 2, "Choose from info"),
        ("convert scan out --overwirte", 2, "Did you mean --overwrite?"),
        ("approximate scan --rank 2 --method hosdv", 1, "Did you mean hosvd?"),
    ],
)
def test_help_and_suggestions(run, line, status, said):
    outcome = run(line)
    assert outcome[0] == status
    assert said in outcome[2 if status else 1]


@pytest.mark.parametrize("name", ["help", "infos"])
def test_a_folder_that_is_named_like_a_command_still_opens(run, name):
    Path(name).mkdir()
    assert parse([name]).path == Path(name)


@pytest.mark.parametrize(
    "flags", ["out.npz --method cur", "out.npz --method svd", "out.nii --syntax jpeg-ls"]
)
def test_a_target_that_cannot_take_the_result_is_refused_before_the_solve(run, flags):
    status, _, told = run(f"approximate scan --rank 2 {flags}")
    assert (status, len(told.splitlines())) == (1, 1)


def test_zarr_without_its_package_is_refused_before_the_solve(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "zarr", None)
    for line in ("approximate scan out.zarr --rank 2", "approximate two out --all --rank 2 --format zarr"):
        (told,) = run(line)[2].splitlines()
        assert "needs zarr" in told
