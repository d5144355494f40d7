"""What an export says, keeps and leaves alone, whatever its format."""

import gzip

import pytest

from tensorviewer import volumes
from tensorviewer.volumes import saving
from tensorviewer.volumes.formats import table
from tests.support.series import make, write


def test_a_gzipped_slice_is_never_replaced(tmp_path):
    packed = gzip.compress((write(tmp_path / "in", make()) / "000.dcm").read_bytes())
    (tmp_path / "slice.png").write_bytes(packed)
    with pytest.raises(volumes.VolumeError, match=r"belongs to a scan \(DICOM"):
        saving.save_file(b"picture", tmp_path / "slice.png", overwrite=True)
    assert ".dcm.gz" in table.file_endings()
