"""The questions that stand between a person and the loss of their work."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, QTimer
from PyQt6.QtWidgets import QWidget

from tensorviewer.app.dialogs.base import Question, ask_for_path
from tensorviewer.app.model.models import Models
from tensorviewer.app.preferences import Preferences
from tensorviewer.runs.project import files
from tensorviewer.runs.text import counted

Proceed = Callable[[], object]


class Guard(QObject):
    def __init__(self, window: QWidget, models: Models, preferences: Preferences) -> None:
        super().__init__(window)
        self._window, self._preferences = window, preferences
        self._session, self._projects = models.session, models.projects
        self._awaited: tuple[Callable[[], bool], Proceed] | None = None
        models.opener.leaving.connect(self.before_leaving)
        models.opener.turning.connect(self.before_turning)
        models.session.removal_requested.connect(self.before_removing)
        self._session.activity_changed.connect(lambda: QTimer.singleShot(0, self._go_on))
        self._session.failed.connect(self._give_up)

    def _when(self, condition: Callable[[], bool], proceed: Proceed) -> None:
        self._awaited = condition, proceed
        self._go_on()

    def _go_on(self) -> None:
        if (awaited := self._awaited) and awaited[0]():
            self._awaited = None
            awaited[1]()

    def _give_up(self) -> None:
        """A window that quit now would take the news of the failure with it."""
        self._awaited = None

    def _ask(self, title: str, text: str, answers: dict[str, Proceed]) -> None:
        self._awaited = None
        for earlier in self._window.findChildren(Question):
            earlier.reject()
        Question(self._window, title, text, answers).open()

    def _ask_for_project(self, then: Callable[[Path], object]) -> None:
        assert self._session.scan is not None
        name = self._session.scans[0].file_stem + files.ENDING

        def take(path: Path) -> None:
            self._preferences.output_folder = path.parent
            then(path)

        start = self._projects.path or self._preferences.output_folder / name
        ask_for_path(self._window, "Save the project", start, take, filters=f"Projects (*{files.ENDING})")

    def save(self, *, anew: bool = False) -> None:
        if anew or self._projects.path is None:
            self._ask_for_project(self._projects.save)
        else:
            self._projects.save(self._projects.path)

    def _stop_and_save(self, then: Proceed, path: Path) -> None:
        if self._session.is_making_runs:
            self._session.computing.cancel()
        self._when(lambda: not self._session.is_making_runs, lambda: self._projects.save(path, then))

    def before_leaving(self, proceed: Proceed) -> None:
        projects, sentences = self._projects, []
        if count := projects.unsaved_runs:
            sentences.append(f"{counted(count, 'run')} {'has' if count == 1 else 'have'} not been saved.")
        elif projects.has_unsaved_marks:
            sentences.append("Measurements or labels have changed since the project was saved.")
        if self._session.is_making_runs:
            sentences.append("A run is under way, and will be stopped.")
        if not sentences:
            proceed()
            return
        save = partial(self._stop_and_save, partial(self.before_leaving, proceed))
        answers = (
            {"Save": partial(save, projects.path)}
            if projects.path
            else {"Save as a project…": partial(self._ask_for_project, save)}
        )
        self._ask("Keep your work?", " ".join(sentences), {**answers, "Discard": proceed})

    def before_quitting(self, proceed: Proceed) -> None:
        lanes = self._session.writing
        if not (labels := [lane.job.label for lane in lanes if lane.job]):
            self.before_leaving(proceed)
            return

        def wait() -> None:
            self._session.announced.emit("The window will close when that is written.")
            self._when(lambda: not any(lane.job for lane in lanes), partial(self.before_quitting, proceed))

        answers: dict[str, Proceed] = {
            "Quit when done": wait,
            "Stop and quit": partial(self.before_leaving, proceed),
        }
        self._ask("Quit before it is written?", f"Still under way: {'; '.join(labels)}.", answers)

    def before_turning(self, proceed: Proceed) -> None:
        if self._session.is_making_runs:
            text = "A run is under way. Turning to another scan stops it; what has been reached is kept."
            self._ask("Stop the run?", text, {"Stop it": proceed})
        else:
            proceed()

    def before_removing(self, numbers: list[int]) -> None:
        session = self._session
        runs = [session.runs[number] for number in numbers]
        what = session.title_of(runs[0]) if len(runs) == 1 else counted(len(runs), "run")

        def remove() -> None:
            session.remove_runs([number for number, run in session.runs.items() if run in runs])

        self._ask(f"Remove {what}?", "This cannot be undone.", {"Remove": remove})
