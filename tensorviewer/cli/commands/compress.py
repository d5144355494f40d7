"""`tensorviewer compress`"""

from argparse import ArgumentParser, Namespace

from tensorviewer.archive import files as archive_files
from tensorviewer.cli import batches, files, flags
from tensorviewer.cli.output import progress_line, show, show_json, tell_notes
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import parsing, reports
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.text import ratio_text, size_text
from tensorviewer.volumes.volume import upper_bound


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    parser.add_argument("out", type=parsing.path, metavar="OUT.tvz")
    amount = flags.typed(parsing.amount)
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--rmse", type=amount, metavar="HU", help="the error to stay within")
    target.add_argument(
        "--ratio", type=flags.typed(parsing.ratio), help="the ratio to reach, against 16-bit voxels"
    )
    parser.add_argument(
        "--max-error", type=amount, metavar="HU", help="a bound on every voxel's error; 0 is lossless"
    )
    parser.add_argument(
        "--keep-identity", action="store_true", help="store the patient's and study's identity"
    )
    flags.add_overwrite(parser)
    flags.add_json(parser)
    flags.add_scheduler(parser)
    flags.add_reading(parser)
    batches.add_flags(parser, ".tvz")


def run(arguments: Namespace) -> int:
    if arguments.rmse is arguments.ratio is arguments.max_error is None:
        raise TensorViewerError("Give --rmse, --ratio or --max-error; --max-error 0 is lossless.")
    task = Compress(
        rmse=arguments.rmse,
        ratio=arguments.ratio,
        max_error=arguments.max_error,
        keep_identity=arguments.keep_identity,
    )
    if batches.is_asked(arguments):
        return batches.run(arguments, task)
    volume = files.load(arguments)
    archive_files.check_target(arguments.out, volume, arguments.overwrite)
    files.check_out(volume, arguments, task.content)
    with progress_line("Compressing") as progress:
        context = Context(
            progress=progress,
            scheduler=arguments.scheduler,
            streams_to=arguments.out,
            overwrite=arguments.overwrite,
            reads_voxels=False,
        )
        result = task.run(volume, context)
    tell_notes(result.notes)
    if arguments.json:
        show_json(reports.figures(result))
        return 0
    show(
        f"{arguments.out}: {size_text(result.nbytes)}, {ratio_text(result.ratio)} against 16-bit "
        f"voxels, in {result.seconds:.1f} s"
    )
    show(
        f"RMSE {result.rmse:.4g}, largest error {upper_bound(result.max_error or 0)} {volume.units}".rstrip()
    )
    return 0
