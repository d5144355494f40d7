"""The manual's examples run, and its tables and links are whole."""

import importlib.util
import re
import shlex
from pathlib import Path

import pytest

from tensorviewer import archive, solvers, volumes
from tensorviewer.cli import main

HAS_CODER = importlib.util.find_spec("constriction") is not None
ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def runnable(lines):
    """Where constriction cannot be installed, all but the .tvz works."""
    return [line for line in lines if HAS_CODER or not re.search(r"compress|\.tvz", line)]


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = [
        line
        for name in ("docs/cli.md", "docs/tvz.md")
        for block in blocks(name, "sh")
        for line in runnable(block.splitlines())
    ]
    for line in lines:
        assert "--screenshot" in line or main(shlex.split(line)[1:]) == 0
    for name in ("README.md", "docs/python.md", "docs/formats.md"):
        for block in blocks(name, "python"):
            exec("\n".join(runnable(block.splitlines())), {})
    assert {"model.npz", "series", *["scan.tvz", "decoded.nii.gz"] * HAS_CODER} <= {
        path.name for path in tmp_path.iterdir()
    }


@pytest.mark.parametrize("method", solvers.METHODS.values(), ids=solvers.METHODS)
def test_the_table_of_methods_follows_the_catalogue(method):
    cells = re.search(rf"^\| `{method.name}` \|(.*)\|.*\|(.*)\|$", page("docs/methods.md"), re.MULTILINE)
    assert cells[1].strip() == method.accepts
    assert re.findall("`(.*?)`", cells[2]) == [option.name for option in method.options]


def test_every_public_name_is_documented():
    for package in (solvers, volumes, archive):
        assert [
            name for name in package.__all__ if not re.search(rf"[`\n]{name}\b", page("docs/python.md"))
        ] == []


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, heading in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page(path)):
        assert (path.parent / target).exists()
        assert not heading or f"# {heading.replace('-', ' ')}\n" in page(path.parent / target).lower()
