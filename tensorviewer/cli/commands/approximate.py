"""`tensorviewer approximate`"""

from argparse import ArgumentParser, Namespace

from tensorviewer.cli import batches, files, flags, solving
from tensorviewer.cli.output import progress_line, show, show_json, tell, tell_notes
from tensorviewer.runs import parsing, quality, reports
from tensorviewer.runs.run import Context, Run
from tensorviewer.runs.text import ratio_text, size_text
from tensorviewer.solvers import Model
from tensorviewer.volumes import Volume
from tensorviewer.volumes.formats.format import Content


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    flags.add_out(parser, Content.TUCKER_MODEL, "?")
    target = parser.add_mutually_exclusive_group(required=True)
    target.add_argument("--rank", **solving.RANK)
    target.add_argument(
        "--rmse", type=flags.typed(parsing.amount), metavar="HU", help="the smallest ranks within this error"
    )
    target.add_argument(
        "--size",
        type=flags.typed(parsing.size),
        metavar="BYTES",
        help="the best ranks within this size, such as 4MB",
    )
    parser.add_argument("--method", default="amm", metavar="M", help="default amm")
    flags.add_json(parser)
    flags.add_scheduler(parser)
    solving.add_flags(parser)
    flags.add_reading(parser)
    flags.add_writing(parser)
    batches.add_flags(parser)


def _tell_step(so_far: Run) -> None:
    step = so_far.history[-1]
    tell(
        f"{step.seconds:8.3f} s  iteration {step.iteration:<3} {step.kind:7} HS norm "
        f"{step.hs_norm:<14.8g} RMSE {step.rmse:.6g}{so_far.where}"
    )


def _show(result: Run, volume: Volume) -> None:
    lowest, highest = quality.value_range(volume)
    psnr = quality.psnr(result.rmse, highest - lowest)
    at_least = "at least " * volume.is_lazy  # its range is that of a few slices
    effort = f"{result.iterations} iteration(s) and {result.seconds:.2f} s"
    show(f"{result.name}: {result.stop_reason} after {effort}")
    show(
        f"RMSE {result.rmse:.6g} {volume.units}".rstrip()
        + f"{result.where}, PSNR {at_least}{psnr:.1f} dB, relative error {result.relative_error:.3%}"
    )
    show(f"HS norm {result.hs_norm:.8g} of {result.input_hs_norm:.8g}")
    show(f"Size {size_text(result.nbytes)}, {ratio_text(result.ratio)} against 16-bit voxels")
    for sentence in filter(None, (solving.coverage(result, volume.size), result.remark)):
        show(sentence)


def run(arguments: Namespace) -> int:
    (task,) = solving.race(arguments, [arguments.method], rmse=arguments.rmse, nbytes=arguments.size).tasks()
    if batches.is_asked(arguments):
        return batches.run(arguments, task)
    if arguments.out:
        files.check_ending(arguments)
        solving.spare_mask(arguments, arguments.out)
    volume = files.load(arguments)
    if arguments.out:
        files.check_out(volume, arguments, task.content)
    with progress_line("Solving") as progress:
        context = Context(progress=progress, on_update=_tell_step, scheduler=arguments.scheduler)
        result = task.run(volume, context)
    tell_notes(result.notes)
    if arguments.out:
        files.save(result.as_volume(volume), arguments)
    if arguments.json:
        assert isinstance(result.voxels, Model)
        more = {"stored_numbers": result.voxels.stored_numbers, "remark": result.remark}
        show_json(reports.summary(result) | more)
    else:
        _show(result, volume)
    return 0
