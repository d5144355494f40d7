"""Set up the environment and open the window. Arguments go to `tensorviewer`."""

import os
import subprocess
import sys

import bootstrap

PICTURE = "tensorviewer-demo.png"


def main() -> int:
    bootstrap.ensure_environment("large")
    bootstrap.ensure_qt_libraries()
    arguments = sys.argv[1:]
    if arguments in ([], ["--demo"]) and not bootstrap.system.has_display():
        bootstrap.say(
            f"There is no display, so the demo runs offscreen and its window is saved as {PICTURE}."
        )
        arguments = ["--demo", "--screenshot", PICTURE]
    command = [str(bootstrap.PYTHON), "-m", "tensorviewer", *arguments]
    if os.name == "posix":
        os.execv(command[0], command)  # so that a signal reaches the program itself
    try:
        return subprocess.call(command)
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
