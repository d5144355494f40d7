"""`tensorviewer compare`"""

import statistics
from argparse import ArgumentParser, Namespace

from tensorviewer.cli import files, flags, solving
from tensorviewer.cli.output import progress_line, show, show_json, show_table, tell, tell_notes
from tensorviewer.runs import parsing, reports
from tensorviewer.runs.run import ALL_VOXELS, Context, Run, run_in_turn
from tensorviewer.runs.text import rank_text, size_text
from tensorviewer.volumes import saving

_MEANS = {"hs_norm": ".8g", "rmse": ".6g", "iterations": ".3g", "seconds": ".3f"}


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    parser.add_argument("--methods", required=True, type=flags.typed(parsing.words), metavar="M,M")
    parser.add_argument("--rank", required=True, **solving.RANK)
    parser.add_argument(
        "--runs", type=int, default=1, metavar="N", help="runs of each method, with seeds counting up"
    )
    parser.add_argument("--csv", type=parsing.path, metavar="FILE", help="save a row for each run")
    parser.add_argument("--history-csv", type=parsing.path, metavar="FILE", help="save a row for each step")
    flags.add_overwrite(parser)
    flags.add_json(parser)
    flags.add_scheduler(parser)
    solving.add_flags(parser)
    flags.add_reading(parser)


def _show_means(runs: list[Run]) -> None:
    rows = [["method", "rank", "HS norm", "RMSE", "iterations", "seconds", "size", "stopped", "covers"]]
    for method in dict.fromkeys(each.method for each in runs):
        own = [each for each in runs if each.method == method]
        means = [
            format(statistics.fmean(getattr(each, name) for each in own), style)
            for name, style in _MEANS.items()
        ]
        reasons = "/".join(sorted({each.stop_reason for each in own}))
        rows.append(
            [method, rank_text(own[0].rank), *means, size_text(own[0].nbytes), reasons, own[0].covers]
        )
    is_whole = all(each.covers == ALL_VOXELS for each in runs)
    show_table([row[:-1] for row in rows] if is_whole else rows)


def run(arguments: Namespace) -> None:
    race = solving.race(arguments, arguments.methods, arguments.runs)
    tasks = race.tasks()
    asked = ((arguments.csv, reports.table_rows), (arguments.history_csv, reports.history_rows))
    targets = [(path, rows_of) for path, rows_of in asked if path is not None]
    saving.check_distinct([path for path, _ in targets])
    for path, _ in targets:
        solving.spare_mask(arguments, path)
        saving.check_file(path, source=arguments.path, overwrite=arguments.overwrite)
    volume, runs = files.load(arguments), list[Run]()
    with progress_line("Solving") as progress:
        for each in run_in_turn(tasks, volume, Context(progress=progress, scheduler=arguments.scheduler)):
            tell(f"{each.name}, seed {each.seed}: RMSE {each.rmse:.6g}{each.where} in {each.seconds:.2f} s")
            runs.append(each)
    tell_notes(dict.fromkeys(f"{each.method}: {note}" for each in runs for note in each.notes))
    for path, rows_of in targets:
        reports.write_csv(rows_of(enumerate(runs, start=1)), path, arguments.overwrite, source=volume)
    if arguments.json:
        show_json({"runs": [reports.summary(each) for each in runs]})
        return
    _show_means(runs)
    if race.repeats > 1:
        show(f"Means of {race.repeats} runs.")
    if len({each.covers for each in runs}) > 1:
        show("These errors cover different voxels, so they cannot be compared.")
    elif sentence := solving.coverage(runs[0], volume.size):
        show(sentence)
