import json
import shlex

import pytest

from tensorviewer import volumes
from tensorviewer.cli import main
from tensorviewer.progress import silent
from tensorviewer.runs.command_line import repeating
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.approximate import Approximate
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.runs.tasks.preview import Preview
from tensorviewer.runs.tasks.take_file import TakeFile
from tests.support.series import make, pixels, write

RANDOM = {"rank": (2, 3, 4), "start": "random", "seed": 3}
CASES = [
    (Approximate(**RANDOM, tolerance=0, max_iterations=2, double_precision=True), {"index": 1}),
    (Approximate(**RANDOM, criterion="fit", tolerance=1e-2), {"index": 0, "lazy": True}),
    (Approximate(**RANDOM, mask="body", max_iterations=3), {"index": 0, "keep_padding": True}),
    (Approximate(**RANDOM, method="newton-2", options={"safeguard": False}, max_iterations=2), {"index": 1}),
    (Approximate(method="cur-matrix", rank=(2,), options={"mode": 1}), {"index": 0, "keep_padding": True}),
    (Approximate(rank=(2,), refine=True, start="random", max_iterations=1), {"index": 0}),
    (Approximate(rmse=600), {"join": True, "spacing": (2.0, 0.5, 0.5)}),
    (Approximate(nbytes=900), {"index": 1}),
    (Preview(rank=(2, 2, 2)), {"index": 1}),
    (Denoise(strength=0.5, deviation=300), {"index": 1}),
    (Compress(rmse=90, max_error=200), {"index": 1}),
    (TakeFile(path="the patient's scans", index=0), {"index": 1}),
]


@pytest.mark.parametrize(("task", "reading"), CASES)
def test_the_line_repeats_the_run(tmp_path, monkeypatch, capsys, task, reading):
    monkeypatch.chdir(tmp_path)
    padded = pixels((9, 16, 14))
    padded[:, [0, -1]] = padded[..., [0, -1]] = -3024
    series = make(padded, SeriesNumber=1) + make(pixels(padded.shape, 1), series="1.2.3.5", SeriesNumber=2)
    request = OpenRequest(write(tmp_path / "the patient's scans", series), **reading)
    run = task.run(request.load_from(volumes.inspect(request.path), silent), Context())
    line = repeating(task, request, [])
    assert main([*shlex.split(str(line))[1:], "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found.get("rmse", found.get("removed")) == pytest.approx(
        run.rmse, rel=1e-5 if line.caveats else 1e-7
    )
    assert not run.history or found["iterations"] == run.iterations


def test_a_crop_cannot_be_repeated_and_the_line_says_so():
    line = repeating(Approximate(rank=(2,)), OpenRequest(None, keep_padding=True), ["cropped"])
    assert str(line) == "tensorviewer approximate SCAN --method amm --rank 2"
    assert "was cropped" in line.caveats[0]
