"""A model against a block of entries, slab by slab. The block is a whole array, or a chunk of one."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tensorviewer.progress import Progress, silent
from tensorviewer.solvers import kernels
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import Model

_Spans = tuple[slice, ...]


def _slabs(
    block: Array, axis: int, origin: Sequence[int], progress: Progress
) -> Iterator[tuple[_Spans, _Spans]]:
    """Where each slab is within the block, and within the tensor, in which the block starts at `origin`."""
    length = block.shape[axis]
    step = max(1, kernels.SLAB_ENTRIES * length // block.size)
    for at in range(0, length, step):
        progress(at / length)
        within = [slice(0, n) for n in block.shape]
        within[axis] = slice(at, min(at + step, length))
        pairs = zip(within, origin, strict=True)
        yield tuple(within), tuple(slice(span.start + start, span.stop + start) for span, start in pairs)


def compare_block(
    block: Array, model: Model, origin: Sequence[int], known: Array | None, progress: Progress = silent
) -> tuple[float, float]:
    """The squared norm of the model, and that of its error on the `known` entries."""
    own = error = 0.0
    for within, spans in _slabs(block, model.slab_axis, origin, progress):
        rebuilt = model.block(spans)
        own += kernels.energy(rebuilt)
        difference = rebuilt - block[within]  # in a type that holds both
        error += kernels.energy(difference if known is None else difference * known[within])
    return own, error


def refill_block(
    block: Array,
    known: Array,
    model: Model,
    earlier: Model,
    momentum: float,
    origin: Sequence[int],
    progress: Progress = silent,
) -> float:
    """`Tensor.refill`, in place."""
    error = 0.0
    for within, spans in _slabs(block, 0, origin, progress):
        rebuilt, counts = model.block(spans), known[within]
        difference = rebuilt - block[within]
        difference *= counts
        error += kernels.quick_energy(difference)
        if momentum:
            change = np.subtract(rebuilt, earlier.block(spans), out=difference)
            change *= momentum
            rebuilt += change
        np.copyto(block[within], rebuilt, "same_kind", ~counts)
    return error


def slice_counts(known: Any) -> list[Any]:
    """For each mode, the number of true entries in each slice."""
    counts = known.sum(axis=-1)
    axes = range(counts.ndim)
    earlier = [counts.sum(axis=tuple(k for k in axes if k != mode)) for mode in axes]
    return [*earlier, known.sum(axis=tuple(axes))]
