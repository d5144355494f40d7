"""What is set in the sidebar, as plain values."""

from typing import Any

from PyQt6.QtCore import QObject, pyqtSignal

from tensorviewer.runs import masks
from tensorviewer.runs.race import Race
from tensorviewer.runs.tasks.compress import Compress
from tensorviewer.runs.tasks.denoise import Denoise
from tensorviewer.solvers import driver

APPROXIMATE, DENOISE, COMPRESS = "Approximate", "Denoise", "Compress"
_DOUBLE_TOLERANCE = 1e-13


class Settings(QObject):
    """Attributes that are changed through `update`, so that widgets can follow them."""

    changed = pyqtSignal()

    def update(self, **values: object) -> None:
        for name, value in values.items():
            assert hasattr(self, name), name
            setattr(self, name, value)
        self.changed.emit()


class Setup(Settings):
    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.task = APPROXIMATE
        self.same_rank = False
        self.methods: tuple[str, ...] = ("amm",)
        self.options: dict[str, dict[str, Any]] = {}  # by method; what is left out has its default
        self.body_only = False
        self.protocol = False
        self.start = "auto"
        self.seed = 0
        self.repeats = 1
        self.max_iterations = driver.MAX_ITERATIONS
        self.criterion = "error"
        self.tolerance = driver.TOLERANCE
        self.double_precision = False
        self.strength = 1.0
        self.knows_deviation = False
        self.deviation = 10.0
        self.lossless = False
        self.by_ratio = False
        self.compression_target = 10.0
        self.is_bounded = False
        self.bound = 50.0
        self.keep_identity = False

    def set_protocol(self, on: bool) -> None:
        self.update(
            protocol=on,
            start="random" if on else "auto",
            repeats=10 if on else 1,
            max_iterations=10 if on else driver.MAX_ITERATIONS,
            criterion="fit" if on else "error",
            tolerance=_DOUBLE_TOLERANCE if self.double_precision and not on else driver.TOLERANCE,
        )

    def set_double_precision(self, on: bool) -> None:
        """The usual tolerance stops long before the precision matters, so it follows unless it was typed."""
        old, new = (driver.TOLERANCE, _DOUBLE_TOLERANCE)[:: 1 if on else -1]
        follows = self.tolerance == old and not self.protocol
        self.update(double_precision=on, tolerance=new if follows else self.tolerance)

    def race(self, rank: tuple[int, ...]) -> Race:
        stopping = () if self.protocol else ("start", "max_iterations", "criterion", "tolerance")
        settings = {name: getattr(self, name) for name in (*stopping, "double_precision")}
        return Race(
            self.methods,
            rank,
            seed=self.seed,
            repeats=self.repeats,
            paper_protocol=self.protocol,
            settings=settings | {"mask": masks.BODY if self.body_only else None},
            options=self.options,
        )

    def compress(self) -> Compress:
        if self.lossless:
            return Compress(max_error=0, keep_identity=self.keep_identity)
        return Compress(
            rmse=None if self.by_ratio else self.compression_target,
            ratio=self.compression_target if self.by_ratio else None,
            max_error=self.bound if self.is_bounded else None,
            keep_identity=self.keep_identity,
        )

    def denoise(self) -> Denoise:
        return Denoise(strength=self.strength, deviation=self.deviation if self.knows_deviation else None)
