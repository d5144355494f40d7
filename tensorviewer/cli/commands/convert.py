"""`tensorviewer convert`"""

from argparse import ArgumentParser, Namespace

from tensorviewer.cli import batches, files, flags
from tensorviewer.volumes.formats.format import Content


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    flags.add_out(parser, Content.VOXELS)
    parser.add_argument("--json", action="store_true", help="with --all, print one JSON object")
    flags.add_scheduler(parser, "with --all, spread the scans over this Dask cluster")
    flags.add_reading(parser)
    flags.add_writing(parser)
    batches.add_flags(parser)


def run(arguments: Namespace) -> int:
    if batches.is_asked(arguments, "json", "scheduler"):
        return batches.run(arguments, None)
    files.check_ending(arguments)
    files.save(files.load(arguments), arguments)
    return 0
