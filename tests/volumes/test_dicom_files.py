"""Finding files, and surviving damaged ones."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pydicom
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import uid

from tensorviewer import volumes
from tests.support import series
from tests.support.series import make, pixels, write
from tests.volumes.test_dicom_values import ENCODERS

PYDICOM_FILES = Path(pydicom.__file__).parent / "data" / "test_files"


@pytest.mark.parametrize("opened", ["folder", "zip", "one file", "DICOMDIR"])
@pytest.mark.parametrize(
    "directory", [b"", (PYDICOM_FILES / "dicomdirtests" / "DICOMDIR").read_bytes()], ids=["empty", "stale"]
)
def test_images_are_found_by_content(tmp_path, opened, directory):
    root = tmp_path / "Überweisung 患者"
    deep = write(root / "a" / "b", make(), "IM{}")
    (root / "DICOMDIR").write_bytes(directory)
    paths = {"folder": root, "one file": deep / "IM3", "DICOMDIR": root / "DICOMDIR"}
    volume = volumes.load(paths.get(opened) or shutil.make_archive(tmp_path / "scan", "zip", root))
    np.testing.assert_array_equal(volume.data, pixels())
    assert volume.notes == ()


def test_a_real_dicomdir():
    listing = volumes.inspect(PYDICOM_FILES / "dicomdirtests" / "DICOMDIR")
    assert max(entry.outline.shape[0] for entry in listing.entries) >= 4


def test_clutter_is_skipped_with_its_reason(tmp_path):
    capture = make(pixels((1, 20, 30)), SOPClassUID=uid.SecondaryCaptureImageStorage, series="1.2.3.8")
    del capture[0].ImagePositionPatient
    write(write(tmp_path, make()), capture, "capture")
    for name, content in {
        "README.txt": b"Hello",
        ".DS_Store": b"\0\0\0\1",
        "._000.dcm": b"\0\5",
        "viewer.exe": b"MZ",
    }.items():
        (tmp_path / name).write_bytes(content)
    for name in ("rtstruct.dcm", "reportsi.dcm", "SC_rgb_small_odd.dcm"):
        shutil.copy(PYDICOM_FILES / name, tmp_path)
    listing = volumes.inspect(tmp_path)
    assert {Path(each.path).name: each.reason for each in listing.skipped} == {
        "README.txt": "not DICOM",
        "viewer.exe": "not DICOM",
        ".DS_Store": "macOS folder data",
        "._000.dcm": "macOS folder data",
        "rtstruct.dcm": "not a scan (RTSTRUCT)",
        "reportsi.dcm": "not a scan (SR)",
        "SC_rgb_small_odd.dcm": "a colour image, such as a screen capture",
        "capture": "a screen capture",
    }
    assert listing.load().notes == ()


@pytest.mark.parametrize("kept", [0, 100, 400, -20])
@pytest.mark.parametrize("syntax", [None, uid.JPEGLosslessSV1])
@pytest.mark.parametrize("victim", [2, 4])
def test_a_truncated_slice_is_named(tmp_path, kept, syntax, victim):
    datasets = make()
    for each in datasets if syntax else []:
        series.compress(each, syntax, ENCODERS[syntax])
    path = write(tmp_path, datasets) / f"00{victim}.dcm"
    path.write_bytes(path.read_bytes()[:kept])
    volume = volumes.load(tmp_path)
    assert path.name in volume.notes[0]
    np.testing.assert_array_equal(volume.data, np.delete(pixels(), victim, 0))
    np.testing.assert_allclose(volume.positions[:, 2], np.delete(30 + 2.5 * np.arange(5), victim))


def test_nothing_to_open(tmp_path):
    with pytest.raises(volumes.VolumeError, match="empty"):
        volumes.load(tmp_path)
    with pytest.raises(volumes.VolumeError, match="does not exist"):
        volumes.load(tmp_path / "gone")
    (tmp_path / "notes.txt").write_text("x")
    for path in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(volumes.VolumeError, match=r"notes\.txt.*not DICOM"):
            volumes.load(path)


def test_a_header_that_claims_more_than_memory_holds(tmp_path):
    write(tmp_path, make(Rows=65535, Columns=65535, NumberOfFrames=9999))
    with pytest.raises(volumes.VolumeError, match=r"GiB of memory, and the limit is"):
        volumes.load(tmp_path)


def test_a_zip_that_holds_more_than_memory(tmp_path, monkeypatch):
    monkeypatch.setenv("TENSORVIEWER_MEMORY_GIB", "0.001")
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.dcm", bytes(3 << 20))
    with pytest.raises(volumes.VolumeError, match=r"3.0 MiB of memory, and the limit is 1.0 MiB"):
        volumes.load(tmp_path / "big.zip")


def test_a_link_loop_is_skipped(tmp_path):
    (write(tmp_path / "scan", make()) / "loop").symlink_to(tmp_path)
    (tmp_path / "self").symlink_to(tmp_path / "self")
    listing = volumes.inspect(tmp_path)
    assert [entry.outline.shape for entry in listing.entries] == [series.SHAPE]
    assert len(listing.skipped) == 2


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("syntax", [None, uid.RLELossless, *ENCODERS])
@settings(max_examples=60)
@given(seed=st.integers(0, 10**9))
def test_damage_only_ever_gives_a_volume_or_our_own_error(tmp_path_factory, syntax, seed):
    rng, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("damaged")
    datasets = make(pixels((rng.integers(1, 4), 12, 9)), WindowCenter=40, WindowWidth=400)
    for at, each in enumerate(datasets):
        each.SOPInstanceUID = f"1.2.3.{at}"
        if syntax == uid.RLELossless:
            each.compress(syntax, encoding_plugin="pydicom", generate_instance_uid=False)
        elif syntax:
            series.compress(each, syntax, ENCODERS[syntax])
    for path in sorted(write(folder, datasets).iterdir())[: rng.integers(1, 4)]:
        content = np.frombuffer(path.read_bytes(), np.uint8).copy()
        places = rng.integers(128, len(content), rng.integers(1, 6))
        content[places] = rng.choice([0, 255, *b"-9e\\", *rng.integers(0, 256, 6)], len(places))
        path.write_bytes(content[: rng.integers(len(content)) if rng.random() < 0.1 else None].tobytes())
    try:
        volume = volumes.load(folder, 0)
        volumes.save(volume, folder / "out")
    except volumes.VolumeError:
        return
    assert np.isfinite(volume.data).all()
    assert np.isfinite(volume.affine).all()


@pytest.mark.parametrize("is_alone", [False, True])
def test_a_damaged_file_is_not_blamed_on_the_series_of_another_folder(tmp_path, is_alone):
    write(tmp_path / "b", make(series="1.2.3.5"))
    file = write(tmp_path / "a", make()) / "004.dcm"
    if is_alone:
        (tmp_path / "c").mkdir()
        file = file.rename(tmp_path / "c" / file.name)
    file.write_bytes(file.read_bytes()[:-50])
    outlines = [entry.outline for entry in volumes.inspect(tmp_path).entries]
    blamed = {each.shape[0]: any("004.dcm" in note for note in each.notes) for each in outlines}
    assert blamed == {4: True, 5: is_alone}
