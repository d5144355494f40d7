"""`--all`: a command on every volume under a folder."""

import time
from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import asdict

from tqdm import tqdm

from tensorviewer.cli import files, flags
from tensorviewer.cli.output import progress_line, show, show_json, tell, tell_notes
from tensorviewer.errors import Cancelled, TensorViewerError
from tensorviewer.runs import parsing, reports
from tensorviewer.runs.batch import DEFAULT_ENDING, Batch, Plan, Row, Status, plan_batch, run_batch
from tensorviewer.runs.run import ALL_VOXELS, COVERS, Task
from tensorviewer.runs.text import ratio_text
from tensorviewer.volumes.formats import table


def add_flags(parser: ArgumentParser, ending: str = DEFAULT_ENDING) -> None:
    group = parser.add_argument_group("many scans")
    group.add_argument(
        "--all",
        action="store_true",
        help="every volume under the folder PATH, into the folder OUT; it resumes",
    )
    group.add_argument(
        "--format",
        type=flags.typed(parsing.ending),
        help=f"of the outputs: an ending, or dicom; default {ending[1:]}",
    )
    group.add_argument(
        "--modality",
        type=flags.typed(parsing.words),
        action="extend",
        metavar="M,M",
        help="only these, such as CT,MR",
    )
    group.add_argument(
        "--min-slices", type=int, metavar="N", help="only volumes with at least so many slices"
    )
    parser.set_defaults(default_ending=ending)


def is_asked(arguments: Namespace, *own_flags: str) -> bool:
    """It refuses flags that would have no effect. `own_flags` are more of those that need --all."""
    if not arguments.all:
        for name in ("format", "modality", "min_slices", *own_flags):
            if (value := getattr(arguments, name)) is not None and value is not False:
                arguments.refuse(f"--{name.replace('_', '-')} needs --all.")
    elif arguments.volume is not None:
        arguments.refuse("--volume picks one volume, and --all takes them all.")
    elif arguments.out is None:
        arguments.refuse("--all needs OUT, the folder for the outputs and the summary.")
    return arguments.all


def _ending(arguments: Namespace) -> str:
    if arguments.format is not None:
        return arguments.format
    if (named := table.export_ending(arguments.out.name)) and not arguments.out.is_dir():
        arguments.refuse(f"With --all, OUT is a folder. For {named} files in it, give --format {named[1:]}.")
    with_syntax = (writer.ending for known, writer in table.writers() if arguments.syntax in known.syntaxes)
    return next(with_syntax, arguments.default_ending)


def _figures_text(row: Row) -> str:
    figures, units = row.figures, f" {row.units}".rstrip()
    if "removed" in figures:
        return f", noise {figures['noise']:.4g}{units}, RMS removed {figures['removed']:.4g}{units}"
    if "rmse" not in figures:
        return ""
    where = "" if figures.get("covers", ALL_VOXELS) == ALL_VOXELS else f" in {COVERS[figures['covers']]}"
    return f", RMSE {figures['rmse']:.4g}{units}{where}, {ratio_text(figures['ratio'])}"


class _Reporter:
    """A line for each row, with the count and the time left, so that a log has them too."""

    def __init__(self, plan: Plan) -> None:
        self.counts = Counter[Status]()
        self.fraction = 0.0
        self._total, self._began = len(plan.rows), time.monotonic()

    def count(self) -> str:
        return f"{self.counts.total()}/{self._total}"

    def add(self, row: Row) -> None:
        self.counts[row.status] += 1
        if row.status is Status.SKIPPED and not self.fraction:  # these say nothing of the pace
            self._began = time.monotonic()
        left = ""
        if self.fraction and self.counts.total() < self._total:
            seconds = (time.monotonic() - self._began) * (1 - self.fraction) / self.fraction
            left = f", {tqdm.format_interval(seconds)} left"
        name = row.source + (f" (volume {row.volume})" if row.volume else "")
        outcome = f"{row.output}{_figures_text(row)}" if row.output else row.reason
        tell(reports.legible(f"[{self.count()}{left}] {name}: {row.status}. {outcome}"))
        if row.status is Status.DONE:
            tell_notes(map(reports.legible, row.notes), "  Note")


def run(arguments: Namespace, task: Task | None) -> int:
    batch = Batch(
        source=arguments.path,
        out=arguments.out,
        task=task,
        ending=_ending(arguments),
        writing=files.write_options(arguments),
        keep_padding=arguments.keep_padding,
        lazy=arguments.lazy,
        join=arguments.join,
        spacing=arguments.spacing,
        modalities=tuple(arguments.modality or ()),
        min_slices=arguments.min_slices or 1,
    )
    with progress_line("Reading headers") as progress:
        plan = plan_batch(batch, progress)
    tell_notes(map(reports.legible, plan.notes))
    if arguments.says_hounsfield and (others := sum(scan.row.units != "HU" for scan in plan.scans)):
        tell_notes(
            [f"{others} volume(s) are not known to be in HU. Your number is taken in their own units."]
        )
    reporter = _Reporter(plan)
    try:
        with progress_line(reporter.count) as bar:

            def advance(fraction: float) -> None:
                reporter.fraction = fraction
                bar(fraction)

            rows = run_batch(plan, reporter.add, advance, arguments.scheduler)
    except (KeyboardInterrupt, Cancelled):
        tell(f"Stopped after {reporter.count()}. The same command goes on from there.")
        raise
    if arguments.json:
        show_json({"summary": str(batch.summary), "rows": [asdict(row) for row in rows]})
    else:
        counts = ", ".join(f"{count} {status}" for status in Status if (count := reporter.counts[status]))
        show(f"{counts}. See {arguments.out / batch.summary.name}")
    if reporter.counts[Status.FILTERED] == len(rows):
        raise TensorViewerError("The filters leave no volume.")
    return int(reporter.counts[Status.FAILED] > 0)
