"""The commands and their flags."""

import argparse
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import tensorviewer
from tensorviewer.cli import commands
from tensorviewer.solvers import METHODS, driver
from tensorviewer.solvers.starts import STARTS
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content

_COMMANDS = {
    "info": (commands.info, "list the volumes at a path, and what was skipped"),
    "convert": (commands.convert, "write a volume in another format"),
    "approximate": (commands.approximate, "approximate a volume, and export the result"),
    "compare": (commands.compare, "race methods from the same starts"),
    "compress": (commands.compress, "write a compact .tvz"),
}
_BYTES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


def _rank(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(part) for part in re.split("[,x]", text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is no rank; give whole numbers such as 64,128,128"
        ) from None


def _size(text: str) -> int:
    if not (match := re.fullmatch(r"(\d+(?:\.\d+)?) ?([kmg]?)b?", text.lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is no size; give bytes, or such as 500kB or 4MB")
    return int(float(match[1]) * _BYTES[match[2]])


def _option(text: str) -> tuple[str, object]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=VALUE")
    parsed = (
        int(value)
        if re.fullmatch(r"-?\d+", value)
        else {"true": True, "false": False}.get(value.lower(), value)
    )
    return name.replace("-", "_"), parsed


def _out_help(content: Content) -> str:
    return f"its ending picks the format: {table.export_choices(content)}"


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--volume", type=int, metavar="N", help="which volume, as `info` numbers them")
    parser.add_argument("--keep-padding", action="store_true", help="do not fill CT padding with air")
    parser.add_argument(
        "--lazy", action="store_true", default=None, help="leave the volume on disk, however small"
    )


def _add_writing(parser: argparse.ArgumentParser, *, resample: bool = False) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier output")
    if resample:
        parser.add_argument("--resample", action="store_true", help="for NIfTI, make uneven slice steps even")


def _add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="solve on this Dask cluster; implies --lazy")


def _add_solving(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="default 0")
    parser.add_argument("--start", choices=STARTS, help="default auto")
    parser.add_argument("--max-iterations", type=int, metavar="N", help=f"default {driver.MAX_ITERATIONS}")
    parser.add_argument("--tolerance", type=float, metavar="T", help=f"default {driver.TOLERANCE}")
    parser.add_argument(
        "--criterion", choices=driver.CRITERIA, help="what the tolerance applies to; default error"
    )
    parser.add_argument("--paper", action="store_true", help="use the paper's start and stopping rule")
    parser.add_argument(
        "--option",
        type=_option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a method's own option",
    )
    _add_scheduler(parser)
    lines = (
        f"  {method.name:18} {method.purpose}"
        + "".join(
            f"\n{'':23}{each.name}={'|'.join(each.choices) or str(each.default).lower()}"
            for each in method.options
        )
        for method in METHODS.values()
    )
    parser.epilog = "methods, and their options:\n" + "\n".join(lines)


def _convert(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT", help=_out_help(Content.VOXELS))
    _add_writing(parser, resample=True)


def _approximate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, nargs="?", metavar="OUT", help=_out_help(Content.TUCKER_MODEL))
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--rank", type=_rank, help="one number for each axis, or one for all")
    target.add_argument("--rmse", type=float, metavar="HU", help="the smallest ranks within this error")
    target.add_argument(
        "--size", type=_size, metavar="BYTES", help="the best ranks within this size, such as 4MB"
    )
    parser.add_argument("--method", default="amm", metavar="M", help="default amm")
    _add_solving(parser)
    _add_writing(parser, resample=True)


def _compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--methods", required=True, type=lambda text: text.replace(" ", "").split(","), metavar="M,M"
    )
    parser.add_argument("--rank", required=True, type=_rank, help="one number for each axis, or one for all")
    parser.add_argument(
        "--runs", type=int, default=1, metavar="N", help="runs of each method, with seeds counting up"
    )
    parser.add_argument("--csv", type=Path, metavar="FILE", help="save a row for each run")
    parser.add_argument("--history-csv", type=Path, metavar="FILE", help="save a row for each step")
    _add_solving(parser)
    _add_writing(parser)


def _compress(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", type=Path, metavar="OUT.tvz")
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--rmse", type=float, metavar="HU", help="the error to stay within")
    target.add_argument("--ratio", type=float, help="the ratio to reach, against 16-bit voxels")
    parser.add_argument("--max-error", type=float, metavar="HU", help="a bound on every voxel's error")
    parser.add_argument(
        "--keep-identity", action="store_true", help="store the patient's and study's identity"
    )
    _add_writing(parser)


_FLAGS: dict[str, Callable[[argparse.ArgumentParser], None]] = {
    "convert": _convert,
    "approximate": _approximate,
    "compare": _compare,
    "compress": _compress,
}


def _window_parser() -> argparse.ArgumentParser:
    listed = "\n".join(f"  {name:12} {purpose}" for name, (_, purpose) in _COMMANDS.items())
    parser = argparse.ArgumentParser(
        "tensorviewer",
        description=(
            "Low-rank approximation of CT scans. For research, not for diagnosis.\nWith no command, "
            "the window opens."
        ),
        epilog=f"commands (each has its own --help):\n{listed}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "path", nargs="?", type=Path, metavar="PATH", help=f"a scan to open: {table.described()}"
    )
    source.add_argument("--demo", action="store_true", help="open the synthetic demo scan")
    parser.add_argument(
        "--screenshot", type=Path, metavar="FILE.png", help="run amm, save the window, and exit"
    )
    parser.add_argument("--version", action="version", version=f"tensorviewer {tensorviewer.__version__}")
    _add_reading(parser)
    _add_scheduler(parser)
    parser.set_defaults(command=commands.window)
    return parser


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    if not arguments or arguments[0] not in _COMMANDS:
        return _window_parser().parse_args(arguments)
    name = arguments[0]
    command, purpose = _COMMANDS[name]
    parser = argparse.ArgumentParser(
        f"tensorviewer {name}", description=purpose, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument(
        "path", type=Path, metavar="PATH", help=f"{table.described()}; the word demo gives the demo scan"
    )
    if name in _FLAGS:
        _FLAGS[name](parser)
        _add_reading(parser)
    if name != "convert":
        parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(command=command, scheduler=None)
    return parser.parse_intermixed_args(arguments[1:])
