"""The codecs that the .tvz is measured against."""

import json
import math
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import imagecodecs
import numpy as np

from tensorviewer.threads import in_parallel

LAST_OF_VERSION_1 = "defc551"
_VERSION_1 = """
import json, statistics, sys, time, numpy
from tensorviewer import archive, volumes
def timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began
volume = volumes.Volume(numpy.load("a.npy"))
result, encoding = timed(lambda: archive.compress(volume, rmse=float(sys.argv[1])))
decoding = [timed(result.decode)[1] for _ in range(int(sys.argv[2]))] or [0]
print(json.dumps([len(result.data), encoding, statistics.median(decoding)]))
"""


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


def jpeg_ls(stored: np.ndarray, bound: int = 0) -> int:
    """The bytes of whole numbers, image by image."""
    images = (stored - stored.min()).astype(np.uint16).reshape(-1, *stored.shape[-2:])
    encode = partial(imagecodecs.jpegls_encode, level=bound, out=2 * images[0].nbytes)
    return sum(map(len, in_parallel(encode, images)))


def _ffmpeg(arguments: str, data: bytes) -> bytes:
    if not shutil.which("ffmpeg"):
        sys.exit("HEVC needs ffmpeg with libx265, such as Debian's.")
    command = ["ffmpeg", "-v", "error", *arguments.split(), "-"]
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


class Hevc:
    """12-bit x265 at its default preset and a constant QP, as a bare stream."""

    def __init__(self, data: np.ndarray, trials: dict[str, list[float]]) -> None:
        """`trials` has bytes and RMSE by QP, and is added to."""
        self._stored, self._trials = (data - data.min()).astype("<u2"), trials
        assert self._stored.max() < 1 << 12

    def encode(self, qp: int) -> bytes:
        _, rows, columns = self._stored.shape
        return _ffmpeg(
            f"-f rawvideo -pix_fmt gray12le -s {columns}x{rows} -i - -c:v libx265 -tune psnr "
            f"-x265-params qp={qp}:ipratio=1.1:pbratio=1.1:info=0:log-level=none -f hevc",
            self._stored.tobytes(),
        )

    def _trial(self, qp: int) -> list[float]:
        if str(qp) not in self._trials:
            coded = self.encode(qp)
            decoded = np.frombuffer(_ffmpeg("-f hevc -i - -f rawvideo -pix_fmt gray12le", coded), "<i2")
            error = rmse(decoded.reshape(self._stored.shape), self._stored.view("<i2"))
            self._trials[str(qp)] = [len(coded), error]
        return self._trials[str(qp)]

    def tuned(self, goal: float) -> tuple[float, int]:
        """The bytes at exactly this RMSE, from two neighbouring QPs, and the nearer of those."""
        known = [(abs(math.log(error / goal)), int(qp)) for qp, (_, error) in self._trials.items()]
        if known and min(known)[0] < 0.15:
            qp = min(known)[1]
        elif len(self._stored) > 64:  # a part of the volume finds the neighbourhood more cheaply
            qp = Hevc(self._thinned(), {}).tuned(goal)[1]
        else:
            qp = round(2 + 10 * math.log(goal / 4))
        for _ in range(6):
            size, error = self._trial(qp := min(max(qp, 1), 50))
            if abs(move := 12 * math.log(goal / error)) < 1:
                break
            qp += round(move)
        size, error = self._trial(qp)
        other_size, other_error = self._trial(qp + (1 if error < goal else -1))
        return size * (goal / error) ** (math.log(other_size / size) / math.log(other_error / error)), qp

    def _thinned(self) -> np.ndarray:
        middle = len(self._stored) // 2
        return self._stored[middle - 8 : middle + 8]


@cache
def _released() -> tempfile.TemporaryDirectory:
    folder = tempfile.TemporaryDirectory()
    command = ["git", "archive", LAST_OF_VERSION_1, "tensorviewer"]
    packed = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, check=True).stdout
    subprocess.run(["tar", "x"], input=packed, cwd=folder.name, check=True)
    return folder


def version_1(data: np.ndarray, target: float, decodings: int = 0) -> tuple[int, float, float]:
    """Bytes, and seconds to encode and to decode, by the last release that wrote version 1."""
    folder = _released().name
    np.save(Path(folder) / "a.npy", data)
    command = [sys.executable, "-c", _VERSION_1, str(target), str(decodings)]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
