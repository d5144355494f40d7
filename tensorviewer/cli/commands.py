"""What each command does."""

import statistics
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from tensorviewer import volumes
from tensorviewer.archive import files as archive_files
from tensorviewer.cli.output import progress_line, show, show_json, show_table, tell
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import quality, reports
from tensorviewer.runs.race import Race, options_by_method
from tensorviewer.runs.run import Context, Run, run_in_turn
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.text import rank_text, ratio_text, size_text
from tensorviewer.solvers import Model
from tensorviewer.volumes import Volume, saving, termination
from tensorviewer.volumes.entry import Entry
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import WriteOptions

_SKIPPED_SHOWN = 20


def _is_demo(path: Path) -> bool:
    return str(path) == "demo" and not path.exists()


def _load(arguments: Namespace) -> Volume:
    lazy = True if arguments.scheduler else arguments.lazy
    with progress_line("Reading") as progress:
        if not _is_demo(arguments.path):
            volume = volumes.load(
                arguments.path,
                arguments.volume,
                keep_padding=arguments.keep_padding,
                lazy=lazy,
                progress=progress,
            )
        elif lazy:
            raise TensorViewerError(
                "The demo scan is no file, so it cannot stay on disk. Convert it to .npy first."
            )
        else:
            volume = volumes.demo(progress)
    for note in volume.notes:
        tell(f"Note: {note}")
    return volume


def _write_options(arguments: Namespace) -> WriteOptions:
    return WriteOptions(overwrite=arguments.overwrite, resample=arguments.resample)


def _save(volume: Volume, arguments: Namespace) -> None:
    with progress_line("Writing") as progress:
        saving.export(volume, arguments.out, _write_options(arguments), progress)
    chosen, _ = table.writer_of(arguments.out)
    warning = ", with the patient's identity from the source." if chosen.carries_identity(volume) else ""
    tell(f"Wrote {arguments.out}{warning}")


def info(arguments: Namespace) -> None:
    if _is_demo(arguments.path):
        listing = volumes.Listing(arguments.path, [Entry(volumes.demo())], [])
    else:
        with progress_line("Reading headers") as progress:
            listing = volumes.inspect(arguments.path, progress)
    outlines = [entry.outline for entry in listing.entries]
    if arguments.json:
        keys = ("shape", "spacing", "modality", "description", "units", "notes")
        found = [
            {"index": at} | {key: getattr(each, key) for key in keys} for at, each in enumerate(outlines)
        ]
        show_json(
            {
                "volumes": found,
                "skipped": [{"path": each.path, "reason": each.reason} for each in listing.skipped],
            }
        )
        return
    for at, each in enumerate(outlines):
        show(f"{at}: {each}")
        for note in each.notes:
            show(f"   {note}")
    for skipped in sorted(listing.skipped, key=lambda each: not each.damaged)[:_SKIPPED_SHOWN]:
        show(f"skipped {skipped.path}: {skipped.reason}")
    if len(listing.skipped) > _SKIPPED_SHOWN:
        show(f"skipped {len(listing.skipped) - _SKIPPED_SHOWN} more; --json lists them all")


def convert(arguments: Namespace) -> None:
    _save(_load(arguments), arguments)


def _race(arguments: Namespace, methods: Sequence[str], repeats: int = 1, **settings: object) -> Race:
    if repeats < 1:
        raise TensorViewerError(f"--runs must be a whole number of at least 1, not {repeats}.")
    names = ("start", "max_iterations", "tolerance", "criterion")
    return Race(
        methods,
        arguments.rank,
        seed=arguments.seed,
        repeats=repeats,
        paper_protocol=arguments.paper,
        settings=settings
        | {name: value for name in names if (value := getattr(arguments, name)) is not None},
        options=options_by_method(methods, arguments.option),
    )


def _tell_step(so_far: Run) -> None:
    step = so_far.history[-1]
    tell(
        f"{step.seconds:8.3f} s  iteration {step.iteration:<3} {step.kind:7} HS norm "
        f"{step.hs_norm:<14.8g} RMSE {step.rmse:.6g}"
    )


def approximate(arguments: Namespace) -> None:
    (task,) = _race(arguments, [arguments.method], rmse=arguments.rmse, nbytes=arguments.size).tasks()
    volume = _load(arguments)
    if arguments.out:
        saving.check_export(volume, arguments.out, _write_options(arguments), task.content)
    with progress_line("Solving") as progress:
        run = task.run(
            volume, Context(progress=progress, on_update=_tell_step, scheduler=arguments.scheduler)
        )
    if arguments.out:
        _save(run.as_volume(volume), arguments)
    if arguments.json:
        assert isinstance(run.voxels, Model)
        show_json(reports.summary(run) | {"stored_numbers": run.voxels.stored_numbers, "remark": run.remark})
        return
    lowest, highest = quality.value_range(volume)
    show(f"{run.name}: {run.stop_reason} after {run.iterations} iteration(s) and {run.seconds:.2f} s")
    show(
        f"RMSE {run.rmse:.6g} {volume.units}".rstrip()
        + f", PSNR {quality.psnr(run.rmse, highest - lowest):.1f} dB, relative error {run.relative_error:.3%}"
    )
    show(f"HS norm {run.hs_norm:.8g} of {run.input_hs_norm:.8g}")
    show(f"Size {size_text(run.nbytes)}, {ratio_text(run.ratio)} against 16-bit voxels")
    if run.remark:
        show(run.remark)


def compare(arguments: Namespace) -> None:
    race = _race(arguments, arguments.methods, arguments.runs)
    tasks = race.tasks()
    asked = ((arguments.csv, reports.table_rows), (arguments.history_csv, reports.history_rows))
    targets = [(path, rows_of) for path, rows_of in asked if path is not None]
    saving.check_distinct([path for path, _ in targets])
    for path, _ in targets:
        saving.check_file(path, source=arguments.path, overwrite=arguments.overwrite)
    volume, runs = _load(arguments), []
    with progress_line("Solving") as progress:
        for run in run_in_turn(tasks, volume, Context(progress=progress, scheduler=arguments.scheduler)):
            tell(f"{run.name}, seed {run.seed}: RMSE {run.rmse:.6g} in {run.seconds:.2f} s")
            runs.append(run)
    for path, rows_of in targets:
        reports.write_csv(rows_of(enumerate(runs, start=1)), path, arguments.overwrite, source=volume)
    if arguments.json:
        show_json({"runs": [reports.summary(run) for run in runs]})
        return
    rows = [["method", "rank", "HS norm", "RMSE", "iterations", "seconds", "size", "stopped"]]
    for method in dict.fromkeys(race.methods):
        own = [run for run in runs if run.method == method]
        means = (
            statistics.fmean(getattr(run, name) for run in own)
            for name in ("hs_norm", "rmse", "iterations", "seconds")
        )
        figures = [
            format(mean, style) for mean, style in zip(means, (".8g", ".6g", ".3g", ".3f"), strict=True)
        ]
        reasons = "/".join(sorted({run.stop_reason for run in own}))
        rows.append([method, rank_text(own[0].rank), *figures, size_text(own[0].nbytes), reasons])
    show_table(rows)
    if race.repeats > 1:
        show(f"Means of {race.repeats} runs.")


def compress(arguments: Namespace) -> None:
    task = Compress(
        rmse=arguments.rmse,
        ratio=arguments.ratio,
        max_error=arguments.max_error,
        keep_identity=arguments.keep_identity,
    )
    volume = _load(arguments)
    archive_files.check_target(arguments.out, volume.path, arguments.overwrite)
    with progress_line("Compressing") as progress:
        run = task.run(volume, Context(progress=progress, reads_voxels=False))
    saving.export(run.as_volume(volume), arguments.out, WriteOptions(overwrite=arguments.overwrite))
    if arguments.json:
        figures = {key: getattr(run, key) for key in ("ratio", "rmse", "max_error", "seconds")}
        show_json({"bytes": run.nbytes} | figures)
        return
    show(
        f"{arguments.out}: {size_text(run.nbytes)}, {ratio_text(run.ratio)} against 16-bit "
        f"voxels, in {run.seconds:.1f} s"
    )
    show(f"RMSE {run.rmse:.4g}, largest error {run.max_error:.4g} {volume.units}".rstrip())


def window(arguments: Namespace) -> None:
    from tensorviewer.app import system

    system.prepare(may_be_offscreen=arguments.screenshot is not None)
    from tensorviewer.app.launch import launch
    from tensorviewer.app.model.opening import OpenRequest

    path = None if arguments.path is None or _is_demo(arguments.path) else arguments.path
    request = None
    if arguments.path or arguments.demo or arguments.screenshot:
        request = OpenRequest(
            path, arguments.volume, arguments.keep_padding, True if arguments.scheduler else arguments.lazy
        )
    with termination.deleting_drafts():  # the window exports on threads, which cannot catch signals
        launch(request, arguments.scheduler, arguments.screenshot)
    if arguments.screenshot:
        tell(f"Saved {arguments.screenshot}")
