"""A slow decoder of version 1, written from docs/tvz.md. It uses neither the package nor constriction."""

import json
import struct
import zlib
from bisect import bisect_right

import numpy as np

from tests.archive.reference_symbols import THRESHOLDS, Stream, geometric

B = np.array([[93, -72, 15, -11], [58, 78, -59, -6], [9, 40, 95, -38], [6, 1, 15, 103]])


def over_neighbours(values):
    padded = np.pad(values.astype(np.int64), [(0, 0), (1, 1), (1, 1), (1, 1)])
    return sum(np.roll(padded, shift, axis) for axis in (1, 2, 3) for shift in (-1, 1))[:, 1:-1, 1:-1, 1:-1]


def read_levels(stream, edges, grid):
    levels, origin = np.zeros((*edges, *grid), np.int64), (0, 0, 0, 0)
    summed = [next(stream.bits) for _ in range(4)]
    levels[origin] = stream.plain_integers(np.prod(grid)).reshape(grid)
    m, near, is_open = {origin: np.minimum(63, abs(levels[origin]))}, {origin: 0}, np.ones(grid, bool)
    for axis in np.flatnonzero(summed):
        levels[origin] = levels[origin].cumsum(axis)
    open_tables = [[{"counts": [256, 256], "coded": 0} for _ in range(28)] for _ in range(2)]
    level_tables = [[geometric(2 * t + 1, 128) for t in THRESHOLDS] for _ in range(3)]
    mean, before = {-1: 0}, [origin]
    for d in range(1, sum(edges) - 3):
        total = sum(m[p] for p in before)
        mean[d - 1] = 2 * total // len(before)
        contexts = (7 * np.minimum(3, total) + over_neighbours(is_open))[is_open]
        is_open[is_open.copy()] = stream.symbols(contexts.tolist(), open_tables[d > 1])
        before, size = [p for p in np.ndindex(*edges) if sum(p) == d], max(1, 2**19 // is_open.size)
        for group in (before[at : at + size] for at in range(0, len(before), size)):
            contexts = []
            for p in group:
                parents = [(*p[:k], p[k] - 1, *p[k + 1 :]) for k in range(4) if p[k]]
                near[p] = sum(m[q] for q in parents)
                activity = (
                    6 * near[p]
                    + sum(near[q] for q in parents)
                    + over_neighbours(near[p])
                    + mean[d - 1]
                    + mean[d - 2]
                )
                contexts += [bisect_right(THRESHOLDS, each) - 1 for each in activity[is_open]]
            for p, row in zip(
                group,
                np.split(stream.integers(contexts, level_tables[min(d, 3) - 1]), len(group)),
                strict=True,
            ):
                levels[p][is_open] = row
                m[p] = np.minimum(63, abs(levels[p]))
    return levels


def rebuild_axis(values, factor, overlap, length):
    """Along the first axis, in units of 2^-15 until the rounding."""
    edge, flat = len(factor), values.reshape(len(values), -1)
    joined = 256 * (np.array(factor) @ flat.reshape(-1, edge, flat.shape[1])).reshape(flat.shape)
    for face in range(edge, len(joined), edge) if overlap else ():
        a, b = joined[face - 4 : face][::-1], joined[face : face + 4]
        s, e = (a + b) // 2, B @ (a - b) // 256
        a[:], b[:] = s + e, s - e
    return np.rint(joined / 2**15).astype(np.int64).reshape(values.shape)[:length]


def decode(data):
    header_size, words_size, _ = struct.unpack_from("<IQQ", data, 10)
    header, rest = json.loads(zlib.decompress(data[30 : 30 + header_size])), data[30 + header_size : -4]
    stream = Stream(rest[:words_size], rest[words_size:])
    lengths, edges = [1, *header["shape"]][-4:], [len(factor) for factor in header["factors"]]
    counts = [-(-length // edge) for length, edge in zip(lengths, edges, strict=True)]
    levels = read_levels(stream, edges, [counts[k] for k in (0, 1, 3, 2)])
    gaps, multiples = (stream.plain_integers(header["corrections"]) for _ in range(2))
    values = (
        (64 * levels - header["shrink"] * np.sign(levels))
        .transpose(4, 0, 5, 1, 7, 2, 6, 3)
        .reshape(np.multiply(counts, edges))
    )
    for axis in (0, 1, 3, 2):
        along = rebuild_axis(
            np.moveaxis(values, axis, 0), header["factors"][axis], header["overlaps"][axis], lengths[axis]
        )
        values = np.moveaxis(along, 0, axis)

    def finish(real):
        return np.clip(np.rint(real) if header["whole"] else real, *header["range"]).astype(header["dtype"])

    voxels, places = (
        finish(values * (header["step"] / 64) + header["centre"]).flatten(),
        np.cumsum(gaps + 1) - 1,
    )
    voxels[places] = finish(voxels[places] + multiples * header["correction_step"])
    return voxels.reshape(header["shape"])
