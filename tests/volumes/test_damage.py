"""Damaged files, and headers that lie, are refused. What we wrote never loads as other voxels."""

import gzip
import itertools
import tracemalloc
from pathlib import Path

import nibabel
import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from tensorviewer import archive, volumes
from tensorviewer.volumes import limits
from tensorviewer.volumes.formats import zarr_store
from tests.support.series import make, pixels, write
from tests.volumes.test_dicom_writing import approximated

GOLDEN = Path(__file__).parent / "golden"


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(zarr_store, "_CHUNK", (3, 8, 16))


def written(folder, ending):
    """Larger than the 4 kB that zipfile and gzip read ahead, which would find a checksum by luck."""
    data = pixels((5, 12, 9) if ending == ".zarr" else (3, 700, 4))
    volume, path = volumes.load(write(folder / "in", make(data))), folder / f"out{ending}"
    if ending == ".tvz":
        pytest.importorskip("constriction")
        archive.compress(volume, path, rmse=100)
    else:
        volumes.save(approximated(volume) if ending == ".npz" else volume, path)
    return path


def assert_harmless(path, whole, file, damaged):
    content = file.read_bytes()
    file.write_bytes(damaged)
    try:
        volume = volumes.load(path)
    except volumes.VolumeError:
        return
    finally:
        file.write_bytes(content)
    np.testing.assert_array_equal(volume.data, whole.data, strict=True)
    np.testing.assert_array_equal(volume.affine, whole.affine)
    assert (volume.units, volume.derivations) == (whole.units, whole.derivations)


def flipped(content, bit):
    damaged = bytearray(content)
    damaged[bit // 8] ^= 1 << bit % 8
    return damaged


@pytest.mark.parametrize("ending", [".zarr", ".nii.gz", ".npz", ".tvz"])
def test_no_flipped_bit_or_cut_loads_as_another_volume(tmp_path, ending):
    path = written(tmp_path, ending)
    whole, files = volumes.load(path), sorted(each for each in (path, *path.rglob("*")) if each.is_file())

    @settings(max_examples=100 // len(files))
    @given(st.randoms(use_true_random=True))
    def damage(random):
        for file in files:
            content = file.read_bytes()
            assert_harmless(path, whole, file, flipped(content, random.randrange(8 * len(content))))
            assert_harmless(path, whole, file, content[: random.randrange(len(content))])

    damage()
    for file, length in itertools.product(files, (0, 4, -8, -4, -1)):
        assert_harmless(path, whole, file, file.read_bytes()[:length])


def test_no_changed_digit_in_a_stores_description_goes_unnoticed(tmp_path):
    path = written(tmp_path, ".zarr")
    whole, content = volumes.load(path), (path / "zarr.json").read_bytes()
    digits = [at for at, byte in enumerate(content) if chr(byte).isdigit()]
    for at in [*digits, content.index(b"tensorviewer"), content.index(b"description_crc32")]:
        assert_harmless(path, whole, path / "zarr.json", flipped(content, 8 * at))


def test_an_npz_whose_array_claims_to_end_early(tmp_path):
    path = written(tmp_path, ".npz")
    np.savez(path, **{**np.load(path), "factor_1": np.ones((9000, np.load(path)["core"].shape[1]))})
    path.write_bytes(path.read_bytes().replace(b"(9000,", b"(1000,"))  # one bit
    with pytest.raises(volumes.VolumeError, match=r"factor_1\.npy fails its checksum"):
        volumes.load(path)


def test_a_nii_gz_that_fails_its_checksum(tmp_path):
    volumes.save(volumes.Volume(pixels((8, 64, 64))), tmp_path / "a.nii")
    packed = gzip.compress((tmp_path / "a.nii").read_bytes(), 0)
    for damaged in (flipped(packed, 8 * 5000), packed[:-3]):
        (tmp_path / "a.nii.gz").write_bytes(damaged)
        with pytest.raises(volumes.VolumeError, match="is damaged"):
            volumes.load(tmp_path / "a.nii.gz")


@pytest.mark.parametrize("value", [np.float32(0), np.float32(7), np.int16(0)])
def test_a_missing_chunk_is_named_also_when_it_goes_after_opening(tmp_path, value):
    volumes.save(volumes.Volume(np.full((5, 12, 9), value)), path := tmp_path / "a.zarr")
    lazy = volumes.load(path, lazy=True)
    np.testing.assert_array_equal(lazy.data, np.full((5, 12, 9), value))
    (path / "c/1/1/0").unlink()
    for read in (lambda: volumes.inspect(path), lazy.data.compute, lambda: lazy.read((4, 8))):
        with pytest.raises(volumes.VolumeError, match="chunk c/1/1/0 is missing"):
            read()
    assert np.isnan(zarr.open(str(path))[4, 8, 0]) == (value.dtype.kind == "f")


def test_version_1_left_out_chunks_of_zeros_and_says_so(tmp_path):
    assert not any("chunks" in note for note in volumes.load(GOLDEN / "volume-v1.zarr").notes)
    (tmp_path / "zarr.json").write_bytes((GOLDEN / "volume-v1.zarr/zarr.json").read_bytes())
    assert volumes.load(tmp_path).notes[0].startswith("1 of 1 chunks are missing")


def test_a_store_of_version_2_still_opens_here_and_as_plain_zarr():
    volume, expected = volumes.load(GOLDEN / "volume-v2.zarr"), np.arange(540).reshape(5, 12, 9) - 300.5
    np.testing.assert_array_equal(volume.data, expected)
    np.testing.assert_array_equal(zarr.open(str(GOLDEN / "volume-v2.zarr"), mode="r"), expected)
    assert (volume.units, volume.spacing) == ("HU", pytest.approx((2.5, 0.7, 0.9)))


def claiming(folder, ending, shape):
    path = folder / f"tiny{ending}"
    if ending == ".zarr":
        zarr.create_array(str(path), shape=shape, chunks=(1,) * len(shape), dtype="f4")
    elif ending == ".npz":
        with np.load(GOLDEN / "model-v1.npz") as model:
            factors = {f"factor_{mode}": np.empty((length, 0)) for mode, length in enumerate(shape)}
            np.savez(path, **{**model, **factors, "core": np.empty((0, 0, 0))})
    else:
        header = nibabel.Nifti2Header() if max(shape) > 32767 else nibabel.Nifti1Header()
        header.set_data_shape(shape[::-1])
        header.set_data_offset(header.single_vox_offset)
        content = header.binaryblock.ljust(1000, b"\0")
        path.write_bytes(gzip.compress(content) if ending.endswith("gz") else content)
    return path


@pytest.mark.parametrize(
    ("ending", "shape", "message"),
    [
        *((ending, (10**7, 2, 2), "10,000,000 slices") for ending in (".zarr", ".npz", ".nii")),
        (".zarr", (10**9, 2, 2, 2), "slices or times"),
        (".nii", (30000,) * 3, "truncated"),
        (".nii.gz", (30000,) * 3, "truncated"),
        (".nii", (10, 10, 10), "truncated"),
    ],
)
def test_a_tiny_header_that_claims_much_is_refused_when_listed(tmp_path, ending, shape, message):
    path = claiming(tmp_path, ending, shape)
    tracemalloc.start()
    try:
        with pytest.raises(volumes.VolumeError, match=message):
            volumes.inspect(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_store_with_too_many_chunks_or_too_large_a_one(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MOST_BYTES_ON_DISK", 1 << 20)
    with pytest.raises(volumes.VolumeError, match=r"claims 4\.0 MiB, and the limit is 1\.0 MiB"):
        volumes.load(claiming(tmp_path, ".zarr", (64, 128, 128)), lazy=True)
    zarr.create_array(str(tmp_path / "b.zarr"), shape=(2, 2, 2), chunks=(30000,) * 3, dtype="f4")
    with pytest.raises(volumes.VolumeError, match="A chunk of"):
        volumes.load(tmp_path / "b.zarr")
