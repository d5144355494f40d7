"""The .tvz against HEVC, its own version 1, JPEG 2000, SPERR and JPEG-LS. Each part can be run singly."""

import argparse
import json
import math
import statistics
import sys
import tempfile
from functools import partial
from pathlib import Path

import compression_peers as peers
import numpy as np
from common import describe_machine, finish, judge, medians, run_watched, scan, seconds
from compression_peers import rmse
from scipy import ndimage

from tensorviewer import archive, volumes

TUNED = ("liver-crlm", "chest-lidc", "chest-sharp")  # the encoder's constants were chosen on parts of these
HELD_OUT = ("head-ge-tilt", "liver-tcga")
OTHERS = {"pet-sts": (30, 100, 300), "mr-dce-4d": (1, 2, 4)}
TIMED_SLICES = 64
PROGRAM = "from tensorviewer import archive, volumes; import sys, numpy as np; "


def load(name: str) -> volumes.Volume:
    return volumes.load(scan(name), 0)


def checked(name: str, volume: volumes.Volume, target: float) -> archive.Compressed:
    result = archive.compress(volume, rmse=target)
    error = rmse(result.decode().data, volume.data)
    judge(f"{name} at {target}: RMSE over request", error / target, least=0.98, most=1)
    return result


def hevc_of(data: np.ndarray, name: str, options: argparse.Namespace) -> peers.Hevc:
    return peers.Hevc(data, options.trials.setdefault(f"{name} {data.shape}", {}))


def hevc(options: argparse.Namespace) -> None:
    leads: dict[str, list[float]] = {}
    for name in options.scans or TUNED + HELD_OUT:
        volume = load(name)
        peer = hevc_of(volume.data, name, options)
        for target in options.rmse:
            result = checked(name, volume, target)
            size, qp = peer.tuned(result.rmse)
            leads.setdefault(name, []).append(lead := size / result.nbytes)
            print(
                f"  ratio: ours {result.ratio:.2f}, HEVC {2 * volume.size / size:.2f} at QP {qp}: {lead:.3f}"
            )
    for label, names, least in (("the tuned scans", TUNED, 1.05), ("the held-out scans", HELD_OUT, None)):
        if set(names) <= set(leads):
            mean = statistics.geometric_mean(lead for name in names for lead in leads[name])
            what = f"ratio over HEVC's on {label}, geometric mean"
            judge(what, mean, least=least) if least else print(f"{what}: {mean:.3f}")


def earlier(options: argparse.Namespace) -> None:
    for name in options.scans or (*TUNED, *HELD_OUT, *OTHERS):
        volume = load(name)
        for target in OTHERS.get(name, options.rmse):
            result, size = archive.compress(volume, rmse=target), peers.version_1(volume.data, target)[0]
            judge(
                f"{name} at {target}: ratio {result.ratio:.2f} over version 1's",
                size / result.nbytes,
                least=1,
            )


def wavelets(options: argparse.Namespace) -> None:
    for name in options.scans or TUNED:
        volume = load(name)
        for target in options.rmse:
            result = archive.compress(volume, rmse=target)
            for label, codec, psnr in (
                ("JPEG 2000", peers.jpeg_2000, 20 * math.log10(65535 / result.rmse)),
                ("SPERR", peers.sperr, 20 * math.log10(np.ptp(volume.data) / result.rmse) - 7),
            ):
                size = peers.tuned(codec, volume.data, result.rmse, psnr)[0]
                judge(f"{name} at {target}: ratio over {label}'s", size / result.nbytes, least=1.1)


def lossless(options: argparse.Namespace) -> None:
    for name in options.scans or (*TUNED, *HELD_OUT, *OTHERS):
        volume = load(name)
        stored, is_whole = volume.data, name != "pet-sts"
        if not is_whole:  # the scanner's own numbers, under each slice's slope
            slopes = [frame.scaling.slope for frame in volume.provenance.frames]
            stored = np.rint(volume.data / np.array(slopes)[:, None, None])
        for bound in (0, 1, 3) if is_whole else (0,):
            result = archive.compress(volume, max_error=bound)
            assert np.abs(result.decode().data - volume.data).max() <= bound
            lead = peers.jpeg_ls(stored, bound) / result.nbytes
            judge(f"{name} within {bound}: ratio {result.ratio:.3f} over JPEG-LS's", lead, least=1)
    floats = ndimage.gaussian_filter(load("chest-sharp").data[:16], 0.7)
    result, bits = archive.compress(volumes.Volume(floats), max_error=0), floats.view(np.uint32)
    assert result.decode().data.tobytes() == floats.tobytes()
    size = peers.jpeg_ls(bits >> 16) + peers.jpeg_ls(bits & 0xFFFF)
    judge("arbitrary floats: ratio over JPEG-LS's on their two halves", size / result.nbytes, least=1)


def speed(options: argparse.Namespace) -> None:
    for name in options.scans or TUNED:
        volume = load(name)
        first = max(0, volume.shape[0] - TIMED_SLICES) // 2
        volume = volume.crop(slice(first, first + TIMED_SLICES), slice(None), slice(None))
        peer = hevc_of(volume.data, name, options)
        for target in options.rmse:
            result = archive.compress(volume, rmse=target)
            works = (
                partial(archive.compress, volume, rmse=target),
                partial(peer.encode, peer.tuned(target)[1]),
            )
            ours, theirs, decoding = medians(*works, result.decode, rounds=3)
            before = peers.version_1(volume.data, target, decodings=3)[2]
            print(f"{name} at {target}, seconds: encoding {ours:.2f}, HEVC {theirs:.2f}; ", end="")
            print(f"decoding {decoding:.2f}, version 1 {before:.2f}")
            judge("  encoding time over HEVC's", ours / theirs, most=1)
            judge("  decoding time over version 1's", decoding / before, most=1.5)


def shapes(options: argparse.Namespace) -> None:
    times = {}
    for shape in (
        (32, 512, 512),
        (2048, 1, 64, 64),
        (512, 4, 64, 64),
        (2048, 16, 16, 16),
        (65536, 2, 8, 8),
        (1024, 2048, 4),
    ):
        noise = np.random.default_rng(0).normal(size=shape).astype(np.float32)
        smooth = ndimage.gaussian_filter(noise, 2)
        volume = volumes.Volume(np.rint(200 * smooth / smooth.std() + 15 * noise))
        result = archive.compress(volume, rmse=10)
        times[shape] = result.seconds, seconds(result.decode)
        for work, own, usual in zip(("encoding", "decoding"), times[shape], times[32, 512, 512], strict=True):
            judge(f"{shape} at {result.ratio:.1f}:1, {work} time over the usual shape's", own / usual, most=3)


def memory(options: argparse.Namespace) -> None:
    for name in options.scans or TUNED[:2]:
        works = {
            "idle": "",
            "encoding": "archive.compress(volumes.load(sys.argv[1]), sys.argv[2], rmse=10, overwrite=True)",
            "decoding": "volumes.load(sys.argv[2])",
        }
        arguments = scan(name), options.folder / "scan.tvz"
        idle, *peaks = (
            run_watched([sys.executable, "-c", PROGRAM + each, *arguments])[1] for each in works.values()
        )
        for work, peak in zip(list(works)[1:], peaks, strict=True):
            judge(
                f"{name}: {work} memory in volumes, itself included",
                (peak - idle) / load(name).data.nbytes,
                most=3,
            )


def large(options: argparse.Namespace) -> None:
    """Slices of 1024 x 1024: the liver scan enlarged, back and forth, with fresh noise in each."""
    source, target = options.folder / "large.npy", options.folder / "large.tvz"
    base, random = ndimage.zoom(load("liver-crlm").data, (1, 2, 2), order=1), np.random.default_rng(0)
    noise, slices = random.normal(0, 8, 1 << 22).astype(np.float32), round(options.gib * 256)
    with source.open("wb") as file:
        header = {"descr": "<f4", "fortran_order": False, "shape": (slices, 1024, 1024)}
        np.lib.format.write_array_header_1_0(file, header)
        for at in np.pad(np.arange(len(base)), (0, slices), "reflect")[:slices]:
            file.write(np.rint(base[at] + noise[random.integers(3 << 20) :][: 1 << 20].reshape(1024, 1024)))
    works = {
        "compressing": "a = volumes.load(sys.argv[1], lazy=True); "
        "print(archive.compress(a, sys.argv[2], rmse=15).ratio)",
        "reading back, and the RMSE": "a, b = (volumes.load(each, lazy=True) for each in sys.argv[1:]); "
        "print(np.mean([np.mean((a.read((k,)) - b.read((k,))) ** 2) for k in range(a.shape[0])]) ** 0.5)",
    }
    for work, program in works.items():
        found: list[tuple[str, int, int]] = []
        command = [sys.executable, "-c", PROGRAM + program, source, target]
        took = seconds(lambda command=command, found=found: found.append(run_watched(command)))
        print(f"{work}: {float(found[0][0]):.3f}, in {took:.0f} s")
        judge(f"{options.gib:g} GiB: GiB allocated", found[0][2] / 2**30, most=2)
    judge("RMSE over request", float(found[0][0]) / 15, least=0.98, most=1)
    first = seconds(lambda: volumes.load(target, lazy=True).read((slices // 2,)))
    print(f"opening it and reading one slice: {first:.2f} s")


PARTS = {part.__name__: part for part in (hevc, earlier, wavelets, lossless, speed, shapes, memory, large)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--scans", nargs="+")
    parser.add_argument("--rmse", nargs="+", type=float, default=[5, 10, 20])
    parser.add_argument("--gib", type=float, default=8, help="of the large volume")
    parser.add_argument("--keep", type=Path, help="a file that keeps HEVC's sizes and errors between runs")
    chosen = parser.parse_args()
    chosen.trials = json.loads(chosen.keep.read_text()) if chosen.keep and chosen.keep.exists() else {}
    describe_machine()
    with tempfile.TemporaryDirectory() as folder:
        chosen.folder = Path(folder)
        for each in chosen.parts or PARTS:
            PARTS[each](chosen)
    if chosen.keep:
        chosen.keep.write_text(json.dumps(chosen.trials))
    finish()
