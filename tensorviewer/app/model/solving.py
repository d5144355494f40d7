"""Running methods and the compressor on the open scan."""

import math
from dataclasses import replace
from functools import partial

from tensorviewer import archive, solvers
from tensorviewer.app.model.jobs import Job
from tensorviewer.app.model.session import RUNNING, Session
from tensorviewer.progress import portion
from tensorviewer.runs.race import Heat, Race
from tensorviewer.runs.run import Run
from tensorviewer.solvers import LiveStep, Step, kernels
from tensorviewer.volumes.formats import tvz


def start_race(session: Session, race: Race, *, refine: bool = False) -> None:
    """Run those of the methods that fit. With `refine`, they start from the truncation at this rank."""
    scan = session.scan
    if scan is None or session.is_solving:
        return
    data = scan.volume.data
    reasons = {
        name: solvers.why_not(name, data, race.rank, **race.options.get(name, {})) for name in race.methods
    }
    settings = dict(race.settings)
    if refine and (spectrum := session.spectrum_for_rank()):
        settings["start"] = spectrum.start(race.rank)
        for name in (name for name in reasons if not solvers.METHODS[name].takes_start):
            reasons[name] = (
                f"{name} takes no start, so it cannot refine. Tick an iterative method, such as amm."
            )
    fitting = [name for name, reason in reasons.items() if reason is None]
    if not fitting:
        session.failed.emit(
            session.rank_problem() or next(filter(None, reasons.values()), "Tick a method first.")
        )
        return
    if scan.volume.is_lazy and session.scheduler:
        settings["scheduler"] = session.scheduler
    race = replace(race, methods=fitting, settings=settings)

    def work(job: Job) -> None:
        history: list[Step] = []

        def on_step(heat: Heat, step: LiveStep) -> None:
            history.append(step.without_model())
            live = Run(
                heat.method,
                heat.rank,
                step.model,
                step.model.nbytes,
                step.rmse,
                step.hs_norm,
                step.input_hs_norm,
                step.iteration,
                step.seconds,
                RUNNING,
                heat.seed,
                tuple(history),
            )
            job.report(partial(session.set_live, live))

        for run in race.run(data, on_step, job.progress):
            history.clear()
            job.report(partial(session.add_run, run))

    def end() -> None:
        if session.live is not None:  # it failed midway
            session.add_run(replace(session.live, stop_reason="failed"))
        elif job.cancelled and scan.next_number == first_number:
            session.announced.emit("Cancelled before the first result.")

    first_number, turns = scan.next_number, len(race.heats())
    job = Job(f"Running {fitting[0]}" if turns == 1 else f"Racing {turns} runs", work, on_end=end)
    session.computing.start(job)
    session.race_started.emit()


def start_compression(
    session: Session, *, rmse: float | None, ratio: float | None, max_error: float | None, keep_identity: bool
) -> None:
    scan = session.scan
    if scan is None or session.is_solving:
        return

    def work(job: Job) -> Run:
        result = archive.compress(
            scan.volume,
            rmse=rmse,
            ratio=ratio,
            max_error=max_error,
            keep_identity=keep_identity,
            progress=portion(job.progress, 0, 0.6),
        )
        voxels = tvz.CompressedVoxels(result.data, keep_identity)
        decoded = voxels.to_array(portion(job.progress, 0.6, 1))  # so that what is judged is the file itself
        norms = (math.sqrt(kernels.energy(each)) for each in (decoded, scan.volume.read((slice(None),))))
        return Run(
            "tvz", (), voxels, len(result.data), result.rmse, next(norms), next(norms), seconds=result.seconds
        )

    session.computing.start(Job("Compressing", work, session.add_run))
