"""Whole numbers to bits: a range coder with adaptive tables that are computed in integers only.

`Writer` and `Reader` have the same methods. Each takes the values (which a `Reader` ignores) and
returns them, so that one description of the format serves both directions.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import constriction
import numpy as np

from tensorviewer.arrays import Array

PRECISION = 1 << 24
DIRECT = 16  # smaller magnitudes are their own symbol; a larger one gives its bit length and then its bits
SYMBOLS = DIRECT + 36
_SEEN = 64  # the weight of one coded symbol
_FORGET_ABOVE = _SEEN << 15
_FIRST_BATCH = 32

# An activity is a sum of nearby magnitudes. Its context is the last threshold that it reaches.
THRESHOLDS = (
    *(0, 1, 2, 3, 4, 6, 8, 11, 14, 18, 23, 29, 36, 45, 56, 70),
    *(88, 110, 140, 180, 230, 300, 400, 540, 750, 1050, 1500, 2200),
)
CONTEXT_OF = (np.searchsorted(THRESHOLDS, np.arange(1 << 15), "right") - 1).astype(np.uint8)


def geometric(mean: int, scale: int) -> Array:
    """Starting counts, worth 16 symbols, for magnitudes with mean `mean / scale`."""
    counts, left = [], 16 * _SEEN
    for _ in range(SYMBOLS):
        counts.append(left * scale // (mean + scale))
        left -= counts[-1]
    return np.array(counts, np.int64) + 1


class Table:
    """The counts of one context."""

    def __init__(self, counts: Array) -> None:
        self._counts, self._coded = counts.copy(), 0

    def batch(self) -> int:
        """How many symbols to code before learning from them."""
        return max(_FIRST_BATCH, self._coded)

    def frequencies(self) -> Array:
        """Each at least 1, and PRECISION in all."""
        spare = PRECISION - len(self._counts)
        shares = self._counts * spare // self._counts.sum()
        shares[0] += spare - shares.sum()
        return shares + 1

    def learn(self, symbols: Array) -> None:
        self._coded += len(symbols)
        self._counts += _SEEN * np.bincount(symbols, minlength=len(self._counts))
        while self._counts.sum() > _FORGET_ABOVE:
            self._counts = (self._counts + 1) // 2


def _model(table: Table) -> object:
    # constriction scales weights to PRECISION - n and adds 1 to each. Ours sum to that, so nothing rounds.
    return constriction.stream.model.Categorical((table.frequencies() - 1).astype(np.float64), perfect=False)


class Coder(ABC):
    is_reading: bool

    @abstractmethod
    def _code(self, symbols: Array, model: object) -> None:
        """Write `symbols`, or fill them."""

    @abstractmethod
    def bits(self, bits: Array) -> Array:
        """Booleans that cannot be predicted."""

    def symbols(self, symbols: Array, contexts: Array, tables: Sequence[Table]) -> Array:
        """Context by context, each in the order given."""
        is_sorted = bool((contexts[1:] >= contexts[:-1]).all())
        order = slice(None) if is_sorted else np.argsort(contexts, kind="stable")
        ends = np.searchsorted(contexts[order], np.arange(len(tables), dtype=contexts.dtype), "right")
        grouped, at = symbols[order], 0
        for table, end in zip(tables, ends, strict=True):
            while at < end:
                batch = grouped[at : min(end, at + table.batch())]
                self._code(batch, _model(table))
                table.learn(batch)
                at += len(batch)
        if self.is_reading:
            symbols[order] = grouped
        return symbols

    def integers(self, values: Array, contexts: Array, tables: Sequence[Table]) -> Array:
        """Symbols, then the low bits of the large magnitudes, then the signs."""
        magnitudes = np.abs(values)
        symbols = np.minimum(magnitudes, DIRECT).astype(np.uint8)
        large = np.flatnonzero(symbols == DIRECT)
        symbols[large] = np.frexp(magnitudes[large].astype(np.float64))[1] + (DIRECT - DIRECT.bit_length())
        symbols = self.symbols(symbols, contexts, tables)

        coded = symbols.astype(values.dtype)
        large = np.flatnonzero(symbols >= DIRECT)
        widths = symbols[large].astype(np.int64) - (DIRECT - DIRECT.bit_length() + 1)
        whole = 1 << widths
        for bit in range(widths.max(initial=0)):
            wider = np.flatnonzero(widths > bit)
            whole[wider] |= self.bits(magnitudes[large[wider]] >> bit & 1 == 1).astype(np.int64) << bit
        coded[large] = whole
        nonzero = np.flatnonzero(symbols != 0)
        coded[nonzero] *= 1 - 2 * self.bits(values[nonzero] < 0).view(np.int8)
        return coded

    def plain(self, values: Array) -> Array:
        """Integers with one new table."""
        return self.integers(values, np.zeros(len(values), np.uint8), [Table(geometric(4, 1))])

    def smooth(self, values: Array) -> tuple[Array, Array]:
        """Integers as differences along the axes where those pay. Both come back flat."""
        residuals, differenced = values.astype(np.int64), np.zeros(values.ndim, bool)
        for axis in range(values.ndim):
            trial = np.diff(residuals, axis=axis, prepend=0)
            if np.log1p(np.abs(trial)).sum() < np.log1p(np.abs(residuals)).sum():
                residuals, differenced[axis] = trial, True
        differenced = self.bits(differenced)
        values = residuals = self.plain(residuals.ravel()).reshape(values.shape)
        for axis in np.flatnonzero(differenced).tolist():
            values = values.cumsum(axis=axis)
        return values.ravel(), residuals.ravel()


class Writer(Coder):
    is_reading = False

    def __init__(self) -> None:
        self._encoder = constriction.stream.queue.RangeEncoder()
        self._bytes: list[bytes] = []
        self._loose = np.zeros(0, bool)

    def _code(self, symbols: Array, model: object) -> None:
        self._encoder.encode(symbols.astype(np.int32), model)

    def bits(self, bits: Array) -> Array:
        waiting = np.concatenate([self._loose, bits])
        whole = len(waiting) // 8 * 8
        self._bytes.append(np.packbits(waiting[:whole]).tobytes())
        self._loose = waiting[whole:]
        return bits

    def finish(self) -> tuple[bytes, bytes]:
        """The range coder's words, and the plain bits."""
        plain = b"".join(self._bytes) + np.packbits(self._loose).tobytes()
        return self._encoder.get_compressed().astype("<u4").tobytes(), plain


class Reader(Coder):
    is_reading = True

    def __init__(self, words: bytes, plain: bytes) -> None:
        self._decoder = constriction.stream.queue.RangeDecoder(np.frombuffer(words, "<u4").astype(np.uint32))
        self._plain, self._at = np.frombuffer(plain, np.uint8), 0

    def _code(self, symbols: Array, model: object) -> None:
        symbols[:] = self._decoder.decode(model, len(symbols))

    def bits(self, bits: Array) -> Array:
        start, self._at = self._at, self._at + len(bits)
        if self._at > 8 * len(self._plain):
            raise ValueError("its data ends early")
        return np.unpackbits(self._plain[start // 8 : (self._at + 7) // 8])[start % 8 :][: len(bits)].view(
            bool
        )
