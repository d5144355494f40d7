"""Ranks, sizes and ratios as people read them."""

from collections.abc import Sequence


def rank_text(rank: Sequence[int]) -> str:
    return ",".join(map(str, rank))


def size_text(count: float) -> str:
    for unit in ("B", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} TB"


def ratio_text(ratio: float) -> str:
    return f"{ratio:,.0f}:1" if ratio >= 100 else f"{ratio:.3g}:1"


def share_text(share: float) -> str:
    return f"{100 * share:.3g}%"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
