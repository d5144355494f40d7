"""What the benchmarks share: the scans, timing, peak memory and the verdicts."""

import os
import platform
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil
import threadpoolctl

_missed: list[str] = []


def scan(name: str) -> Path:
    root = os.environ.get("TENSORVIEWER_TEST_DATA")
    if not root or not (Path(root) / name).is_dir():
        sys.exit(f"Set TENSORVIEWER_TEST_DATA to a folder that holds {name}/dicom; see docs/benchmarks.md.")
    return Path(root) / name / "dicom"


def describe_machine() -> None:
    kernels = {
        f"{pool['internal_api']} {pool.get('architecture', '')}" for pool in threadpoolctl.threadpool_info()
    }
    memory = psutil.virtual_memory().total / 2**30
    print(f"{platform.machine()}, {os.cpu_count()} cores, {memory:.0f} GiB, {', '.join(sorted(kernels))}\n")


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def medians(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """The works take turns, so that a slow spell of the machine falls on all of them."""
    times = [[seconds(work) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def run_watched(command: Sequence[object]) -> tuple[str, int, int]:
    """Standard output, and the peaks of resident and of allocated memory, sampled every 2 ms.

    Allocated memory leaves out pages that are mapped from files, which the system can drop at will.
    """
    with psutil.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as child:
        resident = allocated = 0
        while child.poll() is None:
            memory = child.memory_info()
            resident = max(resident, memory.rss)
            allocated = max(allocated, memory.rss - getattr(memory, "shared", 0))
            time.sleep(0.002)
        if child.returncode:
            sys.exit(f"{command} failed")
        return child.stdout.read(), resident, allocated


def judge(what: str, value: float, *, least: float | None = None, most: float | None = None) -> None:
    met = (least is None or value >= least) and (most is None or value <= most)
    bounds = " and ".join(
        f"{sign} {bound:g}" for sign, bound in ((">=", least), ("<=", most)) if bound is not None
    )
    print(f"{'met   ' if met else 'MISSED'} {what}: {value:.4g} (target {bounds})", flush=True)
    if not met:
        _missed.append(what)


def finish() -> None:
    sys.exit(f"\nMissed: {'; '.join(_missed)}" if _missed else 0)


def run_parts(parts: dict[str, Callable[[], None]]) -> None:
    """Those named on the command line, or all."""
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {', '.join(unknown)}. Choose from {', '.join(parts)}.")
    describe_machine()
    for name in sys.argv[1:] or parts:
        print(name)
        parts[name]()
    finish()
