"""The denoiser against BM4D (`pip install bm4d`) and non-local means. Name parts to run only those."""

import argparse
import itertools
import os
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import describe_machine, finish, judge, medians, run_watched, scan, seconds
from denoising_cases import CORNERS, CROP, NOISES, STANDARD, bm4d, crop, kept, rms, whole
from scipy import ndimage
from skimage.restoration import denoise_nl_means

from tensorviewer import volumes
from tensorviewer.solvers.denoising import Preview, denoise
from tensorviewer.volumes import phantom

DIAMETERS, CONTRASTS = (3, 5, 7, 10), (40, 100, 250)  # mm, HU
MEMORY = """
import sys
from tensorviewer import volumes
from tensorviewer.solvers.denoising import denoise
print(denoise(volumes.load(sys.argv[1]).data).seconds)
"""


def ours(noisy: np.ndarray) -> np.ndarray:
    return denoise(noisy).model.to_array()


def non_local_means(noisy: np.ndarray, deviation: float, share: float) -> np.ndarray:
    return denoise_nl_means(noisy, 3, 4, share * deviation, sigma=deviation, preserve_range=True)


def accuracy(cache: Path | None) -> None:
    print("RMSE in HU: ours, told nothing; BM4D, told the spectrum, then the deviation; non-local means")
    for name, (kernel, deviation) in itertools.product(CORNERS, NOISES):
        truth = crop(name)
        noisy = truth + kernel.noise(CROP, deviation)
        own, informed, told = (
            rms(each - truth)
            for each in (
                ours(noisy),
                kept(cache, bm4d, noisy, deviation, kernel),
                kept(cache, bm4d, noisy, deviation),
            )
        )
        means = min(
            rms(kept(cache, non_local_means, noisy, deviation, h) - truth) for h in (0.4, 0.6, 0.8, 1)
        )
        figures = f"{own:.1f}, {informed:.1f}, {told:.1f}, {means:.1f}"
        judge(f"{name}, {kernel.name} {deviation} HU ({figures}), ours over BM4D", own / informed, most=1.05)


def spheres(cache: Path | None) -> None:
    """The contrast kept is the difference that the spheres make to the result, under the same noise."""
    noise, peer = STANDARD.noise(CROP, 50), lambda noisy: kept(cache, bm4d, noisy, 50, STANDARD)
    for name, truth, spacing in (
        ("liver-crlm", crop("liver-crlm"), (5, 0.805, 0.805)),
        ("water, 1 mm voxels", np.zeros(CROP, np.float32), (1, 1, 1)),
    ):
        kinds = list(itertools.product(DIAMETERS, CONTRASTS))
        inserts = {kind: np.zeros(CROP, np.float32) for kind in kinds}
        centres = itertools.product((5.5, 17.5), range(9, 96, 19), range(9, 96, 19))
        for centre, kind in zip(centres, kinds * 4, strict=False):
            inserts[kind] += kind[1] * _sphere(centre, kind[0], spacing)
        with_spheres = truth + sum(inserts.values()) + noise
        changes = [method(with_spheres) - method(truth + noise) for method in (ours, peer)]
        for (diameter, contrast), insert in inserts.items():
            own, peers = (100 * np.vdot(change, insert) / np.vdot(insert, insert) for change in changes)
            what = f"{name}, {diameter} mm of {contrast} HU: {own:.0f}% kept, BM4D {peers:.0f}%, points more"
            judge(what, own - peers, least=-5)


def _sphere(centre: tuple[float, ...], diameter: float, spacing: tuple[float, ...]) -> np.ndarray:
    """The share of each voxel that the sphere fills."""
    shares = np.zeros(CROP, np.float32)
    offsets = list(itertools.product((-0.4, -0.2, 0, 0.2, 0.4), repeat=3))
    for offset in offsets:
        lines = [
            (np.arange(n) + o - round(c)) * step
            for n, o, c, step in zip(CROP, offset, centre, spacing, strict=True)
        ]
        shares += sum(line**2 for line in np.ix_(*lines)) < (diameter / 2) ** 2
    return shares / len(offsets)


def clean_phantom() -> np.ndarray:
    return phantom.low_dose_demo()[1].data


def harm(cache: Path | None) -> None:
    truth = clean_phantom()
    judge("the phantom without noise, RMS change in HU", rms(ours(truth) - truth), most=1)
    truth = truth[32:64]
    flat = ndimage.minimum_filter(truth, (3, 7, 7)) == ndimage.maximum_filter(truth, (3, 7, 7))
    values = [
        value
        for value, count in zip(*np.unique(truth[flat], return_counts=True), strict=True)
        if count > 2000
    ]
    for kernel, deviation in NOISES:
        noisy = truth + kernel.noise(truth.shape, deviation)
        change = ours(noisy) - noisy
        worst = max(abs(change[flat & (truth == value)].mean()) for value in values)
        judge(
            f"{len(values)} flat tissues, {kernel.name} {deviation} HU, largest shift of a mean",
            worst,
            most=1,
        )


def series(cache: Path | None) -> None:
    """The phantom's blood fills with contrast and washes out, while it lies still or breathes.

    Bricks do not follow motion, so under deep breaths the target is only that time does no harm.
    """
    still = clean_phantom()[44:60, 64:160, 48:144]
    blood = ndimage.gaussian_filter(1.0 * (still == 190), 0.65)
    for times, breath in itertools.product((3, 8), (0, 0.5, 1.5)):
        truth = np.stack(
            [
                ndimage.shift(
                    still + 200 * np.sin(phase / 2) * blood,
                    breath * np.sin(phase) * np.array([1, 0.5, 0]),
                    order=1,
                    mode="nearest",
                )
                for phase in np.arange(times) * 2 * np.pi / times
            ]
        ).astype(np.float32)
        noisy = truth + STANDARD.noise(truth.shape, 50)
        together, apart = rms(ours(noisy) - truth), rms(np.stack([ours(each) for each in noisy]) - truth)
        what = (
            f"{times} time points, moving {breath} slices ({together:.1f} and {apart:.1f} HU), % less error"
        )
        judge(what, 100 * (1 - together / apart), least=15 if breath < 1 else 0)


def speed(cache: Path | None) -> None:
    truth = whole("liver-crlm")[10:42, 170:330, 140:300]
    noisy = truth + STANDARD.noise(truth.shape, 50)
    (own,) = medians(partial(ours, noisy), rounds=3)
    began = time.process_time()
    peer = seconds(partial(bm4d, noisy, 50, STANDARD))
    print(
        f"Both may use {os.cpu_count()} threads; BM4D kept {(time.process_time() - began) / peer:.1f} busy."
    )
    judge(f"{truth.shape}: {own:.2f} s and BM4D {peer:.0f} s, ratio", peer / own, least=30)


def preview(cache: Path | None) -> None:
    data = volumes.load(scan("chest-lidc")).data
    for axis in range(3):
        (first,) = medians(lambda axis=axis: Preview(data).slice(axis, data.shape[axis] // 2), rounds=3)
        judge(f"chest-lidc, first preview along axis {axis}, seconds", first, most=1)


def scaling(cache: Path | None) -> None:
    data = volumes.load(scan("chest-lidc")).data[:, 128:384, 128:384]
    small, large = (denoise(data[:n]).seconds / data[:n].size for n in (64, 256))
    judge(f"time a voxel on 256 slices ({large * 1e6:.2f} µs) over that on 64", large / small, most=1.15)


def memory(cache: Path | None) -> None:
    output, resident, _ = run_watched([sys.executable, "-c", MEMORY, scan("chest-lidc")])
    what = f"all of chest-lidc in {float(output):.0f} s, peak memory with the scan, in float32 volumes"
    judge(what, resident / (4 * 275 * 512 * 512), most=3)


PARTS: dict[str, Callable[[Path | None], None]] = {
    part.__name__: part for part in (accuracy, spheres, harm, series, speed, preview, scaling, memory)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--cache", type=Path, help="a folder for the peers' outputs; timings never use it")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part is called {', '.join(sorted(unknown))}")
    describe_machine()
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.cache)
    finish()
