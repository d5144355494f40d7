"""`tensorviewer measure`"""

import math
import re
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from tensorviewer.cli import files, flags
from tensorviewer.cli.output import progress_line, show, show_json, show_table, tell_notes
from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import portion
from tensorviewer.runs import body, labels, masks, parsing, quality, similarity
from tensorviewer.runs.run import Context
from tensorviewer.runs.tasks.take_file import TakeFile
from tensorviewer.runs.text import ratio_text, size_text


def _window(text: str) -> similarity.Window:
    """`80,40`, `80/40`, or with decimal commas `2,5 0,5`."""
    parts = re.split(r"\s*[/;]\s*|,?\s+(?!hu)" if text.count(",") != 1 else ",", text.strip().lower())
    if len(parts) == 2:
        width, level = map(parsing.amount, parts)
        if 0 < width < math.inf and math.isfinite(level):
            return width, level
    raise TensorViewerError(f"“{text}” is no window. Give a width above 0 and a level, such as 80,40.")


def add_flags(parser: ArgumentParser) -> None:
    parser.add_argument("path", type=parsing.path, metavar="ORIGINAL", help="the scan, or a demo's name")
    parser.add_argument("other", type=parsing.path, metavar="OTHER", help="a volume on the same grid")
    parser.add_argument(
        "--labels", type=parsing.path, metavar="FILE", help="give the errors of each label in it"
    )
    parser.add_argument(
        "--window",
        type=flags.typed(_window),
        metavar="WIDTH,LEVEL",
        help="for SSIM; by default the scan's own",
    )
    flags.add_json(parser)
    flags.add_reading(parser)
    group = parser.add_argument_group("reading OTHER")
    group.add_argument("--other-volume", type=int, metavar="N")
    group.add_argument("--other-join", action="store_true")
    group.add_argument("--other-spacing", type=flags.typed(parsing.spacing), metavar="MM[,MM,MM]")


def _text(value: float | None, units: str = "") -> str:
    return "none" if value is None else f"{value:.5g} {units}".strip()


def run(arguments: Namespace) -> None:
    task = TakeFile(
        path=str(arguments.other),
        index=arguments.other_volume,
        keep_padding=arguments.keep_padding,
        join=arguments.other_join,
        spacing=arguments.other_spacing,
    )
    volume = files.load(arguments)
    window = arguments.window or body.default_window(volume, *body.usual_range(volume))
    with progress_line("Measuring") as progress:
        marks = arguments.labels and labels.load(str(arguments.labels), volume, portion(progress, 0, 0.1))
        taken = task.run(volume, Context(progress=portion(progress, 0.1, 0.5)))
        other, known = volume.derive(taken.voxels), masks.counted_by(taken, volume)
        found = quality.measure(volume, other, portion(progress, 0.5, 0.8), known)
        ssim = similarity.as_seen(volume, other, window, portion(progress, 0.8, 0.9), known)
        rows = labels.structures(volume, other, marks, portion(progress, 0.9, 1), known) if marks else []
    tell_notes(taken.notes)
    psnr = quality.psnr(found.rmse, found.span)
    if arguments.json:
        figures = {name: getattr(found, name) for name in ("rmse", "body_rmse", "max_error", "worst_voxel")}
        figures |= {"psnr": psnr if psnr < math.inf else None, "relative_error": taken.relative_error}
        figures |= {"ssim": ssim, "window": window, "overall_ssim": found.ssim}
        figures |= {
            "bytes": taken.nbytes,
            "ratio": taken.ratio,
            "covers": taken.covers,
            "voxels": taken.counted,
        }
        show_json(figures | {"notes": taken.notes, "labels": [asdict(row) for row in rows]})
        return
    units = volume.units
    show(f"RMSE {_text(found.rmse, units)}{taken.where}, in the body {_text(found.body_rmse, units)}")
    show(
        f"Largest error {_text(found.max_error, units)}, PSNR {psnr:.1f} dB, "
        f"relative error {taken.relative_error:.3%}"
    )
    show(f"SSIM {_text(ssim)} in the body, at window width {window[0]:g} and level {window[1]:g}")
    show(f"SSIM {_text(found.ssim)} with the air, over the whole range of values")
    show(f"Size {size_text(taken.nbytes)}, {ratio_text(taken.ratio)} against 16-bit voxels")
    if rows:
        headings = ["Label", "Voxels", "Original mean", "Other mean", "RMSE", "Largest error"]
        cells = [
            [
                str(row.label),
                str(row.voxels),
                *map(_text, (row.original_mean, row.other_mean, row.rmse, row.max_error)),
            ]
            for row in rows
        ]
        show_table([headings, *cells])
