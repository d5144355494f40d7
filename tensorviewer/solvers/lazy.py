"""The `Tensor` of a Dask array: the same kernels, run on its chunks.

A product is only noted down until its result is small enough to bring into memory. Several
noted products then run on each chunk in one read, and the methods carry on in memory.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import dask
import dask.array as da
import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.solvers import cluster, kernels
from tensorviewer.solvers.blocks import compare_block, refill_block, slice_counts
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.models import Model
from tensorviewer.solvers.tensor import Tensor

CLIENT_BYTES = 512 << 20  # the largest partial product that is brought into memory
TASK_BYTES = 256 << 20  # the largest piece that one task holds


class LazyTensor(Tensor):
    can_reread = False

    def __init__(
        self, array: Any, progress: Progress, scheduler: str | None, pending: dict[int, Array] | None = None
    ) -> None:
        if any(0 in lengths for lengths in array.chunks):  # as slicing and concatenating leave behind
            array = array.rechunk(tuple(tuple(filter(None, lengths)) for lengths in array.chunks))
        super().__init__(array, progress)
        self._scheduler, self._pending = scheduler, pending or {}
        self._unfilled: Any = None
        self.shape = tuple(
            self._pending[mode].shape[1] if mode in self._pending else n for mode, n in enumerate(array.shape)
        )

    def _compute(self, *collections: Any) -> Sequence[Any]:
        return cluster.compute(collections, self.progress, self._scheduler)

    def _graph(self) -> Any:
        """The Dask array with the pending products applied."""
        if not self._pending:
            return self._array
        # A contracted mode keeps its chunks, each now r long, and is then summed over them.
        array = self._array
        order = self.order
        modes = tuple(self._pending)
        chunks = [
            (1,) * count if mode in modes else array.chunks[mode]
            for mode, count in enumerate(array.numblocks)
        ]
        arguments: list[Any] = [array, tuple(range(order))]
        for mode, matrix in self._pending.items():
            arguments += [
                da.from_array(matrix.astype(self.dtype), (array.chunks[mode], -1)),
                (mode, order + mode),
            ]
        result = tuple(order + mode if mode in modes else mode for mode in range(order))
        terms = da.blockwise(
            _contract_chunk,
            modes + result,
            *arguments,
            modes=modes,
            adjust_chunks={mode: chunks[mode] for mode in modes},
            meta=np.empty((0,) * (len(modes) + order), self.dtype),
        )
        return terms.sum(axis=tuple(range(len(modes))), split_every=4)

    def dense(self) -> Array:
        graph = self._graph()
        pieces = list(self._compute(*graph.to_delayed().ravel()))
        whole = np.empty(self.shape, self.dtype)
        for where in reversed(da.core.slices_from_chunks(graph.chunks)):
            whole[where] = pieces.pop()
        return whole

    def shrinkage(self, mode: int, rank: int) -> float:
        """Measured on a chunk, as a thin chunk grows when it is contracted along its thin side."""
        return rank / int(self.shape[mode] if mode in self._pending else self._array.chunksize[mode])

    def contract(self, mode: int, matrix: Array) -> Tensor:
        pending = {**self._pending, mode: self._pending[mode] @ matrix if mode in self._pending else matrix}
        product = LazyTensor(self._array, self.progress, self._scheduler, pending)
        product.dtype, product.model_dtype = self.dtype, self.model_dtype
        growth = math.prod(each.shape[1] / self._array.chunksize[k] for k, each in pending.items())
        # With one mode left, there is no later product to wait for.
        worth_reading = growth <= 1 or len(pending) >= self.order - 1
        if worth_reading and product.size * self.dtype.itemsize <= CLIENT_BYTES:
            return self.derived(product.dense())
        return product

    def part(self, mode: int, span: slice) -> Tensor:
        return self.contract(mode, np.eye(self.shape[mode])[:, span])

    def _survey(self, bins: Sequence[int] | None) -> tuple[float, Array | None]:
        graph = self._graph()
        task = dask.delayed(_survey_chunk)
        found = self._compute(*(task(chunk, bins, self.dtype) for chunk, _ in _chunks(graph)))
        total = float(np.sum([energy for energy, _ in found]))
        if bins is None:
            return total, None
        grid = np.empty(len(found), object)
        for at, (_, coarse) in enumerate(found):
            grid[at] = coarse
        return total, np.block(grid.reshape(graph.numblocks).tolist())

    def gram(self, mode: int, *, precise: bool = False) -> Array:
        return self._grams([mode], np.dtype(np.float64) if precise else self.dtype)[0]

    def grams(self, modes: Sequence[int]) -> dict[int, Array]:
        return dict(zip(modes, self._grams(modes, self.dtype), strict=True))

    def _grams(self, modes: Sequence[int], dtype: np.dtype[Any]) -> list[Array]:
        """A Gram matrix needs whole fibres. Modes whose chunks join up within a task share one read."""
        graph = self._graph()
        joined = {
            mode: math.prod(graph.chunksize) // graph.chunksize[mode] * graph.shape[mode] for mode in modes
        }
        easy = [mode for mode in modes if joined[mode] * graph.dtype.itemsize <= TASK_BYTES]
        grams = dict(
            zip(easy, self._compute(*(_gram_graph(graph, mode, dtype) for mode in easy)), strict=True)
        )
        return [grams[mode] if mode in grams else self._gram_by_bands(graph, mode, dtype) for mode in modes]

    def _gram_by_bands(self, graph: Any, mode: int, dtype: np.dtype[Any]) -> Array:
        """One band at a time: a single graph would hold the whole volume while it regroups the chunks."""
        axis = next(k for k in range(self.order) if k != mode)
        width = max(1, graph.shape[axis] * TASK_BYTES // graph.nbytes)
        total = np.zeros((self.shape[mode],) * 2)
        for at in range(0, graph.shape[axis], width):
            total += self._compute(
                _gram_graph(graph[(slice(None),) * axis + (slice(at, at + width),)], mode, dtype)
            )[0]
        return total

    def prefers_gram(self, mode: int, rank: int) -> bool:
        return super().prefers_gram(mode, rank) or self.size * self.dtype.itemsize > CLIENT_BYTES

    def _extremes(self) -> Sequence[Any]:
        return self._compute(self._graph().min(), self._graph().max())

    def _alike(self, known: Any) -> Any:
        if isinstance(known, da.Array):
            return known.rechunk(self._array.chunks)
        return da.from_array(known, self._array.chunks, name=False)

    def compare(self, model: Model, known: Array | None = None) -> tuple[float, float]:
        task, shared = dask.delayed(compare_block), dask.delayed(model, traverse=False)
        chunks = list(_chunks(self._graph()))
        masks = [None] * len(chunks) if known is None else self._alike(known).to_delayed().ravel()
        pairs = zip(chunks, masks, strict=True)
        found = self._compute(*(task(chunk, shared, origin, mask) for (chunk, origin), mask in pairs))
        own, error = np.sum(found, axis=0)
        return float(own), float(error)

    def with_mean_where_hidden(self, known: Array) -> tuple[Tensor, list[Array]]:
        known = self._alike(known)
        values = self._array.astype(np.result_type(self._array.dtype, np.float32))
        total, *counts = self._compute(da.where(known, values, 0).sum(dtype=np.float64), *slice_counts(known))
        mean = values.dtype.type(total / max(1, counts[0].sum()))
        tensor = LazyTensor(da.where(known, values, mean), self.progress, self._scheduler)
        tensor.dtype, tensor.model_dtype = self.dtype, self.model_dtype
        return tensor, counts

    def refill(self, known: Array, model: Model, earlier: Model, momentum: float) -> float:
        """Nothing is stored: each later read rebuilds the hidden entries of its chunk."""
        given = self._unfilled = self._array if self._unfilled is None else self._unfilled
        models = [dask.delayed(each, traverse=False) for each in (model, earlier)]
        self._array = given
        error = self.compare(model, known)[1]
        self._array = da.map_blocks(
            _refilled_chunk, given, self._alike(known), *models, momentum, meta=np.empty(0, given.dtype)
        )
        return error


def plain_and_known(array: Any) -> tuple[Any, Any]:
    """The values of a Dask array, and where they count if its chunks are masked arrays."""
    if not isinstance(array._meta, np.ma.MaskedArray):
        return array, None
    return array.map_blocks(np.ma.getdata, meta=np.empty(0, array.dtype)), ~da.ma.getmaskarray(array)


def _refilled_chunk(
    chunk: Array, known: Array, model: Model, earlier: Model, momentum: float, block_info: Any = None
) -> Array:
    filled, origin = np.array(chunk), [start for start, _ in block_info[0]["array-location"]]
    refill_block(filled, known, model, earlier, momentum, origin)
    return filled


def _chunks(graph: Any) -> Iterator[tuple[Any, tuple[int, ...]]]:
    """Each chunk, not yet computed, with the index of its first entry."""
    for chunk, where in zip(
        graph.to_delayed().ravel(), da.core.slices_from_chunks(graph.chunks), strict=True
    ):
        yield chunk, tuple(span.start for span in where)


def _contract_chunk(chunk: Array, *matrices: Array, modes: tuple[int, ...]) -> Array:
    product = kernels.contract_all(np.asarray(chunk), dict(zip(modes, matrices, strict=True)))
    return product[(None,) * len(modes)]


def _survey_chunk(
    chunk: Array, bins: Sequence[int] | None, dtype: np.dtype[Any]
) -> tuple[float, Array | None]:
    return kernels.survey(np.asarray(chunk), bins, dtype)


def _gram_chunk(chunk: Array, mode: int, precision: np.dtype[Any]) -> Array:
    chunk = np.ascontiguousarray(chunk)
    return kernels.cross_gram(chunk, chunk, mode, precision)[(None,) * chunk.ndim]


def _gram_graph(graph: Any, mode: int, dtype: np.dtype[Any]) -> Any:
    whole_fibres, order = graph.rechunk({mode: -1}), graph.ndim
    terms = whole_fibres.map_blocks(
        _gram_chunk,
        mode,
        dtype,
        new_axis=(order, order + 1),
        meta=np.empty((0,) * (order + 2)),
        chunks=(*((1,) * count for count in whole_fibres.numblocks), *((graph.shape[mode],),) * 2),
    )
    return terms.sum(axis=tuple(range(order)), split_every=4)
