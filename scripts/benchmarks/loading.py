"""`volumes.load` against SimpleITK, on chest-lidc and a JPEG-lossless copy; and growth with the files."""

import tempfile
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import SimpleITK
from common import describe_machine, finish, judge, medians, scan
from pydicom.encaps import encapsulate

from tensorviewer import volumes


def with_simpleitk(folder: Path) -> SimpleITK.Image:
    reader = SimpleITK.ImageSeriesReader()
    reader.SetFileNames(reader.GetGDCMSeriesFileNames(str(folder)))
    return reader.Execute()


def jpeg_lossless_copy(source: Path, folder: Path) -> Path:
    folder.mkdir()
    for path in source.iterdir():
        dataset = pydicom.dcmread(path)
        coded = imagecodecs.jpeg8_encode(dataset.pixel_array, lossless=True, predictor=1, bitspersample=16)
        dataset.PixelData = encapsulate([coded])
        dataset["PixelData"].VR = "OB"
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLosslessSV1
        pydicom.dcmwrite(folder / path.name, dataset, implicit_vr=False, little_endian=True)
    return folder


def compare(name: str, folder: Path, most: float) -> None:
    assert np.array_equal(volumes.load(folder).data, SimpleITK.GetArrayFromImage(with_simpleitk(folder)))
    ours, theirs = medians(lambda: volumes.load(folder), lambda: with_simpleitk(folder))
    print(f"  {name}: ours {ours:.2f} s, SimpleITK {theirs:.2f} s")
    judge(f"time over SimpleITK's, {name}", ours / theirs, most=most)


if __name__ == "__main__":
    describe_machine()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        compare("plain", scan("chest-lidc"), 1)
        compare("JPEG lossless", jpeg_lossless_copy(scan("chest-lidc"), scratch / "jpeg"), 1.5)
        for count in (400, 4000):
            volumes.save(
                volumes.Volume(np.ones((count, 64, 64), np.int16), modality="CT"), scratch / str(count)
            )
        few, many = medians(
            lambda: volumes.load(scratch / "400"), lambda: volumes.load(scratch / "4000"), rounds=3
        )
        print(f"  400 files {few:.2f} s, 4000 files {many:.2f} s")
        judge("time for ten times the files", many / few, most=13)
    finish()
