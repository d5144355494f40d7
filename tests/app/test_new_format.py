"""One module and one row are all that a format needs."""

from dataclasses import replace

import numpy as np
import pytest

from tensorviewer import volumes
from tensorviewer.cli import main
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Format, Requirement, Writer
from tests.support import toy_format
from tests.support.series import pixels

TOY = Format(
    name="Toy",
    endings=(".toy",),
    recognise=toy_format.recognise,
    read=toy_format.find,
    writers=(Writer(".toy", "Toy voxels (.toy)", toy_format.write),),
)


@pytest.fixture(autouse=True)
def _with_the_row(monkeypatch):
    monkeypatch.setattr(table, "FORMATS", (*table.FORMATS, TOY))


def test_it_is_saved_and_loaded_and_a_folder_lists_its_files(tmp_path):
    for name, data in (("a.toy", pixels()), ("b.toy", pixels()[:2])):
        volumes.save(volumes.Volume(data), tmp_path / name)
        np.testing.assert_array_equal(volumes.load(tmp_path / name).data, data)
    with pytest.raises(volumes.VolumeError, match="already exists"):
        volumes.save(volumes.Volume(pixels()), tmp_path / "b.toy")
    with pytest.raises(volumes.VolumeError, match="holds 2 volumes"):
        volumes.load(tmp_path)
    np.testing.assert_array_equal(volumes.load(tmp_path, 1).data, pixels()[:2])


def test_the_help_and_the_refusals_name_it(tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["convert", "--help"])
    text = " ".join(capsys.readouterr().out.split())
    assert "Toy (.toy)" in text
    assert ".zarr, .toy" in text
    (tmp_path / "notes.txt").write_text("x")
    with pytest.raises(volumes.VolumeError, match=r"Cannot open .*notes\.txt.*Toy \(\.toy\)"):
        volumes.load(tmp_path / "notes.txt")
    with pytest.raises(volumes.VolumeError, match=r"ending must be .*\.toy"):
        volumes.save(volumes.Volume(pixels()), tmp_path / "out.abc")


def test_the_dialogs_offer_it(person, voxels, tmp_path):
    run = person.run()
    person.export(tmp_path / "out", "Toy voxels")
    person.menu("Open file")
    assert "*.toy" in person.dialog.nameFilters()[1]
    person.pick_file(tmp_path / "out.toy")
    person.answer("Discard")
    person.wait()
    assert person.session.scan.volume.path.name == "out.toy"
    np.testing.assert_allclose(person.session.scan.volume.data, run.voxels.to_array())


def test_without_its_package_it_says_what_it_lacks(tmp_path, monkeypatch, capsys):
    volumes.save(volumes.Volume(pixels()), tmp_path / "in.toy")
    np.save(tmp_path / "in.npy", pixels())
    lacking = replace(TOY, requires=Requirement("toy_library", "Ask for it."))
    monkeypatch.setattr(table, "FORMATS", (*table.FORMATS[:-1], lacking))
    with pytest.raises(volumes.VolumeError, match=r"Opening Toy needs toy_library\. Ask for it\."):
        volumes.load(tmp_path / "in.toy")
    assert main(["approximate", str(tmp_path / "in.npy"), str(tmp_path / "out.toy"), "--rank", "2"]) == 1
    messages = capsys.readouterr().err
    assert "Writing Toy needs toy_library" in messages
    assert "HS norm" not in messages  # refused before the solve
