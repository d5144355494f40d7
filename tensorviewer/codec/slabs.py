"""One slab to bytes and back. A slab needs nothing of any other."""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec import bricks, choices, lattice, scan, trellis
from tensorviewer.codec.bricks import SUBSTEPS, Cores, Grid
from tensorviewer.codec.entropy import Reader, Writer
from tensorviewer.codec.fields import Fields, sized
from tensorviewer.codec.layout import Layout
from tensorviewer.codec.values import Corrections, Values, as_floats

_BRICKS, _LATTICE = b"B", b"L"
_START = struct.Struct("<dd?ddI")  # lowest, highest, whole, step, the step and the number of corrections
MOST_STEPS = 1 << 17  # in a slab's range of values; keeps synthesis within int32
_BOUND_OVER_STEP = 0.9  # a lattice with this bound has about the RMSE of bricks with that step
_PROBE_VOXELS = 1 << 14
_PROBE_MARGIN = 1.5


@dataclass(frozen=True, kw_only=True)
class Setting:
    step: float = 0.0  # of the quantiser; 0 for no bricks
    bound: float = math.inf
    lattice_bound: float | None = (
        None  # a lattice with this bound is taken where it is smaller than the bricks
    )


@dataclass(frozen=True)
class Coded:
    data: bytes
    rmse: float
    max_error: float


def encode(slab: Array, missing: Array | None, layout: Layout, setting: Setting) -> Coded:
    coded = _smallest(as_floats(layout.as_coded(slab)), layout, setting)
    if missing is None:
        return coded
    return replace(coded, data=sized(zlib.compress(np.packbits(missing).data)) + coded.data)


def _smallest(voxels: Array, layout: Layout, setting: Setting) -> Coded:
    values = Values.of(voxels)
    reach = values.highest - values.lowest
    if not setting.step or not reach or (values.whole and setting.bound < 1):
        return _as_lattice(voxels, values, 0.0)
    values.require_moderate()
    coded = _as_bricks(voxels, values, layout, setting) if reach <= MOST_STEPS * setting.step else None
    if coded is None or coded.max_error > setting.bound:  # finer than the bricks or the voxels' type can go
        matching = min(setting.bound, _BOUND_OVER_STEP * setting.step)
        return _as_lattice(voxels, values, setting.lattice_bound or matching)
    if (bound := setting.lattice_bound) is not None and _lattice_may_win(
        voxels, values, bound, len(coded.data)
    ):
        return min(_as_lattice(voxels, values, bound), coded, key=lambda each: len(each.data))
    return coded


def _lattice_may_win(voxels: Array, values: Values, bound: float, size: int) -> bool:
    """Judged on some rows from all over the slab."""
    rows = voxels.reshape(-1, voxels.shape[-1])
    count = max(16, _PROBE_VOXELS // rows.shape[1])
    if bound or len(rows) <= count:
        return True
    starts = np.random.default_rng(0).integers(len(rows) - count // 8, size=8)
    probe = np.stack([rows[start : start + count // 8] for start in starts])
    return len(lattice.encode(probe, values, 0.0)[0]) / probe.size < _PROBE_MARGIN * size / voxels.size


def _as_lattice(voxels: Array, values: Values, bound: float) -> Coded:
    data, rebuilt = lattice.encode(voxels, values, bound)
    errors = np.subtract(rebuilt, voxels, dtype=np.float64).ravel()
    worst = float(np.abs(errors).max())
    return Coded(_LATTICE + data, worst and worst * math.sqrt(np.square(errors / worst).mean()), worst)


def _as_bricks(voxels: Array, values: Values, layout: Layout, setting: Setting) -> Coded:
    """It rebuilds the voxels exactly as a reader will, and corrects those beyond the bound."""
    grid = Grid.of(voxels.shape, layout.depths)
    step = setting.step
    bound = setting.bound
    levels, writer = trellis.quantise(choices.analyse(voxels, values.lowest, step, grid)), Writer()
    scan.code_cores(writer, levels)
    unit = 0.0 if bound == math.inf else 2.0 * math.floor(bound) + 1 if values.whole else 1.9 * bound
    squared = worst = 0.0
    places, multiples = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    for time, slices, images in _rebuilt(levels, values, step):
        truth, rebuilt = voxels[time, slices].ravel(), images.ravel()
        errors = np.subtract(truth, rebuilt, dtype=np.float64)
        if unit:
            beyond = np.flatnonzero(np.abs(errors) > bound)
            places.append(beyond + (time * voxels.shape[1] + slices.start) * voxels[0, 0].size)
            multiples.append(np.rint(errors[beyond] / unit).astype(np.int64))
            corrected = values.finish(rebuilt[beyond] + multiples[-1] * unit)
            errors[beyond] = np.subtract(truth[beyond], corrected, dtype=np.float64)
        worst = max(worst, float(errors.max()), -float(errors.min()))
        squared += float(np.einsum("i,i", errors, errors))
    corrections = Corrections(np.concatenate(places), np.concatenate(multiples)).coded(writer)
    start = _START.pack(values.lowest, values.highest, values.whole, step, unit, len(corrections.places))
    return Coded(
        _BRICKS + start + b"".join(map(sized, writer.finish())), math.sqrt(squared / voxels.size), worst
    )


def _rebuilt(levels: Cores, values: Values, step: float) -> Iterator[tuple[int, slice, Array]]:
    for time, slices, images in bricks.synthesise(levels):
        images *= step / SUBSTEPS
        images += values.lowest
        yield time, slices, values.finish(images)


def decode(fields: Fields, layout: Layout, out: Array) -> None:
    """Fill `out`, which has the slab's shape in the volume's own axes."""
    coded = layout.as_coded(out)
    method = fields.take(1)
    if method == _LATTICE:
        coded[:] = lattice.decode(fields, coded.shape, out.dtype)
    elif method == _BRICKS:
        _decode_bricks(fields, layout, coded)
    else:
        raise ValueError("a slab is coded by an unknown method")


def decode_missing(fields: Fields, shape: tuple[int, ...]) -> Array:
    size = math.prod(shape)
    bits = np.frombuffer(fields.inflated(-(-size // 8)), np.uint8)
    return np.unpackbits(bits, count=size).view(bool).reshape(shape)


def _decode_bricks(fields: Fields, layout: Layout, out: Array) -> None:
    lowest, highest, whole, step, unit, count = fields.numbers(_START)
    if count > out.size:
        raise ValueError("a slab has more corrections than voxels")
    values, reader = Values(out.dtype, lowest, highest, whole), Reader(fields.sized(), fields.sized())
    levels = scan.blank(Grid.of(out.shape, layout.depths))
    scan.code_cores(reader, levels)
    for time, slices, images in _rebuilt(levels, values, step):
        out[time, slices] = images
    Corrections.blank(count).coded(reader).apply(out, unit, values)
