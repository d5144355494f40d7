"""A generated 8 GiB volume on disk at rank 64,64,64: memory, time per voxel, and growth with size."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from common import describe_machine, finish, judge, run_watched
from scipy import ndimage

from tensorviewer import volumes

SIDE, SLICES = 1024, (205, 650, 2048)


def generate(path: Path, slices: int) -> None:
    """The demo scan enlarged, with fresh noise in every slice."""
    rng, demo = np.random.default_rng(0), volumes.demo().data
    enlarged = [ndimage.zoom(image, SIDE / len(image), order=1) for image in demo]
    stored = np.lib.format.open_memmap(path, "w+", np.float32, (slices, SIDE, SIDE))
    for at, place in enumerate(np.linspace(0, len(demo) - 1.001, slices)):
        before, weight = int(place), float(place % 1)
        stored[at] = (
            (1 - weight) * enlarged[before]
            + weight * enlarged[before + 1]
            + 40 * rng.random((SIDE, SIDE), np.float32)
        )
    stored.flush()


def solve(path: Path, lazy: bool) -> tuple[dict, int]:
    """The same number of sweeps for every size, so that times can be compared."""
    script = (
        "import json, sys; from tensorviewer import solvers, volumes;"
        f"r = solvers.approximate(volumes.load(sys.argv[1], lazy={lazy}).data, 64, "
        "max_iterations=2, tolerance=0);"
        "print(json.dumps({'seconds': r.seconds, 'rmse': r.rmse}))"
    )
    output, _, allocated = run_watched([sys.executable, "-c", script, path])
    return json.loads(output), allocated


if __name__ == "__main__":
    describe_machine()
    per_voxel = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "volume.npy"
        for slices in SLICES:
            generate(path, slices)
            lazily, allocated = solve(path, lazy=True)
            per_voxel.append(lazily["seconds"] / (slices * SIDE**2))
            print(
                f"  {slices / 256:.1f} GiB: {lazily['seconds']:.1f} s, {1e9 * per_voxel[-1]:.1f} ns "
                f"a voxel, {allocated / 2**30:.2f} GiB allocated"
            )
        in_memory, _ = solve(path, lazy=False)
    print(f"  the same in memory: {in_memory['seconds']:.1f} s")
    judge("allocated GiB", allocated / 2**30, most=2)
    judge("time over that in memory", lazily["seconds"] / in_memory["seconds"], most=3)
    judge("RMSE over that in memory", lazily["rmse"] / in_memory["rmse"], least=0.999, most=1.001)
    judge("time per voxel, largest over smallest", per_voxel[-1] / per_voxel[0], most=1.25)
    finish()
