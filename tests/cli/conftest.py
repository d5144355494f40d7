import json
import shlex

import numpy as np
import pytest

from tensorviewer.cli import main
from tests.support.series import make, pixels, write


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (write(tmp_path / "scan", make()) / "README").write_text("hello")
    write(tmp_path / "two", make() + make(pixels((3, 12, 9)), series="1.2.3.5"))
    (tmp_path / "empty").mkdir()
    np.save("nan.npy", np.full((3, 3, 3), np.nan))

    def run(command):
        try:
            status = main(shlex.split(command))
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        return (
            status,
            json.loads(printed.out) if "--json" in command and not status else printed.out,
            printed.err,
        )

    return run
