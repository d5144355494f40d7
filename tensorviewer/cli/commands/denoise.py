"""`tensorviewer denoise`"""

import math
from argparse import ArgumentParser, Namespace

from tensorviewer.cli import batches, files, flags
from tensorviewer.cli.output import progress_line, show, show_json, tell_notes
from tensorviewer.runs import parsing, quality, reports
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.volumes import Volume


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    flags.add_out(parser, Denoise.content)
    parser.add_argument(
        "--strength",
        type=flags.typed(parsing.number),
        default=Denoise.strength,
        metavar="S",
        help=f"more removes more; default {Denoise.strength:g}",
    )
    parser.add_argument(
        "--deviation",
        type=flags.typed(parsing.amount),
        metavar="D",
        help="of the noise; by default it is measured",
    )
    flags.add_json(parser)
    flags.add_scheduler(parser)
    flags.add_reading(parser)
    flags.add_writing(parser)
    batches.add_flags(parser)


def _rmse(truth: Volume, volume: Volume) -> float:
    return quality.norms(truth, volume)[2] / math.sqrt(truth.size)


def run(arguments: Namespace) -> int:
    task = Denoise(strength=arguments.strength, deviation=arguments.deviation)
    if batches.is_asked(arguments):
        return batches.run(arguments, task)
    files.check_ending(arguments)
    volume, truth = files.load_with_truth(arguments)
    files.check_out(volume, arguments, task.content)
    with progress_line("Denoising") as progress:
        result = task.run(
            volume, Context(progress=progress, scheduler=arguments.scheduler, reads_voxels=False)
        )
    tell_notes(result.notes)
    denoised = result.as_volume(volume)
    files.save(denoised, arguments)
    before, after = (_rmse(truth, each) if truth else None for each in (volume, denoised))
    if arguments.json:
        true_errors = {"true_rmse_before": before, "true_rmse_after": after} if truth else {}
        show_json({"strength": task.strength, **reports.figures(result), "notes": result.notes} | true_errors)
        return 0
    units = f" {volume.units}".rstrip()
    show(f"Denoised at strength {task.strength:g} in {result.seconds:.1f} s")
    source = "found" if task.deviation is None else "given"
    show(f"Noise {source} {result.noise:.4g}{units}, RMS removed {result.rmse:.4g}{units}")
    if truth:
        show(f"True error (RMSE) {before:.4g}{units} before, {after:.4g}{units} after")
    return 0
