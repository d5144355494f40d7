"""The rules about imports can be broken, and import-linter then says so."""

import graphlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp

ROOT = Path(__file__).parent.parent
BREACHES = {
    "codec/scan.py": "import tensorviewer.volumes.limits",
    "app/commands.py": "if TYPE_CHECKING:\n    import tensorviewer.app.window",
    "app/theme.py": "import tensorviewer.solvers.kernels, tensorviewer.codec.scan",
    "cli/output.py": "import tensorviewer.solvers.checks, tensorviewer.volumes.staging",
    "volumes/limits.py": "import tensorviewer.solvers.errors",
    "runs/text.py": "import PyQt6, dask",
    "solvers/errors.py": "import pydicom",
}


def test_every_contract_can_fail(tmp_path):
    shutil.copytree(ROOT / "tensorviewer", tmp_path / "tensorviewer", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name, line in BREACHES.items():
        with (tmp_path / "tensorviewer" / name).open("a") as file:
            file.write(f"\n{line}\n")
    report = subprocess.run(
        [sys.executable, "-c", "from importlinter.cli import lint_imports_command as main; main()"],
        cwd=tmp_path,
        env=os.environ | {"COLUMNS": "200", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    ).stdout
    assert "Contracts: 0 kept" in report
    for internal in ("solvers.kernels", "solvers.checks", "volumes.staging", "codec"):
        assert f"is not allowed to import tensorviewer.{internal}:" in report


def test_no_module_imports_a_package_that_imports_it():
    """import-linter compares siblings, and so misses a cycle through an `__init__.py`."""
    graph = grimp.build_graph("tensorviewer", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(graphlib.TopologicalSorter(imports).static_order())  # which raises on a cycle
    assert order.index("tensorviewer.volumes.volume") < order.index("tensorviewer.volumes")


def test_reading_and_the_commands_need_no_entropy_coder():
    script = "import sys; sys.modules['constriction'] = None; import tensorviewer.cli.parser"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=False).returncode == 0
