"""The scanner's tags as JSON and back, and as rows for a browser."""

import datetime
import json

import numpy as np
import pytest
from pydicom import uid
from pydicom.datadict import dictionary_VR

from tensorviewer import volumes
from tensorviewer.volumes import metadata
from tensorviewer.volumes.entry import SourcePath
from tensorviewer.volumes.formats.dicom import safe_tags
from tensorviewer.volumes.formats.restoring import with_provenance
from tests.support.series import enhanced, headers, item, make, pixels, set_raw, write
from tests.volumes.test_dicom_writing import validation_errors

FACTS = {"SliceThickness": 1.25, "KVP": 100, "ConvolutionKernel": "B70f", "ContrastBolusAgent": "Iohexol"}
SECRETS = {
    "PatientName": "Secret^Zoë",
    "InstitutionName": "Secret clinic",
    "DeviceSerialNumber": "Secret 1",
    "ImageComments": "Secret",
    "ProtocolName": "Secret",
    "StudyDate": "19870605",
    "ContentDate": "19870605",
    "SeriesDate": "19870605",
    "SeriesTime": "001733",
    "PatientWeight": 93.25,
    "SpecificCharacterSet": "ISO_IR 100",
}


def stored_and_restored(volume, path, keep_identity=False):
    """As a format of ours does it."""
    about = metadata.to_json(volume, keep_identity=keep_identity)
    text = json.dumps([about, volume.tags_as_json(keep_identity=keep_identity)])
    about, tags = json.loads(text)
    return with_provenance(metadata.from_json(about, volume.data, path / "a.tvz"), tags), text


@pytest.mark.parametrize("keep_identity", [False, True])
def test_the_facts_come_back_and_the_secrets_only_if_asked(tmp_path, keep_identity):
    datasets = make(
        **FACTS, **SECRETS, ContrastBolusAgentSequence=[item(CodeMeaning="Iodine", PersonName="Secret")]
    )
    for at, each in enumerate(datasets):
        each.update({"XRayTubeCurrent": 100 + at} if at != 2 else {})
        each.private_block(0x0011, "VENDOR", create=True).add_new(1, "LO", "private")
    restored, text = stored_and_restored(
        volumes.load(write(tmp_path / "in", datasets)), tmp_path, keep_identity
    )
    assert [word in text for word in ("Secret", "1987", "001733", "93.25", "1.2.3", "ID-7731")] == [
        keep_identity
    ] * 6
    assert ("private" in text, text.count("B70f")) == (False, 1)
    assert "Secret" not in stored_and_restored(restored, tmp_path)[1]
    volumes.save(restored.crop(slice(1, 4), slice(None), slice(None)), tmp_path / "out")
    written = headers(tmp_path / "out")
    assert {keyword: written[0][keyword].value for keyword in FACTS} == FACTS
    assert [each.get("XRayTubeCurrent") for each in written] == [101, None, 103]
    assert written[0].PatientName == ("Secret^Zoë" if keep_identity else "")


def suv_factor(header):
    def moment(stamp):
        return datetime.datetime.strptime(stamp.partition(".")[0], "%Y%m%d%H%M%S")

    dose, start = (
        header.RadiopharmaceuticalInformationSequence[0],
        moment(header.SeriesDate + header.SeriesTime),
    )
    if "RadiopharmaceuticalStartDateTime" in dose:
        waited = (start - moment(dose.RadiopharmaceuticalStartDateTime)).total_seconds()
    else:
        waited = (start - moment(header.SeriesDate + dose.RadiopharmaceuticalStartTime)).seconds
    return header.PatientWeight / (dose.RadionuclideTotalDose * 0.5 ** (waited / dose.RadionuclideHalfLife))


@pytest.mark.parametrize("injection", [{"StartTime": "231500"}, {"StartDateTime": "19870602231500"}])
def test_pet_keeps_its_suv_but_no_date(tmp_path, injection):
    dose = item(RadionuclideTotalDose=3e8, RadionuclideHalfLife=282000)
    dose.update({f"Radiopharmaceutical{key}": value for key, value in injection.items()})
    kind = {"Modality": "PT", "SOPClassUID": uid.PositronEmissionTomographyImageStorage, "Units": "BQML"}
    datasets = make(**kind, **SECRETS, RadiopharmaceuticalInformationSequence=[dose])
    restored, text = stored_and_restored(volumes.load(write(tmp_path / "in", datasets)), tmp_path)
    volumes.save(restored, tmp_path / "out")
    written = headers(tmp_path / "out")[0]
    assert {keyword: written[keyword].value for keyword in kind} == kind
    assert suv_factor(written) == pytest.approx(suv_factor(datasets[0]), rel=1e-12)
    assert not any(word in text for word in ("1987", "2315", "001733"))


def test_a_placeholder_date_does_not_give_away_the_shift(tmp_path):
    datasets = make(**SECRETS, AcquisitionDate="19000101", AcquisitionTime="001800")
    shared = volumes.load(write(tmp_path, datasets)).tags_as_json()["shared"]
    assert (shared["AcquisitionTime"], "AcquisitionDate" in shared) == ("120027", False)


@pytest.mark.parametrize("keep_identity", [False, True])
@pytest.mark.parametrize("name", ["chest-sharp", "mr-dce-4d", "pet-sts"])
def test_real_scans_come_back_as_valid_as_a_direct_export(tmp_path, real_scan, name, keep_identity):
    volume = volumes.load(real_scan(name), lazy=True).crop(slice(2), slice(None), slice(None))
    volumes.save(volume, tmp_path / "direct")
    volumes.save(stored_and_restored(volume, tmp_path, keep_identity)[0], tmp_path / "out")
    direct, restored = (tmp_path / each / "slice_000001.dcm" for each in ("direct", "out"))
    assert validation_errors(restored) <= validation_errors(direct)
    np.testing.assert_array_equal(volumes.load(restored).data, volumes.load(direct).data)
    if name == "pet-sts":
        assert suv_factor(headers(restored.parent)[0]) == suv_factor(headers(direct.parent)[0])


@pytest.mark.parametrize(
    "damage",
    [
        {"by_image": {"KVP": [[10**12, "1"]]}},
        {"by_image": {"KVP": [[10**12, "1"], [5 - 10**12, "1"]]}},
        {"shared": {"KVP": "high"}},
        {"shared": {"KVP": 3}},
        {"shared": {"ImageIndex": "70000"}},
        {"shared": {"TransferSyntaxUID": "1.2"}},
        {"shared": None},
    ],
)
def test_damaged_tags_are_refused_and_newer_ones_noted(damage):
    volume, fields = (
        volumes.Volume(pixels()),
        {"format": "dicom", "version": 1, "whole": True, "shared": {}, "by_image": {}},
    )
    assert with_provenance(volume, fields).provenance
    with pytest.raises(volumes.VolumeError, match="scanner's tags"):
        with_provenance(volume, fields | damage)
    assert "Update" in with_provenance(volume, fields | damage | {"version": 2}).notes[0]


def test_every_safe_keyword_exists_and_none_is_a_date_a_name_or_a_uid():
    assert {each for each in safe_tags.SAFE if dictionary_VR(each) in ("DA", "DT", "TM", "PN", "UI")} == {
        "SOPClassUID"
    }


def test_rows_for_a_browser(tmp_path):
    datasets = [each for time in range(2) for each in make(pixels(seed=time), AcquisitionNumber=time)]
    for each in datasets:
        set_raw(each, "KVP", b"n/a")
    volume = volumes.load(write(tmp_path / "classic", datasets)).crop(slice(2, 5), slice(None), slice(None))
    rows = {row.name: row for row in volume.tags(1, time=1)}
    assert rows["Instance Number"][:3] == ("(0020,0013)", "Instance Number", "4")
    assert (rows["Pixel Spacing"].value, rows["File"].value[-7:]) == ("0.7\\0.9", "008.dcm")
    assert "KVP" in rows
    rows = volumes.load(write(tmp_path / "enhanced", [enhanced(pixels(), range(5))])).tags(4)
    assert [(row.value, row.depth) for row in rows if row.tag == "(0020,0032)"] == [("-20\\10\\40", 4)]


def test_a_format_without_tags_has_none(tmp_path):
    volume = volumes.Volume(pixels(), provenance=SourcePath(tmp_path))
    assert (volume.tags(0), volume.tags_as_json()) == ([], None)
    assert with_provenance(volume, None) is volume
