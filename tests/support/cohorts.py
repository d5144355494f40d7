"""A small cohort in several formats, and what a batch leaves in its folder."""

import csv

import numpy as np

from tensorviewer import volumes
from tests.support.series import make, pixels, write

SHAPE = (5, 12, 9)
OUTPUTS = {  # without an ending, and the seed of their voxels
    "007": 1,
    "site/p1/ct": 2,
    "site/p2/volume-0": 3,
    "site/p2/volume-1": 4,
    "site/p3/scan": 5,
}
DAMAGED = "site/p4/cut.nii"


def voxels(seed):
    return pixels((4, 12, 9) if seed == 4 else SHAPE, seed)


def cohort(root):
    """Its UIDs repeat from patient to patient, as a careless anonymiser leaves them."""
    write(root / "007", make(voxels(1), SeriesDescription="=1+1"))
    write(root / "site/p1/ct", make(voxels(2), SeriesDescription="../../up"), "IM{}")
    write(root / "site/p2", make(voxels(3)) + make(voxels(4), series="1.2.3.5", Modality="MR"))
    (root / "site/p3").mkdir()
    np.save(root / "site/p3/scan.npy", voxels(5))
    (root / "site/p4").mkdir()
    volumes.save(volumes.Volume(voxels(6).astype(np.float32)), root / DAMAGED)
    (root / DAMAGED).write_bytes((root / DAMAGED).read_bytes()[:400])
    (root / "README").write_text("hello")
    return root


def summary(out):
    with (out / "summary.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def left_in(out):
    """Each file's bytes, None for a folder, and the summary without what differs from run to run."""
    found = {
        path.relative_to(out).as_posix(): path.read_bytes() if path.is_file() else None
        for path in out.rglob("*")
        if path.parent.name != ".tensorviewer" or path.is_dir()
    }
    rows = [row | {"seconds": "", "status": row["status"].replace("skipped", "done")} for row in summary(out)]
    return found | {"summary.csv": rows}
