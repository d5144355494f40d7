"""The flags of the solvers, and the race that they describe."""

import re
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tensorviewer.cli import flags
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import masks, parsing
from tensorviewer.runs.race import Race, options_by_method
from tensorviewer.runs.run import ALL_VOXELS, COVERS, Run
from tensorviewer.solvers import METHODS, driver
from tensorviewer.solvers.starts import STARTS
from tensorviewer.volumes import saving

RANK: dict[str, Any] = {"type": flags.typed(parsing.rank), "help": "one number for each axis, or one for all"}


def _option(text: str) -> tuple[str, object]:
    name, equals, value = (part.strip() for part in text.lower().partition("="))
    if not equals:
        raise ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    words = {"true": True, "false": False}
    parsed = int(value) if re.fullmatch(r"-?\d+", value) else words.get(value, value.replace("_", "-"))
    return name.replace("-", "_"), parsed


def _mask(text: str) -> str:
    """A file that is called body can be given as ./body."""
    return masks.BODY if text.lower() == masks.BODY else str(parsing.path(text).absolute())


def add_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("solving")
    group.add_argument(
        "--mask", type=_mask, metavar="body|FILE", help="fit only the body, or where a volume is not zero"
    )
    group.add_argument("--double", action="store_true", help="compute in double precision")
    group.add_argument("--seed", type=int, default=0, metavar="S", help="default 0")
    group.add_argument("--start", **flags.one_of(STARTS), help="default auto")
    group.add_argument("--max-iterations", type=int, metavar="N", help=f"default {driver.MAX_ITERATIONS}")
    group.add_argument(
        "--tolerance", type=flags.typed(parsing.number), metavar="T", help=f"default {driver.TOLERANCE}"
    )
    group.add_argument(
        "--criterion", **flags.one_of(driver.CRITERIA), help="what the tolerance applies to; default error"
    )
    group.add_argument("--paper", action="store_true", help="use the paper's start and stopping rule")
    group.add_argument(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a method's own option",
    )
    lines = (
        f"  {method.name:18} {method.purpose}"
        + "".join(
            f"\n{'':23}{each.name}={'|'.join(each.choices) or str(each.default).lower()}"
            for each in method.options
        )
        for method in METHODS.values()
    )
    parser.epilog = "methods, and their options:\n" + "\n".join(lines)


def spare_mask(arguments: Namespace, target: Path) -> None:
    if arguments.mask not in (None, masks.BODY):
        saving.check_spares(target, Path(arguments.mask))


def race(arguments: Namespace, typed: Sequence[str], repeats: int = 1, **settings: object) -> Race:
    if repeats < 1:
        raise TensorViewerError(f"--runs must be a whole number of at least 1, not {repeats}.")
    methods = [parsing.method(each) for each in typed]
    names = ("start", "max_iterations", "tolerance", "criterion", "mask")
    settings |= {name: value for name in names if (value := getattr(arguments, name)) is not None}
    return Race(
        methods,
        arguments.rank,
        seed=arguments.seed,
        repeats=repeats,
        paper_protocol=arguments.paper,
        settings=settings | {"double_precision": arguments.double},
        options=options_by_method(methods, arguments.option),
    )


def coverage(run: Run, size: int) -> str:
    """A sentence, unless the figures cover all of so many voxels."""
    if run.covers == ALL_VOXELS:
        return ""
    share = f": {run.counted:,} of {size:,} voxels" if run.counted else ""
    return f"The errors and norms cover {COVERS[run.covers]}{share}."
