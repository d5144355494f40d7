"""Set up the environment and run the tests. Arguments go to pytest."""

import subprocess
import sys

import bootstrap

if __name__ == "__main__":
    bootstrap.ensure_environment("dev")
    bootstrap.ensure_qt_libraries()
    sys.exit(subprocess.call([bootstrap.PYTHON, "-m", "pytest", *sys.argv[1:]], cwd=bootstrap.ROOT))
