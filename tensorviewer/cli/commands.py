"""What each command does."""

import statistics
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tensorviewer import solvers, volumes
from tensorviewer.cli.output import progress_line, show, show_json, show_table, tell
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import quality, reports
from tensorviewer.runs.race import Race
from tensorviewer.runs.run import Run, rank_text, ratio_text, size_text
from tensorviewer.solvers import Step, catalogue, checks
from tensorviewer.volumes import Volume, saving
from tensorviewer.volumes.entry import Entry
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content, WriteOptions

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


def _race(arguments: Namespace, methods: Sequence[str], repeats: int = 1) -> Race:
    options: dict[str, dict[str, Any]] = {method: {} for method in methods}
    entries = [catalogue.find(method) for method in methods]
    for name, value in arguments.option:
        owners = [entry.name for entry in entries if any(option.name == name for option in entry.options)]
        for method in owners or methods:  # with no owner, the check below names the options that there are
            options[method][name] = value
    for entry in entries:
        checks.checked_options(entry, options[entry.name])
    names = ("start", "max_iterations", "tolerance", "criterion", "scheduler")
    settings = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    repeats = checks.whole_number("--runs", repeats, 1)
    return Race(methods, arguments.rank, arguments.seed, repeats, arguments.paper, settings, options)


def _tell_step(step: Step) -> None:
    tell(
        f"{step.seconds:8.3f} s  iteration {step.iteration:<3} {step.kind:7} HS norm "
        f"{step.hs_norm:<14.8g} RMSE {step.rmse:.6g}"
    )


def approximate(arguments: Namespace) -> None:
    race, volume = _race(arguments, [arguments.method]), _load(arguments)
    if arguments.out:
        saving.check_export(volume, arguments.out, _write_options(arguments), Content.TUCKER_MODEL)
    numbers = None if arguments.size is None else arguments.size // volume.data.dtype.itemsize
    with progress_line("Solving") as progress:
        result = solvers.approximate(
            volume.data,
            arguments.rank,
            arguments.method,
            seed=arguments.seed,
            callback=_tell_step,
            rmse=arguments.rmse,
            stored_numbers=numbers,
            progress=progress,
            **race.arguments(arguments.method),
        )
        run = Run.of(result, volume.data, arguments.seed, progress)
    if arguments.out:
        _save(run.as_volume(volume), arguments)
    if arguments.json:
        show_json(
            reports.summary(run) | {"stored_numbers": result.model.stored_numbers, "remark": run.remark}
        )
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
    targets = {arguments.csv: reports.table_rows, arguments.history_csv: reports.history_rows}
    targets.pop(None, None)
    for path in targets:
        saving.check_file(path, source=arguments.path, overwrite=arguments.overwrite)
    volume, runs = _load(arguments), []
    with progress_line("Solving") as progress:
        for run in race.run(volume.data, progress=progress):
            tell(f"{run.name}, seed {run.seed}: RMSE {run.rmse:.6g} in {run.seconds:.2f} s")
            runs.append(run)
    for path, rows_of in targets.items():
        reports.write_csv(rows_of(enumerate(runs, start=1)), path, arguments.overwrite)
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
    from tensorviewer import archive

    volume = _load(arguments)
    with progress_line("Compressing") as progress:
        result = archive.compress(
            volume,
            arguments.out,
            rmse=arguments.rmse,
            ratio=arguments.ratio,
            max_error=arguments.max_error,
            keep_identity=arguments.keep_identity,
            overwrite=arguments.overwrite,
            progress=progress,
        )
    if arguments.json:
        show_json(
            {"bytes": len(result.data)}
            | {key: getattr(result, key) for key in ("ratio", "rmse", "max_error", "seconds")}
        )
        return
    show(
        f"{arguments.out}: {size_text(len(result.data))}, {ratio_text(result.ratio)} against 16-bit "
        f"voxels, in {result.seconds:.1f} s"
    )
    show(f"RMSE {result.rmse:.4g}, largest error {result.max_error:.4g} {volume.units}".rstrip())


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
    launch(request, arguments.scheduler, arguments.screenshot)
    if arguments.screenshot:
        tell(f"Saved {arguments.screenshot}")
