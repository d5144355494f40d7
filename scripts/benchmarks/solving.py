"""Time to a given error on chest-lidc, against TensorLy, pyttb and the machine; and peak memory."""

import json
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import count

import numpy as np
import pyttb
from common import describe_machine, finish, judge, medians, run_watched, scan
from tensorly.decomposition import tucker

from tensorviewer import solvers, volumes

CASES = {(16, 16, 16): (184.159, 5), (64, 128, 128): (61.397, 10)}  # converged RMSE, and the least speed-up
NEAR = 1.001

Tucker = tuple[np.ndarray, Sequence[np.ndarray]]


def rmse(data: np.ndarray, core: np.ndarray, factors: Sequence[np.ndarray]) -> float:
    """Measured here, in float64, in the same way for every library."""
    second, third = (np.asarray(factor, np.float64) for factor in factors[1:])
    layers = np.tensordot(factors[0], np.asarray(core, np.float64), 1)
    errors = (
        np.mean((second @ layer @ third.T - image) ** 2) for layer, image in zip(layers, data, strict=True)
    )
    return float(np.sqrt(np.mean(list(errors))))


def ours(data: np.ndarray, rank: Sequence[int], goal: float) -> Tucker:
    model = solvers.approximate(data, rank, callback=lambda step: step.rmse <= goal).model
    return model.core, model.factors


def with_tensorly(data: np.ndarray, rank: Sequence[int], iterations: int) -> Tucker:
    return tucker(data, list(rank), n_iter_max=iterations, init="random", tol=0, random_state=0)


def with_pyttb(tensor: pyttb.tensor, rank: Sequence[int], iterations: int) -> Tucker:
    np.random.seed(0)  # its random start has no seed of its own
    model = pyttb.tucker_als(tensor, list(rank), stoptol=0, maxiters=iterations, printitn=0)[0]
    return model.core.data, model.factor_matrices


def machine_limit(data: np.ndarray, rank: Sequence[int]) -> float:
    """One read of the volume, and the flops of forming the core once at the measured sgemm rate."""
    square, flat = np.ones((3000, 3000), np.float32), data.reshape(len(data), -1)
    product, read = medians(lambda: square @ square, lambda: square[0, : len(data)] @ flat)
    flops, size = 0, data.size
    for mode in np.argsort(rank, kind="stable"):
        flops, size = flops + 2 * size * rank[mode], size // data.shape[mode] * rank[mode]
    rate = 2 * 3000**3 / product
    print(
        f"  machine: one read {read:.3f} s; {flops / 1e9:.1f} Gflop at {rate / 1e9:.0f} Gflop/s, "
        f"{flops / rate:.3f} s"
    )
    return read + flops / rate


def race(data: np.ndarray) -> None:
    converted = pyttb.tensor(data.astype(np.float64))  # off pyttb's clock
    for rank, (converged, least) in CASES.items():
        print(f"rank {rank}")
        goal, works = NEAR * converged, {"ours": partial(ours, data, rank, NEAR * converged)}
        for name, peer in (
            ("TensorLy", partial(with_tensorly, data, rank)),
            ("pyttb", partial(with_pyttb, converted, rank)),
        ):
            iterations = next(k for k in count(1) if rmse(data, *peer(k)) <= goal)
            works[f"{name}, {iterations} iterations"] = partial(peer, iterations)
        works["ours, to convergence"] = partial(solvers.approximate, data, rank)
        times = medians(*works.values())
        for name, taken in zip(works, times, strict=True):
            print(f"  {name}: {taken:.3f} s")
        print(f"  ours over the machine's limit: {times[0] / machine_limit(data, rank):.1f}")
        judge("RMSE when stopped, over converged", rmse(data, *works["ours"]()) / converged, most=NEAR)
        judge("RMSE by default, over converged", solvers.approximate(data, rank).rmse / converged, most=NEAR)
        judge(f"speed-up at rank {rank}", min(times[1:3]) / times[0], least=least)


def command_line(*arguments: object) -> tuple[dict, int]:
    output, resident, _ = run_watched(
        [sys.executable, "-m", "tensorviewer", "approximate", scan("chest-lidc"), *arguments, "--json"]
    )
    return json.loads(output), resident


def memory_and_newton(volume_bytes: int) -> None:
    for target in (("--rank", "64,128,128"), ("--rmse", "40")):
        with tempfile.TemporaryDirectory() as folder:
            peak = command_line(f"{folder}/out", *target)[1]
        judge(f"peak MB with DICOM export, {' '.join(target)}", peak / 1e6, most=2 * volume_bytes / 1e6 + 250)
    for method, rank in (("newton-1", 1), ("newton-2", 16), ("newton-es", 16)):
        report, peak = command_line("--method", method, "--rank", rank, "--start", "random")
        print(f"  {method} from a random start: {report['stop_reason']} at RMSE {report['rmse']:.3f}")
        judge(f"{method} seconds", report["seconds"], most=60)
        judge(f"{method} peak GB", peak / 1e9, most=3)


if __name__ == "__main__":
    describe_machine()
    chest = volumes.load(scan("chest-lidc")).data
    race(chest)
    memory_and_newton(chest.nbytes)
    finish()
