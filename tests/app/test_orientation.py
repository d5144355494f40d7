"""A phantom marked on its left, front and top must look the same however it was stored."""

import numpy as np
import pytest
from scipy import ndimage

from tests.support import series
from tests.support.person import picture

# LPS millimetres from the centre, and the grey that each mark is painted in.
MARKS = {"L": ((24, 0, 0), 90), "A": ((0, -24, 0), 160), "S": ((0, 0, 24), 240)}
EXPECTED = {
    "a": {"L": (1, 0), "A": (0, -1)},
    "c": {"L": (1, 0), "S": (0, -1)},
    "s": {"A": (-1, 0), "S": (0, -1)},
}
LETTERS = {"a": "LP", "c": "LI", "s": "PI"}
UNEVEN = np.r_[np.arange(-37.5, 0, 2.5), np.arange(0, 45, 3)]
STORED = {
    "axial": {},
    "feet first": {"orientation": (-1, 0, 0, 0, 1, 0)},
    "prone": {"orientation": (-1, 0, 0, 0, -1, 0)},
    "on its side": {"orientation": (0, 1, 0, -1, 0, 0)},
    "sagittal": {"orientation": series.SAGITTAL},
    "coronal": {"orientation": series.CORONAL},
    "uneven": {"offsets": UNEVEN + 37.5},
    "tilted": {"orientation": (1, 0, 0, 0, 0.96, -0.28), "direction": (0, 0, 1)},
}


def phantom(folder, stored, **tags):
    shape = (30, 110, 86)
    places = series.true_places(series.make(np.zeros(shape, np.int16), **stored))
    places -= places[15, 55, 43]
    data = np.zeros(shape, np.int16)
    for centre, grey in MARKS.values():
        data[np.linalg.norm(places - centre, axis=-1) < 9] = grey
    return series.write(folder, series.make(data, WindowWidth=256, WindowCenter=128, **stored, **tags))


@pytest.mark.parametrize("stored", STORED)
def test_marks_are_where_a_radiologist_expects_them_and_true_to_scale(newcomer, tmp_path, stored):
    newcomer.drop(phantom(tmp_path / "scan", STORED[stored]))
    newcomer.menu("Smooth pixels")
    for key, marks in EXPECTED.items():
        newcomer.press(key)
        newcomer.look()
        pane = newcomer.panes[0]
        geometry, painted = pane.plane_geometry, picture(pane)
        assert geometry.letters[0][0] + geometry.letters[2][0] == LETTERS[key]
        centre = pane.to_points([newcomer.view.cursor[axis] for axis in geometry.axes])[0]
        for name, direction in marks.items():
            mask = ndimage.binary_opening((np.abs(painted - MARKS[name][1]) <= 1).all(axis=-1), iterations=3)
            found = np.argwhere(mask)[:, ::-1] / pane.pixels_per_mm
            offset = found.mean(axis=0) - np.array([centre.x(), centre.y()]) / pane.pixels_per_mm
            np.testing.assert_allclose(offset, 24 * np.array(direction), atol=1.3)
            if (stored, key, name) != ("tilted", "a", "A"):  # that slice cuts it off centre
                np.testing.assert_allclose(np.ptp(found, axis=0), 16, atol=4)  # 18, to within a slice a side


def test_monochrome1_is_shown_inverted(newcomer, tmp_path):
    newcomer.drop(phantom(tmp_path / "scan", {}, PhotometricInterpretation="MONOCHROME1"))
    painted = picture(newcomer.panes[0])
    assert painted[len(painted) // 2, painted.shape[1] // 2, 0] == 255
