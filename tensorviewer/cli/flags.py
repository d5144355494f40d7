"""The flags that several commands share."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from tensorviewer.cli.files import DEMO, LOW_DOSE_DEMO
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import parsing
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content

_ON_A_CLUSTER = "work on this Dask cluster; implies --lazy, except with --all, which spreads the scans"

_Value = TypeVar("_Value")


def typed(read: Callable[[str], _Value]) -> Callable[[str], _Value]:
    """One of `runs.parsing` as a flag's `type`. argparse would put its own words in place of the reason."""

    def convert(text: str) -> _Value:
        try:
            return read(text)
        except TensorViewerError as error:
            raise ArgumentTypeError(str(error)) from None

    return convert


def one_of(names: Iterable[str]) -> dict[str, Any]:
    """The `choices` of a flag, in any case and punctuation."""
    choices = list(names)
    return {"choices": choices, "type": lambda text: parsing.spelling(text, choices) or text}


def add_path(parser: ArgumentParser) -> None:
    demos = f"the words {DEMO} and {LOW_DOSE_DEMO} give the demo scans"
    parser.add_argument("path", type=parsing.path, metavar="PATH", help=f"{table.described()}; {demos}")


def add_out(parser: ArgumentParser, content: Content, nargs: str | None = None) -> None:
    purpose = f"its ending picks the format: {table.export_choices(content)}"
    parser.add_argument("out", type=parsing.path, nargs=nargs, metavar="OUT", help=purpose)


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_reading(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading")
    group.add_argument("--volume", type=int, metavar="N", help="which volume, as `info` numbers them")
    group.add_argument("--keep-padding", action="store_true", help="do not fill CT padding with air")
    group.add_argument(
        "--lazy", action="store_true", default=None, help="leave the volume on disk, however small"
    )
    group.add_argument("--join", action="store_true", help="make one 4-D volume of all those on its grid")
    group.add_argument(
        "--spacing",
        type=typed(parsing.spacing),
        metavar="MM[,MM,MM]",
        help="the voxel size: between slices, rows and columns",
    )


def add_overwrite(parser: ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier output")
    parser.set_defaults(resample=False, straighten=False, syntax=None)


def add_writing(parser: ArgumentParser) -> None:
    add_overwrite(parser)
    group = parser.add_argument_group("writing")
    group.add_argument("--resample", action="store_true", help="for NIfTI, make uneven slice steps even")
    group.add_argument(
        "--straighten", action="store_true", help="resample a tilted scan onto a grid with right angles"
    )
    syntaxes = (syntax for known in table.FORMATS for syntax in known.syntaxes)
    group.add_argument("--syntax", **one_of(syntaxes), help="for DICOM; all are lossless")


def add_scheduler(parser: ArgumentParser, purpose: str = _ON_A_CLUSTER) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help=purpose)
