"""What pip is asked for, and the set-up scripts, which must never delete anything."""

import importlib.util
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.support.disk import contents, posix_only

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("python", "system", "machine", "has_wheel"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.14", "win32", "AMD64", True),
        ("3.13", "darwin", "arm64", True),
        ("3.12", "darwin", "x86_64", True),
        ("3.15", "linux", "x86_64", False),
        ("3.15", "darwin", "arm64", False),
        ("3.12", "linux", "aarch64", False),
        ("3.12", "win32", "ARM64", False),
    ],
)
def test_constriction_is_asked_for_where_it_has_a_wheel(python, system, machine, has_wheel):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (marker,) = (each.marker for each in map(Requirement, listed) if each.name == "constriction")
    place = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    assert marker.evaluate(place) == has_wheel


@pytest.fixture
def bootstrap(tmp_path, monkeypatch):
    """The script, aimed at a .venv of the test's own. Installations are noted in `asked`, and not made."""
    monkeypatch.setattr(sys, "path", list(sys.path))
    spec = importlib.util.spec_from_file_location("bootstrap", ROOT / "scripts/bootstrap.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    module.ENVIRONMENT, module.PYTHON, module.asked = tmp_path / ".venv", tmp_path / ".venv/bin/python", []
    run = subprocess.run

    def noting(command, **options):
        if "install" not in command and "ensurepip" not in command:
            return run(command, **options)
        module.asked.append(" ".join(map(str, command)))
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setattr(subprocess, "run", noting)
    monkeypatch.setattr(module.shutil, "which", lambda _: None)
    return module


@posix_only
@pytest.mark.parametrize("is_link", [False, True])
@pytest.mark.parametrize("uv", [None, "uv"])
def test_an_environment_without_pip_is_used_as_it_is(tmp_path, monkeypatch, bootstrap, is_link, uv):
    venv.create(folder := tmp_path / ("elsewhere" if is_link else ".venv"), symlinks=True)
    (folder / "mine.txt").write_text("mine")
    if is_link:
        bootstrap.ENVIRONMENT.symlink_to(folder)
    monkeypatch.setattr(bootstrap.shutil, "which", lambda _: uv)
    before = contents(folder)
    for _ in range(2):
        bootstrap.ensure_environment("large")
    assert before.items() <= contents(folder).items()
    beginnings = (
        ["uv pip install"] if uv else [f"{bootstrap.PYTHON} -m {name}" for name in ("ensurepip", "pip")]
    )
    assert all(line.startswith(start) for line, start in zip(bootstrap.asked, beginnings, strict=True))


@posix_only
@pytest.mark.parametrize("kind", ["nothing", "empty", "link to empty"])
def test_an_environment_is_made_where_there_is_none(tmp_path, bootstrap, kind):
    if kind != "nothing":
        (tmp_path / (".venv" if kind == "empty" else "elsewhere")).mkdir()
    if kind == "link to empty":
        bootstrap.ENVIRONMENT.symlink_to("elsewhere")
    bootstrap.ensure_environment("large")
    assert bootstrap.PYTHON.exists()


@posix_only
@pytest.mark.parametrize("kind", ["folder", "file", "broken link"])
def test_anything_else_of_that_name_is_left_alone(tmp_path, bootstrap, kind):
    if kind == "broken link":
        bootstrap.ENVIRONMENT.symlink_to("unplugged")
    else:
        file = bootstrap.ENVIRONMENT / ("mine.txt" if kind == "folder" else "")
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(SystemExit, match="no working Python"):
        bootstrap.ensure_environment("large")
    assert contents(tmp_path) == before
