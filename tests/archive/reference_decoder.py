"""A slow decoder written from docs/tvz.md. Of the package it uses only the file of tables."""

import io
import json
import math
import struct
import zlib
from bisect import bisect_right
from collections import Counter
from itertools import compress, product
from pathlib import Path

import imagecodecs
import numpy as np

from tests.archive import reference_decoder_1
from tests.archive.reference_symbols import THRESHOLDS, Stream, geometric

TABLES = Path(__file__).parents[2] / "tensorviewer" / "codec" / "tables.npz"
B = np.array([[82, -55, 16, -7], [37, 77, -29, 5], [-7, 24, 96, -3], [0, -5, 10, 116]])
ENTRIES = sorted(product(range(16), repeat=2), key=lambda entry: (sum(entry), entry[0]))
WEIGHTS = {  # by the highest diagonal
    1: [(5, 0, 6, 5, 6, 5, 16), (27, 0, 3, 27, 3, 18, 44)],
    3: [(6, 0, 2, 4, 1, 6, 2), (0, 0, 0, 11, 1, 10, 9)],
    8: [(5, 1, 2, 4, 0, 7, 0), (1, 0, 0, 13, 2, 6, 2)],
    15: [(4, 1, 2, 5, 0, 12, 0), (2, 0, 0, 17, 3, 0, 1)],
    30: [(4, 1, 2, 3, 0, 24, 0)] * 2,
}
met = Counter()  # what the files have used, so that a test can tell that the golden ones use everything


def numbers(file, form):
    return struct.unpack(form, file.read(struct.calcsize(form)))


def part(file):
    return file.read(*numbers(file, "<I"))


def array(file, rows, columns):
    least, bits = numbers(file, "<qB")
    above = np.zeros((rows, columns), object)
    while bits:
        width = min(16, bits)
        bits -= width
        for row, column in product(range(0, rows, 65535), range(0, columns, 65535)):
            piece, picture = above[row : row + 65535, column : column + 65535], part(file)
            met[codec := picture[:1].decode()] += 1
            if codec == "D":
                samples = np.frombuffer(zlib.decompress(picture[1:]), "<u2")
            else:
                samples = {"L": imagecodecs.jpegls_decode, "X": imagecodecs.jpegxl_decode}[codec](picture[1:])
            piece[:] = piece * 2**width + samples.reshape(piece.shape).astype(object)
    return above + least


def lattice(file, shape, dtype):
    scales = np.frombuffer(zlib.decompress(part(file)), "<f8").reshape(*shape[:2], 2, 1, 1)
    indices, misses = (array(file, math.prod(shape[:3]), shape[3]).reshape(shape) for _ in range(2))
    near = (indices.astype(float) * scales[:, :, 0] + scales[:, :, 1]).astype(dtype)
    unsigned, sign = f"u{near.itemsize}", 2 ** (8 * near.itemsize - 1)

    def moved(bits, miss):
        ordinal = bits if bits < sign else (sign - bits or -sign)
        ordinal = (ordinal + miss + sign) % (2 * sign) - sign
        return ordinal if ordinal >= 0 else sign + -ordinal % sign

    met["miss"] += misses.any()
    bits = list(map(moved, near.view(unsigned).ravel().tolist(), misses.ravel()))
    return np.array(bits, unsigned).view(dtype).reshape(shape)


def even(count):
    return {"counts": [32] * count, "coded": 0}


def context(activity):
    return bisect_right(THRESHOLDS, activity) - 1


def outlines(stream, counts, times, slices, kinds):
    """The last diagonal and the first level, by brick and plane."""
    bricks = range(math.prod(counts))
    last, first = np.zeros((2, len(bricks), times * slices), int)
    summed = [next(stream.bits) for _ in range(4)]
    means = stream.plain_integers(len(bricks)).reshape(counts)
    for axis in np.flatnonzero(summed):
        means = means.cumsum(axis)
    first[:, 0] = means.ravel()
    last[:, 0] = stream.symbols(kinds, [even(31) for _ in range(4)])
    last_tables, first_tables = [even(31) for _ in range(16)], [geometric(2 * t + 1, 128) for t in THRESHOLDS]

    def before(plane):
        return plane - 1 if plane % slices else max(0, plane - slices)

    for k in range(1, times + slices - 1):
        taken = [(b, p) for b in bricks for p in range(times * slices) if sum(divmod(p, slices)) == k]
        where = tuple(np.transpose(taken))
        contexts = [(2 * last[b, before(p)] + last[b, before(before(p))] + 3) // 6 for b, p in taken]
        last[where] = stream.symbols(contexts, last_tables)
        earlier = [min(127, abs(first[b, before(p)])) if before(p) else 4 for b, p in taken]
        first[where] = stream.integers(
            list(map(context, 16 * last[where] + 8 * np.array(earlier))), first_tables
        )
    return last, first


def levels_of(stream, last, first, directions, extents):
    """By brick, plane, row and column."""
    levels = np.zeros((*last.shape, 16, 16), int)
    levels[..., 0, 0] = first
    if not last.any():
        return levels
    lengths = stream.plain_integers(56)
    tables = [geometric(2 * THRESHOLDS[q // 2] + 1, 128) for q in range(56)]
    filled = stream.integers(np.repeat(range(56), lengths).tolist(), tables)
    queues = [iter(each.tolist()) for each in np.split(filled, np.cumsum(lengths))]
    planes = sorted(np.ndindex(last.shape), key=lambda plane: -last[plane])
    state = dict.fromkeys(planes, 0)

    def over_parents(values):
        return (
            np.pad(values, [(0, 0), (0, 0), (1, 0), (0, 0)])[:, :, :16]
            + np.pad(values, [(0, 0), (0, 0), (0, 0), (1, 0)])[..., :16]
        )

    def beside(values):
        padded = np.insert(values, [0, values.shape[1]], 0, axis=1)
        return padded[:, :-2] + padded[:, 2:]

    for d in range(1, last.max() + 1):
        m = np.minimum(127, abs(levels))
        m[:, 0, 0, 0] = 8
        near, previous = over_parents(m), [m[..., r, c] for r, c in ENTRIES if r + c == d - 1]
        mean = (8 * sum(previous) // len(previous))[..., None, None]
        rows = np.array(WEIGHTS[min(each for each in WEIGHTS if each >= d)])[np.minimum(directions, 1)]
        w = rows.T[..., None, None, None]
        activity = w[0] * near + w[1] * over_parents(near) + w[2] * beside(near) + w[6]
        activity += (w[3] * mean + w[4] * beside(mean)) // 8 + w[5] * (last - d)[..., None, None] // d
        for brick, (height, width) in enumerate(extents):
            activity[brick, :, height:] = activity[brick, :, :, width:] = 0
        for entry, plane in product([each for each in ENTRIES if sum(each) == d], planes):
            if last[plane] >= d:
                k = next(queues[2 * context(activity[plane + entry]) + state[plane] // 2])
                levels[plane + entry] = 2 * k - ((k > 0) - (k < 0)) * (state[plane] // 2)
                state[plane] = [(0, 2, 1, 3), (2, 0, 3, 1)][k % 2][state[plane]]
    return levels


def rounded(values, divisor):
    return np.rint(values / divisor).astype(np.int64)


def run_matrix(length, run):
    columns = []
    for k, start in product(range(run), range(0, length, run)):
        if k < (n := min(run, length - start)):
            column = [
                math.sqrt((2 if k else 1) / n) * math.cos(math.pi * (i + 0.5) * k / n) for i in range(n)
            ]
            columns.append([0] * start + [round(1024 * each) for each in column] + [0] * (length - start - n))
    return np.transpose(columns)


def undirected(levels, direction, tables):
    """`levels` is (time, slice, row, column)."""
    values = 64 * levels
    values[..., 0, 0] = 96 * levels[..., 0, 0]
    if direction:
        b, s = divmod(direction - 1, 8)
        met[f"symmetry {s}"] += 1
        rows, columns = np.transpose(ENTRIES[1:136])
        turned = np.zeros_like(values)
        turned[..., rows, columns] = rounded(values[..., rows, columns] @ tables["bases"][b].T, 128)
        turned = turned.swapaxes(2, 3) if s & 4 else turned
        turned[..., 1::2, :] *= -1 if s & 2 else 1
        turned[..., 1::2] *= -1 if s & 1 else 1
        values[..., rows, columns] = turned[..., rows, columns]
    return values


def along(axis, run, values):
    met[f"run {run} along {axis}"] += 1
    lines = np.moveaxis(values, axis, -1)
    result = lines @ run_matrix(values.shape[axis], run).T
    result[:, 0, 0] = lines[:, 0, 0] @ run_matrix(values.shape[axis], 16).T
    return np.moveaxis(rounded(result, 1024), -1, axis)


def bricks(file, shape, dtype, depths):
    lowest, highest, whole, step, unit, corrections = numbers(file, "<ddBddI")
    stream, tables = Stream(part(file), part(file)), dict(np.load(TABLES))
    counts = [math.ceil(n / most) for n, most in zip(shape, [*depths, 16, 16], strict=True)]
    edges = [math.ceil(shape[0] / counts[0]), math.ceil(shape[1] / counts[1]), 16, 16]
    places = list(np.ndindex(*counts))
    pairs = [
        (at, at + counts[2] * counts[3])
        for at, (_, z, _, _) in enumerate(places)
        if z % 2 == 0 < counts[1] - 1 - z
    ]
    joined = list(compress(pairs, stream.symbols([0] * len(pairs), [even(2)])))
    lower, upper = (np.isin(range(len(places)), [pair[k] for pair in joined]).astype(int) for k in (0, 1))
    time_runs = stream.symbols([0] * len(places), [even(5)])
    slice_runs = stream.symbols((lower + upper).tolist(), [even(5), even(5)])
    directions = stream.symbols(upper.tolist(), [even(121), even(121)])
    kinds = (2 * upper + np.minimum(directions, 1)).tolist()
    extents = [[max(min(16, shape[k] - 16 * at[k]), 4 if at[k] else 1) for k in (2, 3)] for at in places]
    levels = levels_of(stream, *outlines(stream, counts, *edges[:2], kinds), directions, extents)
    cores = [
        along(0, 16 >> run, undirected(each.reshape(edges), direction, tables))
        for each, run, direction in zip(levels, time_runs, directions, strict=True)
    ]
    for pair in joined:
        met["joined"] += 1
        both = along(1, 16, np.concatenate([cores[at] for at in pair], axis=1))
        for at, half in zip(pair, np.split(both, 2, axis=1), strict=True):
            half[..., 0, 0] = cores[at][..., 0, 0]
            cores[at] = half
    values = np.zeros(np.multiply(counts, edges), np.int64)
    for place, core, run, extent in zip(places, cores, slice_runs, extents, strict=True):
        f, g = (tables["factor"] if n == 16 else np.pad(run_matrix(n, 16), (0, 16 - n)) for n in extent)
        box = tuple(slice(k * edge, (k + 1) * edge) for k, edge in zip(place, edges, strict=True))
        values[box] = rounded(f @ along(1, 16 >> run, core) @ g.T, 2**20)
    for axis in (2, 3):  # each in units 256 times finer than before
        values *= 256
        lines = np.moveaxis(values, axis, -1)
        for face in range(16, lines.shape[-1], 16):
            a, b = lines[..., face - 4 : face][..., ::-1], lines[..., face : face + 4]
            s, e = (a + b) // 2, (a - b) @ B.T // 256
            a[:], b[:] = s + e, s - e
    values = rounded(values, 2**16)[tuple(map(slice, shape))]

    def finish(real):
        return np.clip(np.rint(real) if whole else real, lowest, highest).astype(dtype)

    voxels = finish(values * (step / 64) + lowest).flatten()
    gaps, multiples = (stream.plain_integers(corrections) for _ in range(2))
    met["correction"] += corrections
    places = np.cumsum(gaps + 1) - 1
    voxels[places] = finish(voxels[places] + multiples * unit)
    return voxels.reshape(shape)


def decode(data):
    """The voxels, and which are missing or None."""
    file = io.BytesIO(data)
    _, version, header_size, index_size, _ = numbers(file, "<8sHIQQ")
    if version == 1:
        return reference_decoder_1.decode(data), None
    header = json.loads(zlib.decompress(file.read(header_size)))
    index = list(struct.iter_unpack("<II", file.read(index_size)))
    assert struct.pack("<I", zlib.crc32(data[: file.tell()])) == data[-4:]
    voxels = np.zeros([1, *header["shape"]][-4:], header["dtype"])
    missing, axes = np.zeros(voxels.shape, bool), header["axes"]
    met["other axes"] += axes != [0, 1, 2, 3]
    sizes = [header["slab"][axes.index(axis)] for axis in range(4)]
    spans = [
        [slice(at, at + size) for at in range(0, n, size)]
        for n, size in zip(voxels.shape, sizes, strict=True)
    ]
    met.update(f"slabs along {axis}" for axis in range(4) if len(spans[axis]) > 1)
    for box, (length, checksum) in zip(product(*spans), index, strict=True):
        slab, coded = io.BytesIO(file.read(length)), voxels[box].transpose(axes)
        assert zlib.crc32(slab.getvalue()) == checksum
        if header["missing"]:
            bits = np.unpackbits(np.frombuffer(zlib.decompress(part(slab)), np.uint8))
            missing[box] = bits[: coded.size].reshape(missing[box].shape)
        if slab.read(1) == b"L":
            coded[:] = lattice(slab, coded.shape, voxels.dtype)
        else:
            coded[:] = bricks(slab, coded.shape, voxels.dtype, header["depths"])
        assert not slab.read()
    return voxels.reshape(header["shape"]), missing.reshape(header["shape"]) if header["missing"] else None
