"""`tensorviewer convert`"""

from argparse import ArgumentParser, Namespace

from tensorviewer.cli import files, flags
from tensorviewer.volumes.formats.format import Content


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    flags.add_out(parser, Content.VOXELS)
    flags.add_reading(parser)
    flags.add_writing(parser)


def run(arguments: Namespace) -> int:
    files.check_ending(arguments)
    files.save(files.load(arguments), arguments)
    return 0
