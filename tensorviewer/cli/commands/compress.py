"""`tensorviewer compress`"""

from argparse import ArgumentParser, Namespace

from tensorviewer.archive import files as archive_files
from tensorviewer.cli import batches, files, flags
from tensorviewer.cli.output import progress_line, show, show_json, tell_notes
from tensorviewer.runs import parsing, reports
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.text import ratio_text, size_text
from tensorviewer.volumes import saving


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    parser.add_argument("out", type=parsing.path, metavar="OUT.tvz")
    amount = flags.typed(parsing.amount)
    target = parser.add_mutually_exclusive_group()
    target.add_argument("--rmse", type=amount, metavar="HU", help="the error to stay within")
    target.add_argument(
        "--ratio", type=flags.typed(parsing.ratio), help="the ratio to reach, against 16-bit voxels"
    )
    parser.add_argument("--max-error", type=amount, metavar="HU", help="a bound on every voxel's error")
    parser.add_argument(
        "--keep-identity", action="store_true", help="store the patient's and study's identity"
    )
    flags.add_overwrite(parser)
    flags.add_json(parser)
    flags.add_scheduler(parser)
    flags.add_reading(parser)
    batches.add_flags(parser, ".tvz")


def run(arguments: Namespace) -> int:
    task = Compress(
        rmse=arguments.rmse,
        ratio=arguments.ratio,
        max_error=arguments.max_error,
        keep_identity=arguments.keep_identity,
    )
    if batches.is_asked(arguments):
        return batches.run(arguments, task)
    volume = files.load(arguments)
    archive_files.check_target(arguments.out, volume.path, arguments.overwrite)
    files.check_out(volume, arguments, task.content)
    with progress_line("Compressing") as progress:
        result = task.run(
            volume, Context(progress=progress, scheduler=arguments.scheduler, reads_voxels=False)
        )
    tell_notes(result.notes)
    saving.export(result.as_volume(volume), arguments.out, files.write_options(arguments))
    if arguments.json:
        show_json(reports.figures(result))
        return 0
    show(
        f"{arguments.out}: {size_text(result.nbytes)}, {ratio_text(result.ratio)} against 16-bit "
        f"voxels, in {result.seconds:.1f} s"
    )
    show(f"RMSE {result.rmse:.4g}, largest error {result.max_error:.4g} {volume.units}".rstrip())
    return 0
