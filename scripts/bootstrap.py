"""Setting up the project's own environment, with nothing but the standard library."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before pip can check
    sys.exit(f"tensorviewer needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
sys.path.insert(0, str(ROOT))

from tensorviewer.app import system  # noqa: E402


def say(text: str) -> None:
    if sys.stderr is not None:  # or it would land among the results
        print(text, file=sys.stderr, flush=True)


def _succeeds(*command: "str | Path") -> bool:
    try:
        return subprocess.run(command, capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def _create_environment() -> None:
    """Only where there is nothing, or an empty folder. A .venv may be anybody's, so none is ever cleared."""
    folder = Path(os.path.realpath(ENVIRONMENT))  # venv refuses a link
    if os.path.lexists(ENVIRONMENT) and not (folder.is_dir() and not any(folder.iterdir())):
        sys.exit(f"{ENVIRONMENT} is there, but holds no working Python. Move or delete it, and try again.")
    try:
        venv.create(folder, symlinks=os.name != "nt")
    except (SystemExit, OSError, ValueError) as error:
        sys.exit(f"Cannot make {ENVIRONMENT} ({error}).")


def _installer() -> "list[str | Path]":
    """An environment that uv made has no pip."""
    pip: list[str | Path] = [PYTHON, "-m", "pip"]
    if not _succeeds(*pip, "--version"):
        if uv := shutil.which("uv"):
            return [uv, "pip", "install", "--python", PYTHON]
        if not _succeeds(PYTHON, "-m", "ensurepip", "--default-pip"):
            sys.exit(
                f"Cannot add pip to {ENVIRONMENT}. On Debian or Ubuntu: sudo apt-get install python3-venv"
            )
    return [*pip, "install"]


def ensure_environment(extra: str) -> None:
    """Install into .venv, unless that has been done for this pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == wanted:
        return
    say(f"Setting up {ENVIRONMENT}. The first time, this takes a minute or two.")
    if not _succeeds(PYTHON, "-c", ""):
        _create_environment()
    install = [*_installer(), "--quiet", "--editable", f"{ROOT}[{extra}]"]
    outcome = subprocess.run(install, capture_output=True, text=True, check=False)
    if outcome.returncode:
        sys.exit(f"{outcome.stdout}{outcome.stderr}\nThe installation failed; the reasons are above.")
    stamp.write_text(wanted)


def _prefix_for_root() -> "list[str] | None":
    """How to run a command as root without asking for a password, if there is a way."""
    if os.geteuid() == 0:
        return []
    if _succeeds("sudo", "-n", "true"):
        return ["sudo", "-n"]
    return None


def ensure_qt_libraries() -> None:
    if not (command := system.install_command(x11=system.uses_x11(), fonts=True)):
        return
    if (prefix := _prefix_for_root()) is not None and shutil.which(command[0]):
        say(f"Installing what Qt needs: {shlex.join(command)}")
        for step in [["apt-get", "update"], command] if command[0] == "apt-get" else [command]:
            subprocess.run(
                [*prefix, "env", "DEBIAN_FRONTEND=noninteractive", *step],
                stdout=subprocess.DEVNULL,
                check=False,
            )
        command = system.install_command(x11=system.uses_x11())
    if command:
        sys.exit(
            "Qt needs system libraries that are missing. Install them, then try again:\n  sudo "
            f"{shlex.join(command)}"
        )
