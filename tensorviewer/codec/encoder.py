"""Compressing a volume to an error, a ratio or a bound on every voxel.

A sample of bricks forecasts the quantiser's step, and all slabs are coded with it. If the whole then misses
its target, only as many slabs are coded again as it takes to make up for that.
"""

import math
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any, NamedTuple

from tensorviewer.arrays import BYTES_PER_VOXEL
from tensorviewer.codec import container
from tensorviewer.codec.errors import CodecError
from tensorviewer.codec.layout import Layout, shape_of
from tensorviewer.codec.sample import GOLDEN, Sample
from tensorviewer.codec.search import AIM, find_step, is_near
from tensorviewer.codec.slabs import Setting
from tensorviewer.codec.values import LARGEST, float_type
from tensorviewer.codec.workers import Input
from tensorviewer.progress import Progress, portion

# Correcting single voxels is dear, so a bound is cheapest to meet from an RMSE well below it.
_BOUND_OVER_RMSE = 4.0
_LEAST_BOUND_OVER_RMSE = 2.5
_TIGHT = 1 / 512  # of the range of values; and for whole numbers, any bound under the next
_TIGHT_WHOLE = 4
_STEP_OVER_RMSE = 3.5  # roughly, on CT
_RMSE_SLOPE, _SIZE_SLOPE = 0.6, -1.0  # of their logarithms against that of the step
_EMPTY_SLAB_BYTES = 60
_LEAST_SHARE = 0.02  # of a file, that the first guess leaves to the levels
_UNEVEN = 0.08  # slabs whose errors differ by this much cost next to nothing over even ones


@dataclass(frozen=True, kw_only=True)
class Goal:
    """An RMSE or a ratio, a bound on every voxel's error, or one of the first two and a bound."""

    rmse: float | None = None
    ratio: float | None = None
    max_error: float | None = None

    def __post_init__(self) -> None:
        for name, value in (("RMSE", self.rmse), ("ratio", self.ratio)):
            if value is not None and not 0 < value < math.inf:
                raise CodecError(f"The {name} must be a positive number, not {value!r}.")
        if self.max_error is not None and not 0 <= self.max_error < math.inf:
            raise CodecError(
                f"The bound on the error must be 0 or a positive number, not {self.max_error!r}."
            )
        if (self.rmse and self.ratio) or not (self.rmse or self.ratio or self.max_error is not None):
            raise CodecError(
                "Give either an RMSE or a ratio, a bound on every voxel's error, or one of them and a bound."
            )


class _Spooled(NamedTuple):
    """A coded slab that waits in the spool."""

    offset: int
    length: int
    checksum: int
    rmse: float
    max_error: float


_Attempt = list[_Spooled]


def encode(
    source: Input, goal: Goal, about: dict[str, Any], out: IO[bytes], spool: IO[bytes], progress: Progress
) -> None:
    """`about` goes into the header unread. Slabs wait in `spool`, an empty file, until all are known."""
    encoder = _Encoder(source, about, spool, progress)
    size = BYTES_PER_VOXEL * math.prod(source.voxels.shape)
    attempt = encoder.lossless() if goal.max_error == 0 else encoder.lossy(goal)
    if goal.ratio and encoder.size(attempt) > size / goal.ratio:
        raise CodecError(
            "This volume cannot be made that small: the highest ratio within reach is "
            f"{size / encoder.size(attempt):.3g}."
        )
    front, back = encoder.frame(attempt)
    out.write(front)
    for slab in attempt:
        spool.seek(slab.offset)
        out.write(spool.read(slab.length))
    out.write(back)
    progress(1.0)


class _Encoder:
    def __init__(self, source: Input, about: dict[str, Any], spool: IO[bytes], progress: Progress) -> None:
        self._source, self._spool, self._progress, self._done = source, spool, progress, 0.0
        self._shape = tuple(map(int, source.voxels.shape))
        self._layout = Layout.of(self._shape)
        dtype = float_type(source.voxels.dtype)
        self._about = about | {"dtype": dtype.name, "missing": source.missing is not None}

    def _stage(self, share: float) -> Progress:
        """The number of trials is not known beforehand, so each stage takes a share of what is left."""
        start, self._done = self._done, self._done + share * (1 - self._done)
        return portion(self._progress, start, self._done)

    def _code(self, setting: Setting, earlier: Sequence[_Spooled] = (), some: Sequence[int] = ()) -> _Attempt:
        """All slabs, or `some` of them in place of the `earlier` ones."""
        boxes = self._layout.boxes()
        chosen = some or range(len(boxes))
        attempt = dict(enumerate(earlier))
        slabs = self._source.encode([boxes[at] for at in chosen], self._layout, setting, self._stage(0.75))
        for at, slab in zip(chosen, slabs, strict=True):
            checksum = zlib.crc32(slab.data)
            attempt[at] = _Spooled(self._spool.tell(), len(slab.data), checksum, slab.rmse, slab.max_error)
            self._spool.write(slab.data)
        return list(attempt.values())

    def rmse(self, attempt: _Attempt) -> float:
        shares = (math.prod(shape_of(box)) / math.prod(self._shape) for box in self._layout.boxes())
        return math.hypot(
            *(slab.rmse * math.sqrt(share) for slab, share in zip(attempt, shares, strict=True))
        )

    def frame(self, attempt: _Attempt) -> tuple[bytes, bytes]:
        errors = {"rmse": self.rmse(attempt), "max_error": max(slab.max_error for slab in attempt)}
        index = [(slab.length, slab.checksum) for slab in attempt]
        return container.frame(self._layout, self._about | errors, index)

    def size(self, attempt: _Attempt) -> int:
        return sum(map(len, self.frame(attempt))) + sum(slab.length for slab in attempt)

    def _overhead(self) -> int:
        """About the size of a file without any levels."""
        return self.size([_Spooled(0, _EMPTY_SLAB_BYTES, 0, 0.0, 0.0)] * len(self._layout.boxes()))

    def lossless(self) -> _Attempt:
        return self._code(Setting())

    def lossy(self, goal: Goal) -> _Attempt:
        sample = Sample(self._layout, self._source.read, self._stage(0.05))
        reach, bound = sample.values.highest - sample.values.lowest, goal.max_error or math.inf
        is_tight = bound <= _TIGHT * reach or (sample.values.whole and bound < _TIGHT_WHOLE)
        bound_alone = not goal.rmse and not goal.ratio
        measure: Callable[[_Attempt], float]
        if goal.ratio:
            target = BYTES_PER_VOXEL * math.prod(self._shape) / goal.ratio
            measure, forecast, slope, step = self.size, sample.nbytes, _SIZE_SLOPE, (reach or 1) / 60
            aim = max(target - self._overhead(), _LEAST_SHARE * target)
        else:
            over_rmse = _BOUND_OVER_RMSE if bound_alone and not is_tight else _LEAST_BOUND_OVER_RMSE
            target = aim = min(goal.rmse or math.inf, bound / over_rmse)
            measure, forecast, slope, step = self.rmse, sample.rmse, _RMSE_SLOPE, _STEP_OVER_RMSE * target
        if step < 1 / LARGEST:
            raise CodecError(f"Errors under {1 / LARGEST:g} are too small to compress with loss.")
        step, slope = sample.find_step(forecast, aim, min(step, LARGEST), slope)
        is_whole = sample.values.whole
        del sample, forecast  # to make room
        if bound_alone and is_tight:
            return self._code(Setting(step=step, bound=bound, lattice_bound=bound))
        may_be_exact = not goal.rmse or (is_whole and target < 0.5)
        setting = Setting(step=step, bound=bound, lattice_bound=0.0 if may_be_exact else None)
        attempt = self._settle(measure, target, setting, slope)
        return attempt if goal.ratio or measure(attempt) <= target else self.lossless()

    def _settle(
        self, measure: Callable[[_Attempt], float], target: float, setting: Setting, slope: float
    ) -> _Attempt:
        """The attempt that is nearest below the target; failing that, nearest above."""
        first = self._code(setting)
        attempts = [first]

        def search(some: list[int], share: float, span: tuple[float, float], trials: int) -> None:
            def trial(step: float) -> float:
                if step != setting.step:
                    attempts.append(self._code(replace(setting, step=step), first, some))
                return measure(first if step == setting.step else attempts[-1])

            if not is_near(measure(attempts[-1]), target):
                find_step(trial, target, setting.step, span, slope * share, trials)

        sizes = [math.prod(shape_of(box)) for box in self._layout.boxes()]
        parts = [slab.length if slope < 0 else slab.rmse**2 * n for slab, n in zip(first, sizes, strict=True)]
        some, share = _spread(parts, abs(measure(first) / (AIM * target) - 1) / _UNEVEN)
        if 0 < share < 1:
            search(some, share, (setting.step / 1.5, setting.step * 1.5), 4)
        search([], 1, (1 / LARGEST, LARGEST), 16)
        return min(
            attempts, key=lambda each: (measure(each) > target, abs(measure(each) - target), self.size(each))
        )


def _spread(parts: Sequence[float], least: float) -> tuple[list[int], float]:
    """Parts from all over that make up at least this share of the sum, and their share."""
    some, taken, total = [], 0.0, sum(parts) or 1
    for at in sorted(range(len(parts)), key=lambda each: (each * GOLDEN + 0.5) % 1):
        some.append(at)
        if (taken := taken + parts[at]) >= least * total:
            break
    return some, 1 if len(some) == len(parts) else taken / total
