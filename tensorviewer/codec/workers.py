"""Where slabs are coded: on threads for voxels at hand, and by Dask for those on disk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Voxels
from tensorviewer.codec import slabs
from tensorviewer.codec.errors import CodecError
from tensorviewer.codec.layout import Box, Layout
from tensorviewer.progress import Progress, portion
from tensorviewer.threads import in_parallel

_WAVE_BYTES = 1 << 30  # of voxels in one Dask graph, whose coded slabs all come back at once


@dataclass(frozen=True, kw_only=True)
class Input:
    voxels: Voxels
    read: Callable[[Box], Array]  # a box of them, in this process
    missing: Voxels | None = None
    scheduler: str | None = None

    def encode(
        self, boxes: Sequence[Box], layout: Layout, setting: slabs.Setting, progress: Progress
    ) -> Iterator[slabs.Coded]:
        def here(box: Box) -> slabs.Coded:
            missing = None if self.missing is None else np.asarray(self.missing[box])
            return slabs.encode(self.read(box), missing, layout, setting)

        if hasattr(self.voxels, "__dask_graph__"):
            yield from self._on_dask(boxes, layout, setting, progress)
            return
        progress(share := 0.0)
        for done, coded in enumerate(in_parallel(here, boxes, lambda: progress(share)), start=1):
            progress(share := done / len(boxes))
            yield coded

    def _on_dask(
        self, boxes: Sequence[Box], layout: Layout, setting: slabs.Setting, progress: Progress
    ) -> Iterator[slabs.Coded]:
        from tensorviewer.solvers import cluster

        def task(box: Box) -> Any:
            parts: list[Any] = [each[box] for each in (self.voxels, self.missing) if each is not None]
            slab, *missing = (each.rechunk(-1) if hasattr(each, "rechunk") else each for each in parts)
            work = partial(_encode_block, layout=layout, setting=setting)
            return slab.map_blocks(
                work, *missing, chunks=(1,) * len(box), meta=np.empty((0,) * len(box), object)
            )

        count = max(1, _WAVE_BYTES // (int(np.prod(layout.slab)) * self.voxels.dtype.itemsize))
        for at in range(0, len(boxes), count):
            wave = portion(progress, at / len(boxes), min(1, (at + count) / len(boxes)))
            for block in cluster.compute(list(map(task, boxes[at : at + count])), wave, self.scheduler):
                if isinstance(coded := block.item(), CodecError):
                    raise coded
                yield coded


def _encode_block(
    slab: Array, missing: Array | None = None, *, layout: Layout, setting: slabs.Setting
) -> Array:
    """A refusal is returned, so that it is not taken for a fault of the cluster."""
    try:
        return np.full((1,) * slab.ndim, slabs.encode(np.asarray(slab), missing, layout, setting), object)
    except CodecError as error:
        return np.full((1,) * slab.ndim, error, object)
