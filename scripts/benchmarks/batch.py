"""Batches: memory and time from 20 to 200 scans, and DICOM syntaxes against other readers."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import SimpleITK
from common import judge, run_parts, run_watched, scan

from tensorviewer import volumes

FEW, MANY = 20, 200
COMMAND = (sys.executable, "-m", "tensorviewer")


def _cohort(folder: Path, count: int) -> None:
    """Crops of the demo, 16 × 128 × 128, of which every other is DICOM."""
    demo = volumes.demo()
    for number in range(count):
        crop = demo.crop(slice(number % 40, number % 40 + 16), slice(60, 188), slice(60, 188))
        (patient := folder / f"site{number % 4}" / f"patient{number:03}").mkdir(parents=True)
        volumes.save(crop, patient / ("ct" if number % 2 else "ct.nii"))


def _timed(*arguments: object) -> tuple[float, int]:
    began = time.perf_counter()
    peak = run_watched([*COMMAND, *arguments])[1]
    return time.perf_counter() - began, peak


def scaling() -> None:
    seconds, peaks, again = {}, {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for count in (1, FEW, MANY):
            _cohort(source := Path(folder, f"in{count}"), count)
            outs = (Path(folder, f"out{count}-{turn}") for turn in range(3))
            lines = [("approximate", source, out, "--all", "--rank", 8) for out in outs]
            seconds[count], peaks[count] = np.median([_timed(*line) for line in lines], axis=0)
            again[count] = _timed(*lines[0])[0]
            print(
                f"{count:4} scans: {seconds[count]:.2f} s, {peaks[count] / 2**20:.0f} MiB; "
                f"run again, {again[count]:.2f} s"
            )
    # The batch of one takes out the start of Python, which would flatter the larger batch.
    each = {count: (seconds[count] - seconds[1]) / (count - 1) for count in (FEW, MANY)}
    judge(f"time for each further scan, of {MANY} over of {FEW}", each[MANY] / each[FEW], most=1.25)
    judge(f"peak memory, of {MANY} over of {FEW}", peaks[MANY] / peaks[FEW], most=1.1)


def _with_simpleitk(folder: Path) -> np.ndarray:
    names = SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder))
    return SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(names))


def _faults(folder: Path) -> set[str]:
    reports = (
        subprocess.run(["dciodvfy", file], capture_output=True, text=True) for file in folder.iterdir()
    )
    return {line for each in reports for line in each.stderr.splitlines() if line.startswith("Error")}


def syntaxes() -> None:
    """dcmtk decodes JPEG-LS. Its free edition has no JPEG 2000, so there it only parses the files."""
    if not all(map(shutil.which, ("dcmdjpls", "dcmdump", "dciodvfy"))):
        sys.exit("Install dcmtk and dicom3tools.")
    SimpleITK.ProcessObject.SetGlobalWarningDisplay(False)
    for name in ("chest-sharp", "liver-crlm", "head-ge-tilt", "pet-sts"):
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            volume = volumes.load(scan(name), 0)
            middle = volume.shape[0] // 2
            volumes.save(volume.crop(slice(middle, middle + 10), slice(None), slice(None)), folder / "plain")
            expected, known = _with_simpleitk(folder / "plain"), _faults(folder / "plain")
            for syntax in ("jpeg-ls", "jpeg-2000"):
                run_watched(
                    [*COMMAND, "convert", folder / "plain", out := folder / syntax, "--syntax", syntax]
                )
                sizes = [
                    sum(file.stat().st_size for file in each.iterdir()) for each in (out, folder / "plain")
                ]
                print(f"{name}, {syntax}: {sizes[0] / sizes[1]:.2f} of the size")
                judge("voxels that differ in SimpleITK", (_with_simpleitk(out) != expected).sum(), most=0)
                judge("new dciodvfy errors", len(_faults(out) - known), most=0)
                subprocess.run(["dcmdump", *out.iterdir()], check=True, capture_output=True)
            (decoded := folder / "decoded").mkdir()
            for file in (folder / "jpeg-ls").iterdir():
                subprocess.run(["dcmdjpls", file, decoded / file.name], check=True)
            judge(
                "voxels of jpeg-ls that differ in dcmtk", (_with_simpleitk(decoded) != expected).sum(), most=0
            )


if __name__ == "__main__":
    run_parts({"scaling": scaling, "syntaxes": syntaxes})
