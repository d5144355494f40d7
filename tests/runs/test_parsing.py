from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import parsing, reports
from tensorviewer.solvers import METHODS

MEANINGS = [
    (parsing.number, 2.5, ["2,5", "2.5", " 25e-1", "2,50"]),
    (parsing.number, -0.125, ["−0,125", "-.125"]),
    (parsing.amount, 10, ["10", "10HU", "10 hu", "10,0 HU"]),
    (parsing.ratio, 10, ["10", "10:1", "10 : 1", "20:2", "10x"]),
    (parsing.size, 4096, ["4KiB", "4 kib", "4096", "4096 bytes", "4.096kB"]),
    (parsing.size, 1_500_000, ["1,5 MB", "1.5m", "1.5e6"]),
    (parsing.rank, (4, 8, 8), ["4,8,8", "4×8×8", "4 X 8 x 8", "(4, 8, 8)", "[4 8 8]", "4 ,8 , 8"]),
    (parsing.rank, (8,), ["8", "(8,)"]),
    (parsing.spacing, (2.5, 2.5, 2.5), ["2,5", "2.5mm"]),
    (parsing.spacing, (2, 0.5, 0.5), ["2,0.5,0.5", "(2, 0.5, 0.5)", "2 × 0,5 × 0,5 mm", "2mm 0.5mm 0.5mm"]),
    (parsing.method, "amm", ["AMM", "hooi", "HOOI", "tucker_als"]),
    (parsing.method, "st-hosvd", ["st_hosvd", "ST-HOSVD", "sthosvd"]),
    (parsing.ending, ".nii.gz", ["nii.gz", ".NII.GZ", "NIfTI"]),
    (parsing.ending, "", ["dicom", "DICOM"]),
]


@pytest.mark.parametrize(("read", "meaning", "texts"), MEANINGS)
def test_what_people_type(read, meaning, texts):
    assert [read(text) for text in texts] == [meaning] * len(texts)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (parsing.number, "1,000", "1000 or 1.000"),
        (parsing.size, "1,500kB", "1500 or 1.500"),
        (parsing.size, "1e999", "no size"),
        (parsing.amount, "10%", "not a number"),
        (parsing.ratio, "10:0", "no ratio"),
        (parsing.rank, "4.5", "no rank"),
        (parsing.rank, "4,,8", "no rank"),
        (parsing.spacing, "0.5,2", "no voxel size"),
        (parsing.spacing, "0,5,0,5,0,5", "no voxel size"),
        (parsing.method, "hosdv", "Did you mean hosvd"),
    ],
)
def test_what_is_doubtful_is_refused(read, text, cause):
    with pytest.raises(TensorViewerError, match=cause):
        read(text)


def test_no_two_methods_have_one_spelling():
    assert [parsing.method(name.upper()) for name in METHODS] == list(METHODS)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_every_number_reads_back(value):
    assert parsing.amount(f"{value!r} HU") == value


def test_a_tilde_is_the_home_folder_unless_a_folder_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert parsing.path("~/scan") == Path.home() / "scan"
    Path("~").mkdir()
    assert parsing.path("~/scan") == Path("~/scan")


@pytest.mark.parametrize(
    "text", ["007", "=A1", "+1", "-2+3", "@SUM(A1)", "\t=A1", "1e5", "3-4", "MAR1", "true"]
)
def test_what_a_spreadsheet_would_misread_is_guarded(text):
    assert reports.text_cell(text) == "'" + text.replace("\t", r"\x09")


def test_other_text_is_left_alone_except_for_a_formula_after_a_semicolon():
    assert list(map(reports.text_cell, ["Thorax 1,0", "marrow", "é", "", "a;=B1"])) == [
        *("Thorax 1,0", "marrow", "é", ""),
        "a;'=B1",
    ]
