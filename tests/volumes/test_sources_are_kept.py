"""No writer replaces a file of a scan, or anything that a person put into an export."""

import shutil

import numpy as np
import pytest
import tifffile
import zarr

from tensorviewer import volumes
from tensorviewer.runs import reports
from tensorviewer.volumes import sameness, saving
from tests.support.disk import contents, posix_only
from tests.support.series import make, pixels, write

pytestmark = posix_only
WRITERS = {
    "csv": lambda volume, path: reports.write_csv([{"run": 1}], path, True, source=volume),
    "png": lambda volume, path: saving.save_file(b"picture", path, overwrite=True),
    "tvz": lambda volume, path: saving.save_file(b"bytes", path, source=volume.path, overwrite=True),
    "nii": lambda volume, path: volumes.save(volume, path, overwrite=True),
}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def source_of(kind, root):
    """What to open, and one file that belongs to it."""
    if kind == "tiff":
        (root / "stack").mkdir()
        for at, image in enumerate(pixels()):
            tifffile.imwrite(root / "stack" / f"{at}.tif", image)
        return root / "stack/0.tif", root / "stack/3.tif"
    if kind in ("chunk", "description"):
        zarr.create_array(str(root / "in.zarr"), data=pixels())
        return root / "in.zarr", root / "in.zarr" / ("c/0/0/0" if kind == "chunk" else "zarr.json")
    scan = write(root / "scan", make(), name="IM{}")
    if kind == "other series":
        return scan / "IM0", write(scan / "other", make(series="1.2.3.5"), name="IM{}") / "IM2"
    if kind == "no preamble":
        (scan / "IM2").write_bytes((scan / "IM2").read_bytes()[132:])
    if kind == "zip":
        shutil.make_archive(root / "packed", "zip", scan)
        return root / "packed.zip", root / "packed.zip"
    return scan, scan / "IM2"


def assert_refused(root, work, message="source"):
    before = contents(root)
    with pytest.raises(volumes.VolumeError, match=message):
        work()
    assert contents(root) == before


@pytest.mark.parametrize(
    "kind", ["slice", "other series", "no preamble", "zip", "tiff", "chunk", "description"]
)
def test_no_writer_replaces_any_file_of_a_source(tmp_path, kind):
    opened, file = source_of(kind, tmp_path)
    volume = volumes.load(opened)
    assert_refused(tmp_path, lambda: WRITERS["csv"](volume, file))
    for ending, writer in WRITERS.items():
        (link := tmp_path / f"link.{ending}").symlink_to(file)
        assert_refused(tmp_path, lambda: writer(volume, link))  # noqa: B023


@pytest.mark.parametrize("kind", ["slice", "tiff"])
@pytest.mark.parametrize("ending", WRITERS)
def test_a_slice_is_known_under_any_name(tmp_path, kind, ending):
    opened, file = source_of(kind, tmp_path)
    (other := tmp_path / f"other.{ending}").hardlink_to(file)
    assert_refused(tmp_path, lambda: WRITERS[ending](volumes.load(opened), other))


@pytest.mark.parametrize("has_inodes", [True, False])
def test_a_disk_that_ignores_case(tmp_path, monkeypatch, has_inodes):
    np.save("Scan.npy", pixels())
    if not (tmp_path / "scan.npy").exists():
        (tmp_path / "scan.npy").hardlink_to("Scan.npy")  # two names, one file
    np.save("other.npy", pixels())
    volume = volumes.load("Scan.npy")
    if not has_inodes:
        stat = type(tmp_path).stat

        def without_inode(path, **options):
            status = stat(path, **options)
            return type(status)((status[0], 0, *status[2:]))

        monkeypatch.setattr(type(tmp_path), "stat", without_inode)
    assert_refused(tmp_path, lambda: volumes.save(volume, "scan.npy", overwrite=True))
    assert not sameness.holds(tmp_path / "other.npy", tmp_path / "Scan.npy")


@pytest.mark.parametrize("name", ["in.npy", "in.zarr"])
def test_the_source_is_known_after_a_change_of_folder(tmp_path, monkeypatch, name):
    volumes.save(volumes.Volume(pixels()), name)
    volume = volumes.load(name)
    monkeypatch.chdir(tmp_path.parent)
    assert_refused(tmp_path, lambda: volumes.save(volume, tmp_path / name, overwrite=True))


def test_an_export_that_the_source_links_to_is_kept(tmp_path):
    volumes.save(volumes.load(write(tmp_path / "scan", make())), "out")
    shutil.copytree("out", "chosen")
    (tmp_path / "chosen/slice_000003.dcm").unlink()
    (tmp_path / "chosen/slice_000003.dcm").symlink_to(tmp_path / "out/slice_000003.dcm")
    (tmp_path / "chosen/loop").symlink_to(tmp_path / "chosen")
    assert_refused(tmp_path, lambda: volumes.save(volumes.load("chosen"), "out", overwrite=True))


def test_our_own_outputs_inside_the_source_folder_can_be_replaced(tmp_path):
    volume = volumes.load(write(tmp_path / "scan", make()))
    for shift in (0, 1):
        for ending, writer in WRITERS.items():
            writer(volume, tmp_path / f"scan/out.{ending}")
        volumes.save(volume.derive(volume.data + shift), "scan/out", overwrite=True)
    np.testing.assert_array_equal(volumes.load("scan/out").data, pixels() + 1)


def test_a_group_that_holds_an_export_is_not_one(tmp_path):
    volume = volumes.Volume(pixels())
    zarr.open_group("study.zarr", mode="w")
    volumes.save(volume, "study.zarr/small.zarr")
    with pytest.warns(UserWarning, match="Consolidated"):
        zarr.consolidate_metadata("study.zarr")
    assert_refused(tmp_path, lambda: volumes.save(volume, "study.zarr", overwrite=True), "other files")
    opened = volumes.load("study.zarr")
    assert_refused(tmp_path, lambda: volumes.save(opened, "study.zarr/small.zarr", overwrite=True))


@pytest.mark.parametrize(
    "added",
    [
        "out.zarr/notes.txt",
        "out.zarr/c/notes.txt",
        "out.zarr/c/0/0/7",
        "out.zarr/labels/0",
        "out/.notes",
        "out/a/b",
    ],
)
def test_what_a_person_added_to_an_export_is_kept(tmp_path, added):
    volume, target = volumes.Volume(pixels()), added.split("/")[0]
    volumes.save(volume, target)
    (tmp_path / added).parent.mkdir(exist_ok=True)
    (tmp_path / added).write_text("mine")
    assert_refused(tmp_path, lambda: volumes.save(volume, target, overwrite=True), "other files")


def test_an_added_attribute_is_kept_and_the_store_still_opens(tmp_path):
    volumes.save(volume := volumes.Volume(pixels()), "out.zarr")
    zarr.open("out.zarr").attrs["remark"] = "mine"
    assert_refused(tmp_path, lambda: volumes.save(volume, "out.zarr", overwrite=True), "other files")
    np.testing.assert_array_equal(volumes.load("out.zarr").data, pixels())


def test_a_file_that_appears_during_the_export_is_kept(tmp_path):
    def intrude(fraction):
        (tmp_path / "out.npy").write_text("mine")

    with pytest.raises(volumes.VolumeError, match="already exists"):
        volumes.save(volumes.Volume(pixels()), "out.npy", progress=intrude)
    assert contents(tmp_path) == {tmp_path / "out.npy": b"mine"}
