"""How large a volume may be. Sizes are checked before anything is allocated."""

import os
from contextlib import suppress
from pathlib import Path

import psutil

from tensorviewer.volumes.errors import VolumeError

LIMIT_VARIABLE = "TENSORVIEWER_MEMORY_GIB"
LAZY_BYTES = 4 << 30  # above this a volume stays on disk, if Dask is installed
MOST_SLICES = 1 << 21  # their positions are held in memory, even to list a volume
MOST_BYTES_ON_DISK = 64 << 40  # Dask keeps a task for each chunk, and this is a million chunks
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def memory_limit() -> int:
    """The most bytes that one volume may take in memory: half of what the machine or container has."""
    if text := os.environ.get(LIMIT_VARIABLE):
        try:
            return int(float(text) * 2**30)
        except (ValueError, OverflowError):
            raise VolumeError(f"{LIMIT_VARIABLE} must be a number, not {text!r}.") from None
    total = int(psutil.virtual_memory().total)
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total // 2


def _amount(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:,.1f} MiB"


def excess(count: int, limit: int) -> str:
    return f"needs {_amount(count)} of memory, and the limit is {_amount(limit)}"


def require_slices(shape: tuple[int, ...], what: object) -> None:
    """Refuse more slices, or times, than any scan has: a tiny header can claim any number."""
    if (count := max(shape[:-2], default=1)) > MOST_SLICES:
        raise VolumeError(f"{what} claims {count:,} slices or times, and the limit is {MOST_SLICES:,}.")


def require_disk(count: int, what: object) -> None:
    if count > MOST_BYTES_ON_DISK:
        raise VolumeError(f"{what} claims {_amount(count)}, and the limit is {_amount(MOST_BYTES_ON_DISK)}.")


def require_memory(count: int, what: object) -> None:
    if count > (limit := memory_limit()):
        raise VolumeError(f"{what} {excess(count, limit)}.")
