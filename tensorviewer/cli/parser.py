"""From the words that were typed to a command and its arguments."""

import argparse
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from tensorviewer.cli import files, spelling
from tensorviewer.cli.commands import window
from tensorviewer.cli.commands.table import COMMANDS, Module
from tensorviewer.cli.output import tell_notes
from tensorviewer.runs import parsing
from tensorviewer.volumes import missing


class _MisuseError(Exception):
    pass


class _Parser(argparse.ArgumentParser):
    """It can try several readings of one line, since only `refuse` ends the program."""

    def __init__(self, name: str, module: Module, description: str, epilog: str | None = None) -> None:
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(name, description=description, epilog=epilog, formatter_class=formatter)
        self.set_defaults(command=module.run, refuse=self.refuse, scheduler=None)
        module.add_flags(self)
        self.flags = [flag for action in self._actions for flag in action.option_strings]

    def error(self, message: str) -> NoReturn:
        raise _MisuseError(message)

    def refuse(self, message: str) -> NoReturn:
        super().error(message)

    def _read(self, words: Sequence[str], intermixed: bool) -> argparse.Namespace:
        arguments, unknown = (self.parse_known_intermixed_args if intermixed else self.parse_known_args)(
            words
        )
        if unknown:
            advice = parsing.suggestion(unknown[0].partition("=")[0], self.flags)
            self.error(f"unrecognized arguments: {' '.join(unknown)}{advice and '.'}{advice}")
        arguments.says_hounsfield = any(re.fullmatch(r"(--.*=)?[\d.,]+\s*hu", w.lower()) for w in words)
        return arguments

    def read(self, typed: Sequence[str], *, intermixed: bool = True) -> argparse.Namespace:
        """A number after a flag's value is a path if the command has room for one, else part of the value."""
        words = spelling.in_full(typed, self.flags)
        with_units, with_lists = (spelling.rejoined(words, each) for each in (spelling.UNITS, spelling.LISTS))
        with suppress(_MisuseError):
            arguments = self._read(with_units, intermixed)
            if with_lists != with_units:
                _tell_of_numbers_as_paths(arguments, set(with_units) - set(with_lists))
            return arguments
        try:
            return self._read(with_lists, intermixed)
        except _MisuseError as error:
            with suppress(_MisuseError):
                return self._read(words, intermixed)
            self.refuse(str(error))


def _tell_of_numbers_as_paths(arguments: argparse.Namespace, doubtful: set[str]) -> None:
    if (out := str(getattr(arguments, "out", None))) in doubtful:
        advice = "A rank or a voxel size is one number, or one for each axis, such as 4,8,8."
        tell_notes(
            [f"{out} is taken as the folder to write, and not as part of the value before it. {advice}"]
        )


def _window_parser() -> _Parser:
    listed = "\n".join(f"  {name:12} {command.purpose}" for name, command in COMMANDS.items())
    return _Parser(
        "tensorviewer",
        window,
        "Low-rank approximation of CT scans. For research, not for diagnosis.\n"
        "With no command, the window opens.",
        f"commands (`tensorviewer help COMMAND` gives the flags of each):\n{listed}",
    )


def run(arguments: argparse.Namespace) -> int:
    def attempt(unsearched: missing.Unsearched) -> int:
        if unsearched is missing.Unsearched.MARK:
            tell_notes(["A missing voxel has turned up, so the work starts again with all of them marked."])
        arguments.unsearched = unsearched
        return arguments.command(arguments) or 0

    return missing.marking_if_needed(attempt)


def parse(words: Sequence[str]) -> argparse.Namespace:
    name, *rest = words or [""]
    if name in COMMANDS:
        return _Parser(f"tensorviewer {name}", *COMMANDS[name]).read(rest)
    parser = _window_parser()
    is_path = os.path.lexists(name) or files.is_demo(parsing.path(name)) or not name.isalpha()
    if name.lower() == "help" and (rest or not is_path):
        return parse([*rest[:1], "--help"])
    if not is_path and (advice := parsing.suggestion(name, [*COMMANDS, "help"])):
        parser.refuse(f"{name!r} is neither a command nor a path.{advice}")
    if not is_path and rest and not rest[0].startswith("-"):
        parser.refuse(f"There is no command {name!r}. Choose from {', '.join(COMMANDS)}.")
    return parser.read(words, intermixed=False)
