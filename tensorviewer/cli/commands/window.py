"""`tensorviewer` without a command."""

from argparse import ArgumentParser, Namespace

import tensorviewer
from tensorviewer.cli import files, flags
from tensorviewer.cli.output import tell
from tensorviewer.runs import parsing
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.volumes import termination
from tensorviewer.volumes.formats import table


def add_flags(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "path",
        nargs="?",
        type=parsing.path,
        metavar="PATH",
        help=f"a project (.tvp), or a scan: {table.described()}",
    )
    source.add_argument("--demo", action="store_true", help="open the synthetic demo scan")
    parser.add_argument(
        "--screenshot", type=parsing.path, metavar="FILE.png", help="run amm, save the window, and exit"
    )
    parser.add_argument("--version", action="version", version=f"tensorviewer {tensorviewer.__version__}")
    flags.add_scheduler(parser)
    flags.add_reading(parser)


def run(arguments: Namespace) -> None:
    from tensorviewer.app import system

    system.prepare(may_be_offscreen=arguments.screenshot is not None)
    from tensorviewer.app.launch import launch

    path = None if arguments.path is None or files.is_demo(arguments.path) else arguments.path
    request = None
    if arguments.path or arguments.demo or arguments.screenshot:
        request = OpenRequest(
            path,
            arguments.volume,
            arguments.keep_padding,
            files.laziness(arguments),
            join=arguments.join,
            spacing=arguments.spacing,
            low_dose=path is None and str(arguments.path) == files.LOW_DOSE_DEMO,
        )
    with termination.deleting_drafts():  # the window exports on threads, which cannot catch signals
        launch(request, arguments.scheduler, arguments.screenshot)
    if arguments.screenshot:
        tell(f"Saved {arguments.screenshot}")
