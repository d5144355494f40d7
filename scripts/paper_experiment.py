"""Repeat the experiment of Friedland and Tammali on any scan, at small, medium and full size.

    .venv/bin/python scripts/paper_experiment.py PATH [--out FOLDER]

It needs the extra `dev`, which `python scripts/test.py --version` installs.
"""

import argparse
import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from tensorviewer import solvers, volumes
from tensorviewer.errors import TensorViewerError
from tensorviewer.runs import reports
from tensorviewer.runs.race import Race
from tensorviewer.runs.remarks import core_rank
from tensorviewer.runs.run import Context, run_in_turn

SIZES = {"small": 8, "medium": 3, "full": 1}  # every so many voxels along each axis
# A label, the method, and its options. The paper's own Newton-2 forms the Jacobian.
ENTRANTS = {
    **{name: (name, {}) for name in ("amm", "mamm", "2ammv", "2amm", "m2amm", "newton-1")},
    "newton-2": ("newton-2", {"jacobian": "matrix-free"}),
    "newton-2 dense": ("newton-2", {"jacobian": "dense"}),
    "newton-2 plain": ("newton-2", {"jacobian": "matrix-free", "safeguard": False}),
    "newton-es": ("newton-es", {}),
}
MOST_DENSE_UNKNOWNS = 4000  # beyond this, ten runs take many minutes
MEASURES = {"seconds": "Seconds", "iterations": "Iterations", "hs_norm": "HS norm, ppm below the best"}


def experiment(data: np.ndarray, ranks: list[int], runs: int) -> Iterator[dict]:
    """Yield a row for each run."""
    for size, stride in SIZES.items():
        tensor = np.ascontiguousarray(data[..., ::stride, ::stride, ::stride])
        for rank in ranks:
            for label, (method, options) in ENTRANTS.items():
                is_slow = label.endswith("dense") and rank * sum(tensor.shape) > MOST_DENSE_UNKNOWNS
                if is_slow or solvers.why_not(method, tensor, rank, **options):
                    continue
                print(f"{size} {tensor.shape}, rank {rank}: {label}", file=sys.stderr)
                race = Race([method], (rank,), repeats=runs, paper_protocol=True, options={method: options})
                for run in run_in_turn(race.tasks(), volumes.Volume(tensor), Context()):
                    sweeps = sum(step.kind == "sweep" for step in run.history)
                    yield {
                        "size": size,
                        **reports.summary(run),
                        "method": label,
                        "rank": rank,
                        "fallbacks": sweeps,
                        "updates": sum(step.kind == "update" for step in run.history),
                    }


def means(rows: list[dict]) -> dict:
    """By size and rank, then by method."""
    grouped = defaultdict(lambda: defaultdict(list))
    for row in rows:
        grouped[row["size"], row["rank"]][row["method"]].append(row)
    names = (*MEASURES, "fallbacks", "updates")
    return {
        case: {
            label: {name: statistics.fmean(row[name] for row in own) for name in names}
            for label, own in methods.items()
        }
        for case, methods in grouped.items()
    }


def draw(summary: dict, path: Path) -> None:
    figure = Figure(figsize=(12, 2 * len(summary)), layout="constrained")
    for ((size, rank), methods), axes in zip(
        summary.items(), figure.subplots(len(summary), 3, squeeze=False), strict=True
    ):
        best = max(each["hs_norm"] for each in methods.values())
        colours = [f"C{list(ENTRANTS).index(label)}" for label in methods]
        for plot, (name, title) in zip(axes, MEASURES.items(), strict=True):
            values = np.array([each[name] for each in methods.values()])
            plot.bar_label(
                plot.barh(
                    list(methods), 1e6 * (1 - values / best) if name == "hs_norm" else values, color=colours
                ),
                fmt=" %.3g",
            )
            plot.invert_yaxis()
            plot.margins(x=0.2)
            plot.set_title(
                f"{size}, rank {rank}: {title}" + (f" ({best:.6g})" if name == "hs_norm" else ""), fontsize=9
            )
    figure.savefig(path, dpi=90)


def random_cores(runs: int) -> None:
    rng = np.random.default_rng(0)
    for (kind, draw), side in product((("uniform", rng.random), ("Gaussian", rng.standard_normal)), (10, 50)):
        tensors = (draw((side,) * 3) for _ in range(10 * runs))
        ranks = [
            core_rank(solvers.approximate(each, 2, tolerance=1e-9, max_iterations=500).model.core)
            for each in tensors
        ]
        print(
            f"Best (2,2,2) cores of {kind} {side}^3 tensors with rank two: {ranks.count(2)} of {len(ranks)}"
        )
    share = np.mean([core_rank(core) == 2 for core in rng.standard_normal((2000 * runs, 2, 2, 2))])
    print(f"Gaussian 2x2x2 tensors with rank two: {share:.3f} of {2000 * runs} (pi/4 is {np.pi / 4:.3f})")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("path", help="any scan that tensorviewer opens")
    parser.add_argument("--volume", type=int, metavar="N")
    parser.add_argument(
        "--ranks", default=[1, 2, 16], type=lambda text: [int(each) for each in text.split(",")]
    )
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument(
        "--out", type=Path, default=Path("paper-experiment"), help="its two files are replaced"
    )
    arguments = parser.parse_args()
    data = volumes.load(arguments.path, arguments.volume, lazy=False).data
    arguments.out.mkdir(parents=True, exist_ok=True)
    rows = list(experiment(data, arguments.ranks, arguments.runs))
    if not rows:
        raise TensorViewerError(f"No method can run at ranks {arguments.ranks} on shape {data.shape}.")
    reports.write_csv(rows, arguments.out / "runs.csv", overwrite=True)
    summary = means(rows)
    draw(summary, arguments.out / "methods.png")
    for (size, rank), methods in summary.items():
        for label, each in methods.items():
            print(
                f"{size:6} rank {rank:<3} {label:15}",
                *(f"{name} {value:<11.8g}" for name, value in each.items()),
            )
    random_cores(arguments.runs)


if __name__ == "__main__":
    try:
        main()
    except (TensorViewerError, OSError) as error:
        sys.exit(str(error))
