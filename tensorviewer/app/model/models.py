"""All the models of one window."""

from tensorviewer.app.model.background import Background
from tensorviewer.app.model.batching import Batching
from tensorviewer.app.model.denoising import Denoising
from tensorviewer.app.model.factoring import Factoring
from tensorviewer.app.model.images import Images
from tensorviewer.app.model.live_rank import LiveRank
from tensorviewer.app.model.measuring import Measuring
from tensorviewer.app.model.opening import Opener
from tensorviewer.app.model.projects import Projects
from tensorviewer.app.model.session import Session
from tensorviewer.app.model.stepping import Stepper
from tensorviewer.app.model.view import View


class Models:
    def __init__(self) -> None:
        self.session = Session()
        self.view = View(self.session)
        self.factoring = Factoring(self.session, self.view)
        self.images = Images(self.session, self.view, self.factoring)
        self.opener = Opener(self.session)
        self.measuring = Measuring(self.session, self.view, self.images)
        self.projects = Projects(self.session, self.view, self.opener)
        self.batching = Batching(self.session)
        self.live_rank = LiveRank(self.session)
        self.denoising = Denoising(self.session)
        self.stepper = Stepper(self.session)
        self.background = Background(self.session, self.view)
