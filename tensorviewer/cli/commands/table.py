"""Every command, once. The help and the suggestions are fed from here."""

from argparse import ArgumentParser, Namespace
from typing import NamedTuple, Protocol

from tensorviewer.cli.commands import approximate, compare, compress, convert, denoise, info, measure


class Module(Protocol):
    def add_flags(self, parser: ArgumentParser) -> None:
        """All its arguments, the positional ones too."""

    def run(self, arguments: Namespace) -> int | None:
        """The exit code; None stands for 0."""


class Command(NamedTuple):
    module: Module
    purpose: str


COMMANDS = {
    "info": Command(info, "list the volumes at a path, and what was skipped"),
    "convert": Command(convert, "write a volume in another format"),
    "approximate": Command(approximate, "approximate a volume, and export the result"),
    "compare": Command(compare, "race methods from the same starts"),
    "denoise": Command(denoise, "remove the noise from a volume, and export the result"),
    "compress": Command(compress, "write a compact .tvz"),
    "measure": Command(measure, "judge a second volume against its source"),
}
