"""A left-handed file is reversed on loading, which must not part it from its masks and labels."""

import nibabel
import numpy as np
import pytest
import SimpleITK

from tensorviewer import archive, volumes
from tensorviewer.runs import masks

VOXELS = np.random.default_rng(0).integers(0, 900, (9, 8, 7)).astype(np.float32)
LEFT, RIGHT = np.diag([-2.0, 3, 4, 1]), np.diag([2.0, 3, 4, 1])


def nifti(path, voxels, affine):
    nibabel.save(nibabel.Nifti1Image(voxels, affine), path)
    return path


@pytest.mark.parametrize("ending", [".nii", ".nrrd", ".mha"])
@pytest.mark.parametrize("by_way_of", ["memory", "disk", "tvz"])
def test_an_export_has_the_order_of_its_source(tmp_path, ending, by_way_of):
    source = nifti(tmp_path / "scan.nii", VOXELS, LEFT)
    volume = volumes.load(source, lazy=by_way_of == "disk")
    assert any("last slice comes first" in note for note in volume.notes)
    if by_way_of == "tvz":
        pytest.importorskip("constriction")
        volume = archive.compress(volume, max_error=0).decode()
    volumes.save(volume, out := tmp_path / f"out{ending}")
    ours, theirs = SimpleITK.ReadImage(out), SimpleITK.ReadImage(source)
    np.testing.assert_array_equal(SimpleITK.GetArrayFromImage(ours), VOXELS.T)
    assert ours.GetOrigin() == pytest.approx(theirs.GetOrigin())
    assert ours.GetDirection() == pytest.approx(theirs.GetDirection())
    np.testing.assert_array_equal(volumes.load(out).data, volume.data)


@pytest.mark.parametrize("affine", [LEFT, RIGHT, None])
def test_a_mask_without_an_orientation_goes_by_the_order_of_the_files(tmp_path, affine):
    scan = volumes.load(nifti(tmp_path / "scan.nii", VOXELS, affine))
    mask = nifti(tmp_path / "mask.nii", (VOXELS > 500).astype(np.uint8), None)
    np.testing.assert_array_equal(masks.from_file(str(mask), scan), scan.data > 500)
