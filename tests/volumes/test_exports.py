"""What an export says, keeps and leaves alone, whatever its format."""

import gzip

import numpy as np
import pytest

from tensorviewer import archive, solvers, volumes
from tensorviewer.volumes import saving
from tensorviewer.volumes.formats import table
from tests.support import series
from tests.support.series import make, write


def test_a_gzipped_slice_is_never_replaced(tmp_path):
    packed = gzip.compress((write(tmp_path / "in", make()) / "000.dcm").read_bytes())
    (tmp_path / "slice.png").write_bytes(packed)
    with pytest.raises(volumes.VolumeError, match=r"belongs to a scan \(DICOM"):
        saving.save_file(b"picture", tmp_path / "slice.png", overwrite=True)
    assert ".dcm.gz" in table.file_endings()


def test_denoising_is_derived_but_is_no_compression(tmp_path):
    volume = volumes.load(write(tmp_path / "in", make()))
    denoised = volume.derive(volume.data + 1, volumes.Derivation("DENOISED", 1.0, "denoised by patches"))
    volumes.save(denoised, tmp_path / "out")
    header = series.headers(tmp_path / "out")[0]
    assert header.ImageType[0] == "DERIVED"
    assert "denoised by patches" in header.DerivationDescription
    assert not [each for each in header if each.keyword.startswith("Lossy")]

    both = denoised.derive(volume.data, volumes.Derivation("LOW_RANK", 7.0, "rank 2"))
    volumes.save(both, tmp_path / "both")
    header = series.headers(tmp_path / "both")[0]
    assert (header.LossyImageCompressionMethod, header.LossyImageCompressionRatio) == ("LOW_RANK", 7)
    volumes.save(both, tmp_path / "both.zarr")
    assert volumes.load(tmp_path / "both.zarr").notes == ("Processed: denoised by patches.", "Lossy: rank 2.")


def test_a_straightened_series_has_no_tilt_left_to_correct(tmp_path):
    tilted = make(direction=(0, 0.3, 1), GantryDetectorTilt=16.7, KVP=120)
    volumes.save(volumes.load(write(tmp_path / "in", tilted)), tmp_path / "out", straighten=True)
    headers = series.headers(tmp_path / "out")
    assert {(each.GantryDetectorTilt, each.KVP, each.RescaleSlope) for each in headers} == {(0, 120, 1)}
    assert len({tuple(each.ImagePositionPatient[:2]) for each in headers}) == 1


def test_an_array_and_a_volume_are_not_taken_for_each_other(tmp_path):
    array = np.ones((9, 9, 9))
    for store in (volumes.save, archive.compress):
        with pytest.raises(volumes.VolumeError, match="needs a Volume, not ndarray"):
            store(array, tmp_path / "a.tvz")
    for solve in (solvers.approximate, solvers.denoise):
        with pytest.raises(solvers.SolverError, match="pass its data"):
            solve(volumes.Volume(array), 1)
