"""The denoising benchmark's crops, noises and peers."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from common import scan

from tensorviewer import volumes

CROP = (24, 96, 96)
CORNERS = {"liver-crlm": (14, 190, 170), "head-ge-tilt": (2, 200, 90), "chest-lidc": (56, 90, 50)}


@dataclass(frozen=True)
class Kernel:
    """A ramp filter that rolls off at `cutoff` cycles a pixel; `overlap` is a neighbouring slice's share."""

    name: str
    cutoff: float
    overlap: float = 0.0

    def amplitude(self, shape: tuple[int, ...]) -> np.ndarray:
        """The amplitude spectrum of noise with a deviation of one."""
        along, rows, columns = np.ix_(*map(np.fft.fftfreq, shape[-3:]))
        radius = np.hypot(rows, columns)
        in_plane = np.sqrt(radius) * np.exp(-((radius / self.cutoff) ** 2)) + 0.02
        amplitude = in_plane * (1 + 2 * self.overlap * np.cos(2 * np.pi * along))
        return amplitude / np.sqrt(np.mean(amplitude**2))

    def noise(self, shape: tuple[int, ...], deviation: float, seed: int = 0) -> np.ndarray:
        axes = (-3, -2, -1)
        white = np.fft.fftn(np.random.default_rng(seed).standard_normal(shape), axes=axes)
        return deviation * np.fft.ifftn(white * self.amplitude(shape), axes=axes).real.astype(np.float32)


SOFT, STANDARD, SHARP = Kernel("soft", 0.22, 0.25), Kernel("standard", 0.33), Kernel("sharp", 0.6)
NOISES = ((SOFT, 30), (STANDARD, 50), (SHARP, 100))


@cache
def whole(name: str) -> np.ndarray:
    """chest-lidc is binned: a blind method would rightly remove its own noise, and be marked down for it."""
    data = volumes.load(scan(name)).data
    if name == "chest-lidc":
        data = data[:274].reshape(137, 2, 256, 2, 256, 2).mean(axis=(1, 3, 5))
    return data


def crop(name: str) -> np.ndarray:
    return whole(name)[tuple(slice(at, at + n) for at, n in zip(CORNERS[name], CROP, strict=True))].copy()


def rms(difference: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(difference, dtype=np.float64))))


def bm4d(noisy: np.ndarray, deviation: float, kernel: Kernel | None = None) -> np.ndarray:
    """BM4D with its default profile, told the deviation or, given the kernel, the whole spectrum."""
    vars(np).setdefault("trapz", np.trapezoid)  # bm4d 4.2.5 still calls it
    import bm4d as peer

    if kernel is None:
        return peer.bm4d(noisy, deviation)
    return peer.bm4d(noisy, (deviation * kernel.amplitude(noisy.shape)) ** 2 * noisy.size)


def kept(
    folder: Path | None, peer: Callable[..., np.ndarray], noisy: np.ndarray, *told: object
) -> np.ndarray:
    """A peer's output, from `folder` if it has been given this very input before."""
    if folder is None:
        return peer(noisy, *told)
    digest = hashlib.sha256(noisy.tobytes() + repr(told).encode()).hexdigest()[:16]
    path = folder / f"{peer.__name__}-{digest}.npy"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.save(path, peer(noisy, *told).astype(np.float32))
    return np.load(path)
