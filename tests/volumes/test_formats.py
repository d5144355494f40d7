"""NIfTI, NumPy, Tucker models, Zarr and TIFF, in memory and lazily."""

import importlib.util
import pickle
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
import pyttb
import tensorly
import tifffile
import zarr

from tensorviewer import solvers, volumes
from tests.support import series
from tests.support.series import affine_places, make, pixels, places, write
from tests.volumes.test_dicom_writing import KINDS, approximated

LPS = [-1, -1, 1]


@pytest.mark.parametrize("kind", ["plain", "tilted", "sagittal", "pet", "4-D"])
@pytest.mark.parametrize("ending", [".nii", ".nii.gz"])
def test_nifti_agrees_with_nibabel_and_simpleitk(tmp_path, kind, ending):
    volume, path = volumes.load(write(tmp_path / "in", KINDS[kind]())), tmp_path / f"out{ending}"
    volumes.save(volume, path)
    image, again = nibabel.load(path), volumes.load(path)
    np.testing.assert_array_equal(image.get_fdata().T, volume.data)
    theirs = affine_places(image.affine, image.shape[:3]).transpose(2, 1, 0, 3) * LPS
    np.testing.assert_allclose(theirs, places(volume), atol=1e-4)
    assert (image.header["qform_code"] == 0) == (kind == "tilted")
    np.testing.assert_array_equal(again.data, volume.data)
    np.testing.assert_allclose(again.affine, volume.affine, atol=1e-4)
    assert (again.modality, again.units) == (volume.modality, volume.units)
    if kind in ("plain", "sagittal"):
        np.testing.assert_allclose(series.read_with_simpleitk(path)[1], volume.affine, atol=1e-4)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_left_handed_scaled_nifti_keeps_every_voxel_in_place(tmp_path, lazy):
    affine = np.diag([-0.9, 0.7, 2.5, 1])
    image = nibabel.Nifti1Image(pixels().T, affine)
    image.header.set_slope_inter(0.5, 3)
    nibabel.save(image, tmp_path / "in.nii")
    volume = volumes.load(tmp_path / "in.nii", lazy=lazy)
    np.testing.assert_array_equal(volume.data, pixels()[::-1] * 0.5 + 3)
    np.testing.assert_allclose(
        places(volume), (affine_places(affine, (9, 12, 5)).transpose(2, 1, 0, 3) * LPS)[::-1], atol=1e-5
    )


def test_uneven_steps_go_to_nifti_only_with_consent(tmp_path):
    offsets = np.array([0, 1, 2, 7, 12])
    ramp = np.broadcast_to(10 * offsets[:, None, None], series.SHAPE).astype(np.int16)
    volume = volumes.load(write(tmp_path / "in", make(ramp, offsets=offsets)))
    with pytest.raises(volumes.VolumeError, match=r"uneven.*--resample"):
        volumes.save(volume, tmp_path / "out.nii")
    volumes.save(volume, tmp_path / "out.nii", resample=True)
    even = volumes.load(tmp_path / "out.nii")
    assert even.shape == (13, 12, 9)
    np.testing.assert_allclose(even.data, 10 * (places(even)[..., 2] - 30), atol=1e-3)


@pytest.mark.parametrize("kind", ["uneven", "4-D"])
def test_a_tucker_model_opens_here_and_in_tensorly_and_pyttb(tmp_path, kind):
    rebuilt = approximated(volumes.load(write(tmp_path / "in", KINDS[kind]())))
    volumes.save(rebuilt, tmp_path / "model.npz")
    again, saved = volumes.load(tmp_path / "model.npz"), np.load(tmp_path / "model.npz")
    core, factors = saved["core"], [saved[f"factor_{k}"] for k in range(saved["core"].ndim)]
    for dense in (
        again.data,
        tensorly.tucker_to_tensor((core, factors)),
        pyttb.ttensor(pyttb.tensor(core), factors).full().data,
    ):
        np.testing.assert_allclose(dense, rebuilt.data.to_array(), atol=0.01)
    np.testing.assert_allclose(places(again), places(rebuilt), atol=1e-5)
    assert again.derivations == rebuilt.derivations

    np.savez(tmp_path / "newer.npz", **{**saved, "format_version": 2})
    with pytest.raises(volumes.VolumeError, match="version 2, newer"):
        volumes.load(tmp_path / "newer.npz")


@pytest.mark.parametrize("ending", [".npy", ".npz", ".nii", ".zarr"])
def test_only_dicom_carries_identity(tmp_path, ending):
    volumes.save(approximated(volumes.load(write(tmp_path / "in", make()))), tmp_path / f"out{ending}")
    files = [
        path
        for path in (tmp_path / f"out{ending}", *(tmp_path / f"out{ending}").glob("*.json"))
        if path.is_file()
    ]
    content = b"".join(path.read_bytes() for path in files)
    assert content
    for secret in ("Phantom", "ID-7731", "Test series"):
        assert secret.encode() not in content
        assert secret.encode("utf-32-le") not in content


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.ones(5), "2, 3 or 4 axes"),
        (np.ones((2, 2, 2), complex), "real numbers"),
        (np.full((2, 2, 2), np.nan), "every voxel is NaN"),
        (np.ones((2, 0, 2)), "empty"),
        (np.array([[{}]], object), "objects"),
    ],
)
def test_arrays_that_are_no_volume(tmp_path, array, message):
    np.save(tmp_path / "in.npy", array)
    with pytest.raises(volumes.VolumeError, match=message):
        volumes.load(tmp_path / "in.npy")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.nii", "a.nii.gz", "a.tif", "a.tvz", "a.zip"])
def test_garbage_under_any_ending_is_our_own_error(tmp_path, name):
    (tmp_path / name).write_bytes(b"garbage" * 99)
    with pytest.raises(volumes.VolumeError, match=name):
        volumes.load(tmp_path / name)


def stored_as(kind, folder, data):
    path = folder / {"tiff files": "stack", "dicom": "series"}.get(kind, f"in.{kind.split()[-1]}")
    if kind == "npy":
        np.save(path, data)
    elif kind == "fortran npy":
        np.save(path, np.asfortranarray(data.astype(">i2")))
    elif kind == "zarr":
        zarr.create_array(str(path), data=data, chunks=(2, 5, 4))
    elif kind.endswith("tif"):
        tifffile.imwrite(
            path, data, photometric="minisblack", compression="zlib" if "packed" in kind else None
        )
    elif kind == "dicom":
        write(path, make(data))
    else:
        path.mkdir()
        tifffile.imwrite(path / "preview.tif", data[0, :3])
        for at, image in enumerate(data):
            tifffile.imwrite(path / f"scan2_{at + 8}.tif", image)  # 10 comes after 9
    return path


@pytest.mark.parametrize("kind", ["npy", "fortran npy", "zarr", "tif", "packed tif", "tiff files", "dicom"])
def test_what_is_too_large_opens_lazily_and_streams_out(tmp_path, monkeypatch, kind):
    path = stored_as(kind, tmp_path, pixels())
    np.testing.assert_array_equal(volumes.load(path).data, pixels())
    monkeypatch.setenv("TENSORVIEWER_MEMORY_GIB", str(1500 / 2**30))
    volume = volumes.load(path)
    assert volume.is_lazy
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(volume.data)), pixels())  # as a worker gets it
    np.testing.assert_array_equal(volume.read((slice(1, 4), 7)), pixels()[1:4, 7])
    assert solvers.approximate(volume.data, 2, "hosvd").rmse == pytest.approx(
        solvers.approximate(pixels(), 2, "hosvd").rmse
    )
    volumes.save(volume.crop(slice(1, 5), slice(None), slice(2, 9)), tmp_path / "out.zarr")
    np.testing.assert_array_equal(zarr.open(str(tmp_path / "out.zarr")), pixels()[1:, :, 2:])
    with pytest.raises(volumes.VolumeError, match="the limit is"):
        volumes.load(path, lazy=False)


def test_zarr_keeps_geometry_and_reads_ome_scales(tmp_path):
    volume = volumes.load(write(tmp_path / "in", KINDS["uneven"]()))
    volumes.save(volume, tmp_path / "out.zarr")
    np.testing.assert_allclose(places(volumes.load(tmp_path / "out.zarr")), places(volume))
    group = zarr.create_group(str(tmp_path / "ome.zarr"))
    group.create_array("0", data=pixels()[None, None])
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 4, 2, 3]}]}
    group.attrs["multiscales"] = [
        {"datasets": [level], "axes": [{"name": name, "unit": "micrometer"} for name in "tczyx"]}
    ]
    ome = volumes.load(tmp_path / "ome.zarr")
    np.testing.assert_array_equal(ome.data, pixels())
    assert ome.spacing == pytest.approx((0.004, 0.002, 0.003))


def test_without_the_extra_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    paths = [stored_as(kind, tmp_path, pixels()) for kind in ("npy", "zarr", "tif")]
    monkeypatch.setenv("TENSORVIEWER_MEMORY_GIB", str(1500 / 2**30))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    for name in ("zarr", "tifffile"):
        monkeypatch.setitem(sys.modules, name, None)
    for path in paths:
        with pytest.raises(volumes.VolumeError, match=r'pip install ".\[large\]"'):
            volumes.load(path)


@pytest.mark.parametrize("name", ["model-v1.npz", "volume-v1.zarr"])
def test_files_of_format_version_1_still_open(name):
    volume = volumes.load(Path(__file__).parent / "golden" / name)
    assert (volume.shape, volume.units, volume.derivations[0].method) == ((6, 10, 8), "HU", "LOW_RANK")
    assert volume.data[[0, 5], [1, 9], [2, 4]] == pytest.approx([-548.21, -855.20], abs=0.01)
    np.testing.assert_allclose(volume.affine @ [1, 1, 1, 1], [-93.1, -37.1, -5.0, 1.0], atol=1e-4)
