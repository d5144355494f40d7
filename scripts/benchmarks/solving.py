"""The solvers against TensorLy, pyttb and the machine; and peak memory.

solving.py [PART ...]    runs some of: rank-16 rank-64 target mask wide memory
"""

import json
import sys
import tempfile
import time
from collections.abc import Sequence
from functools import partial
from itertools import count

import numpy as np
import pyttb
from common import judge, medians, run_parts, run_watched, scan
from scipy.ndimage import zoom
from tensorly import tucker_to_tensor
from tensorly.decomposition import tucker

from tensorviewer import solvers, volumes
from tensorviewer.runs.quality import body_mask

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


def chest() -> np.ndarray:
    return volumes.load(scan("chest-lidc")).data


def race(rank: Sequence[int], converged: float, least: float) -> None:
    data = chest()
    converted = pyttb.tensor(data.astype(np.float64))  # off pyttb's clock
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
    judge(f"speed-up of the default call at rank {rank}", min(times[1:3]) / times[3], least=5)


def target(goal: float = 40) -> None:
    data = chest()
    converted, found = pyttb.tensor(data.astype(np.float64)), {}
    tolerance = goal * np.sqrt(data.size) / converted.norm()
    our_time, their_time = medians(
        lambda: found.update(ours=solvers.approximate(data, rmse=goal).model),
        lambda: found.update(theirs=pyttb.hosvd(converted, tolerance, verbosity=0)),
        rounds=3,
    )
    model, peer = (
        found["ours"],
        solvers.TuckerModel(found["theirs"].core.data, found["theirs"].factor_matrices),
    )
    for name, each, taken in (("ours", model, our_time), ("pyttb", peer, their_time)):
        print(
            f"  {name}: rank {each.core.shape}, RMSE {rmse(data, each.core, each.factors):.3f}, {taken:.2f} s"
        )
    judge("RMSE", rmse(data, model.core, model.factors), most=goal)
    judge("size over pyttb's", model.stored_numbers / peer.stored_numbers, most=1)
    judge(f"speed-up for rmse={goal}", their_time / our_time, least=3)


def mask(rank: Sequence[int] = (16, 32, 32)) -> None:
    """Both begin with the mean in the hidden voxels. We stop at the error where TensorLy's defaults end."""
    data = volumes.load(scan("liver-crlm")).data
    body = np.array([body_mask(image, -500) for image in data])
    filled, weights = np.where(body, data, data[body].mean()), body.astype(np.float32)

    def error(core: np.ndarray, factors: Sequence[np.ndarray]) -> float:
        rebuilt = tucker_to_tensor((core.astype(np.float64), factors))
        return float(np.sqrt(np.mean((rebuilt - data)[body] ** 2)))

    for init in ("random", "svd"):
        found, began = {}, time.perf_counter()
        peer = tucker(filled, list(rank), mask=weights, init=init, random_state=0)
        their_time, goal = time.perf_counter() - began, error(*peer)

        def solve(goal: float = goal, found: dict = found) -> None:
            found["ours"] = solvers.approximate(
                data, rank, mask=body, callback=lambda step: step.rmse <= goal
            )

        (our_time,) = medians(solve, rounds=3)
        model = found["ours"].model
        print(f"  TensorLy from its {init} start: {goal:.3f} HU in {their_time:.2f} s; ours {our_time:.2f} s")
        judge("masked RMSE over TensorLy's", error(model.core, model.factors) / goal, most=1)
        judge(f"speed-up with a mask, {init} start", their_time / our_time, least=5)
    whole = solvers.approximate(data, rank, mask=body)
    print(f"  default call: {whole.rmse:.3f} HU in {whole.seconds:.1f} s, {whole.stop_reason}")


def wide() -> None:
    rng = np.random.default_rng(0)
    for kind in ("noise", "smooth with noise"):
        works = []
        for shape in ((2, 4000, 4000), (318, 317, 317)):
            tensor = rng.standard_normal(shape, np.float32)
            if kind != "noise":
                tensor += 10 * zoom(
                    rng.standard_normal((2, 60, 60), np.float32), np.divide(shape, (2, 60, 60)), order=1
                )
            works.append(partial(solvers.approximate, tensor, np.minimum(16, shape)))
        flat, cube = medians(*works, rounds=3)
        print(f"  {kind}: {flat:.2f} s, and the cube {cube:.2f} s")
        judge(f"2 x 4000 x 4000 over a cube, {kind}", flat / cube, most=10)


def command_line(*arguments: object) -> tuple[dict, int]:
    output, resident, _ = run_watched(
        [sys.executable, "-m", "tensorviewer", "approximate", scan("chest-lidc"), *arguments, "--json"]
    )
    return json.loads(output), resident


def memory_and_newton() -> None:
    volume_bytes = chest().nbytes
    for wanted in (("--rank", "64,128,128"), ("--rmse", "40")):
        with tempfile.TemporaryDirectory() as folder:
            peak = command_line(f"{folder}/out", *wanted)[1]
        judge(f"peak MB with DICOM export, {' '.join(wanted)}", peak / 1e6, most=2 * volume_bytes / 1e6 + 250)
    for method, rank in (("newton-1", 1), ("newton-2", 16), ("newton-es", 16)):
        report, peak = command_line("--method", method, "--rank", rank, "--start", "random")
        print(f"  {method} from a random start: {report['stop_reason']} at RMSE {report['rmse']:.3f}")
        judge(f"{method} seconds", report["seconds"], most=60)
        judge(f"{method} peak GB", peak / 1e9, most=3)


if __name__ == "__main__":
    run_parts(
        {
            "rank-16": partial(race, (16, 16, 16), converged=184.159, least=9),
            "rank-64": partial(race, (64, 128, 128), converged=61.397, least=12),
            "target": target,
            "mask": mask,
            "wide": wide,
            "memory": memory_and_newton,
        }
    )
