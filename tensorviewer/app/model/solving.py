"""Running tasks on the open scan."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import Session
from tensorviewer.runs.race import Race
from tensorviewer.runs.run import Context, Task, run_in_turn


def start_tasks(session: Session, tasks: Sequence[Task], label: str) -> None:
    """Run them in turn on a worker. The view follows each, and each ends as a row of the table."""
    scan = session.scan
    if scan is None or session.is_solving:
        return
    scheduler, spectrum = session.scheduler or None, session.spectrum_for_rank()

    def work(job: Job) -> None:
        context = Context(
            progress=job.progress,
            on_update=lambda so_far: job.report(partial(session.set_live, so_far)),
            scheduler=scheduler,
            spectrum=spectrum,
        )
        for run in run_in_turn(tasks, scan.volume, context):
            job.report(partial(session.add_run, run))

    def end() -> None:
        if session.live is not None:  # it failed midway
            session.add_run(replace(session.live, stop_reason="failed"))
        elif job.cancelled and scan.next_number == first_number:
            session.announced.emit("Cancelled before the first result.")

    first_number = scan.next_number
    job = session.tasks_job = Job(label, work, on_end=end)
    session.starts += 1
    session.computing.start(job)


def start_race(session: Session, race: Race, *, refine: bool = False) -> None:
    """Run those of the methods that fit. With `refine`, they start from the preview."""
    scan = session.scan
    if scan is None or session.is_solving:
        return
    refine = refine and session.spectrum_for_rank() is not None
    # Repeats differ only in their starts, and there is one preview to start from.
    tasks = [
        replace(task, refine=refine) for task in replace(race, repeats=1 if refine else race.repeats).tasks()
    ]
    reasons = {task.method: reason for task in tasks if (reason := task.why_not(scan.volume))}
    fitting = [task for task in tasks if task.method not in reasons]
    if not fitting:
        session.complain(session.rank_problem() or next(iter(reasons.values()), "Tick a method first."))
        return
    start_tasks(
        session,
        fitting,
        f"Running {fitting[0].method}" if len(fitting) == 1 else f"Racing {len(fitting)} runs",
    )
    session.race_started.emit()
    if reasons:
        session.announced.emit(scan.with_axis_names("Left out: " + " ".join(reasons.values())))
    elif refine and race.repeats > 1:
        session.announced.emit("Refining has one start, so each method runs once.")
