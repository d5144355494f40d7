"""The .tvz against slice-wise JPEG 2000 and SPERR, each tuned to the RMSE that our decoded file has."""

import math
import statistics
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import imagecodecs
import numpy as np
from common import describe_machine, finish, judge, medians, run_watched, scan

from tensorviewer import archive, volumes
from tensorviewer.threads import in_parallel

TARGETS = (10, 20, 40)
OVER_JPEG_2000 = {10: 1.15, 20: 1.4}
PEAK_OF = "from tensorviewer import archive, volumes; import sys; "


def rmse(first: np.ndarray, second: np.ndarray) -> float:
    return math.sqrt(
        np.mean([np.mean(np.square(a - b, dtype=np.float64)) for a, b in zip(first, second, strict=True)])
    )


def jpeg_2000(data: np.ndarray, psnr: float) -> tuple[int, float]:
    """Bytes and RMSE."""

    def one(image: np.ndarray) -> tuple[int, float]:
        coded = imagecodecs.jpeg2k_encode(
            image.astype(np.int16), level=psnr, reversible=False, codecformat="j2k"
        )
        return len(coded), np.mean((imagecodecs.jpeg2k_decode(coded) - image) ** 2, dtype=np.float64)

    sizes, errors = zip(*in_parallel(one, data), strict=True)
    return sum(sizes), math.sqrt(np.mean(errors))


def sperr(data: np.ndarray, psnr: float) -> tuple[int, float]:
    coded = imagecodecs.sperr_encode(data, psnr, "psnr")
    return len(coded), rmse(imagecodecs.sperr_decode(coded), data)


def tuned(codec: Callable, data: np.ndarray, goal: float, psnr: float) -> tuple[float, float]:
    """The peer's bytes at exactly `goal`, interpolated between its two nearest trials, and its setting."""
    trials = [(psnr, *codec(data, psnr))]
    while len(trials) < 8 and (len(trials) < 2 or abs(trials[-1][2] / goal - 1) > 0.01):
        setting, _, error = trials[-1]
        slope = -20 if len(trials) < 2 else (setting - trials[-2][0]) / math.log10(error / trials[-2][2])
        psnr = setting + slope * math.log10(goal / error) + (0.1 if len(trials) < 2 else 0)
        trials.append((psnr, *codec(data, psnr)))
    (psnr, size, error), (_, other_size, other_error) = sorted(
        trials, key=lambda trial: abs(trial[2] - goal)
    )[:2]
    return size * (goal / error) ** (math.log(other_size / size) / math.log(other_error / error)), psnr


def ratios(
    name: str, volume: volumes.Volume, target: float, path: Path, *, with_sperr: bool = True
) -> tuple[float, float]:
    """Our ratio over JPEG 2000's, and over SPERR's."""
    data, encode = volume.data, partial(archive.compress, volume, path, rmse=target, overwrite=True)
    encode()
    size, error = path.stat().st_size, rmse(volumes.load(path).data, data)
    judge(f"{name} at {target} HU: RMSE over request", error / target, least=0.98, most=1)
    jpeg_size = tuned(jpeg_2000, data, error, 20 * math.log10(65535 / error))[0]
    print(f"  ratio: ours {2 * data.size / size:.1f}, JPEG 2000 {2 * data.size / jpeg_size:.1f}")
    if not with_sperr:
        return jpeg_size / size, math.nan
    sperr_size, psnr = tuned(sperr, data, error, 20 * math.log10(np.ptp(data) / error) - 7)
    coded = imagecodecs.sperr_encode(data, psnr, "psnr")
    times = medians(
        encode,
        lambda: imagecodecs.sperr_encode(data, psnr, "psnr"),
        lambda: volumes.load(path),
        lambda: imagecodecs.sperr_decode(coded),
        rounds=3,
    )
    print(
        f"  SPERR {2 * data.size / sperr_size:.1f}; seconds, ours and SPERR's: encode "
        f"{times[0]:.2f} {times[1]:.2f}, decode {times[2]:.2f} {times[3]:.2f}"
    )
    judge(f"{name} at {target} HU: encoding time over SPERR's", times[0] / times[1], most=1)
    judge(f"{name} at {target} HU: decoding time over SPERR's", times[2] / times[3], most=1)
    return jpeg_size / size, sperr_size / size


def bound_and_memory(name: str, volume: volumes.Volume, path: Path) -> None:
    bounded = archive.compress(volume, rmse=10, max_error=40)
    print(f"  with a bound of 40 HU: ratio {bounded.ratio:.1f}")
    judge(
        f"{name}: largest error over the bound",
        np.abs(bounded.decode().data - volume.data).max() / 40,
        most=1,
    )
    works = {
        "idle": "",
        "encoding": "archive.compress(volumes.load(sys.argv[1]), sys.argv[2], rmse=10, overwrite=True)",
        "decoding": "volumes.load(sys.argv[2])",
    }
    idle, *peaks = (
        run_watched([sys.executable, "-c", PEAK_OF + work, scan(name), path])[1] for work in works.values()
    )
    for work, peak in zip(list(works)[1:], peaks, strict=True):
        judge(
            f"{name}: {work} memory in volumes, the volume included",
            (peak - idle) / volume.data.nbytes,
            most=3,
        )


def main(path: Path) -> None:
    over_sperr = []
    for name in ("liver-crlm", "chest-lidc"):
        volume = volumes.load(scan(name))
        for target in TARGETS:
            lead, sperr_lead = ratios(name, volume, target, path)
            over_sperr.append(sperr_lead)
            judge(f"{name} at {target} HU: ratio over JPEG 2000's", lead, least=OVER_JPEG_2000.get(target, 1))
        bound_and_memory(name, volume, path)
    judge("ratio over SPERR's, geometric mean", statistics.geometric_mean(over_sperr), least=1)

    # Thick slices, tilt and noise. The last stands in for a low dose and a sharp kernel.
    others = {name: volumes.load(scan(name), 0) for name in ("liver-tcga", "head-ge-tilt")}
    clean = others["liver-tcga"]
    noise = np.rint(np.random.default_rng(0).normal(0, 40, clean.shape)).astype(np.float32)
    for name, volume in (
        others | {"liver-tcga with 40 HU of noise": replace(clean, data=clean.data + noise)}
    ).items():
        for target in OVER_JPEG_2000:
            judge(
                f"{name} at {target} HU: ratio over JPEG 2000's",
                ratios(name, volume, target, path, with_sperr=False)[0],
                least=1.1,
            )


if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "scan.tvz")
    finish()
