"""The section "Symbols" of docs/tvz.md, slowly and without constriction."""

import struct
from bisect import bisect_right
from itertools import accumulate

import numpy as np

THRESHOLDS = [0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29, 36, 45, 56, 70]
THRESHOLDS += [88, 110, 140, 180, 230, 300, 400, 540, 750, 1050, 1500, 2200]


def geometric(mean, scale):
    left, counts = 1024, []
    for _ in range(52):
        share = left * scale // (mean + scale)
        left -= share
        counts.append(share + 1)
    return {"counts": counts, "coded": 0}


class Stream:
    def __init__(self, words, plain):
        self.words = iter(struct.unpack(f"<{len(words) // 4}I", words))
        self.bits = (byte >> shift & 1 for byte in plain for shift in reversed(range(8)))
        self.range, self.point = 2**64 - 1, (next(self.words, 0) << 32) + next(self.words, 0)

    def symbol(self, edges):
        unit = self.range >> 24
        found = bisect_right(edges, self.point // unit) - 1
        self.point -= unit * edges[found]
        self.range = unit * (edges[found + 1] - edges[found])
        if self.range < 2**32:
            self.range, self.point = self.range << 32, (self.point << 32) + next(self.words, 0)
        return found

    def symbols(self, contexts, tables):
        found = [0] * len(contexts)
        for context, table in enumerate(tables):
            places = [at for at, each in enumerate(contexts) if each == context]
            while places:
                size, counts = max(32, table["coded"]), table["counts"]
                frequencies = [count * (2**24 - len(counts)) // sum(counts) + 1 for count in counts]
                frequencies[0] += 2**24 - sum(frequencies)
                edges = [0, *accumulate(frequencies)]
                for at in places[:size]:
                    found[at] = self.symbol(edges)
                    counts[found[at]] += 64
                    table["coded"] += 1
                while sum(counts) > 2**21:
                    counts[:] = [(count + 1) // 2 for count in counts]
                places = places[size:]
        return found

    def integers(self, contexts, tables):
        symbols = self.symbols(contexts, tables)
        values = [symbol if symbol < 16 else 2 ** (symbol - 12) for symbol in symbols]
        for bit in range(max(symbols, default=0) - 12):
            for at, symbol in enumerate(symbols):
                if symbol >= 16 and symbol - 12 > bit:
                    values[at] += next(self.bits) << bit
        return np.array([-value if value and next(self.bits) else value for value in values], np.int64)

    def plain_integers(self, count):
        return self.integers([0] * count, [geometric(4, 1)])
