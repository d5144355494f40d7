"""Window presets that suit a scan's modality, as width and level."""

from tensorviewer.app.model.scan import Scan
from tensorviewer.runs.body import SOFT_TISSUE, default_window
from tensorviewer.runs.similarity import Window

FULL_RANGE, DEFAULT = "Full range", "Default window"
_HOUNSFIELD = {"Soft tissue": SOFT_TISSUE, "Lung": (1500, -500), "Bone": (1500, 300), "Brain": (100, 50)}
_PERCENTS_OF_PEAK = (2, 5, 15, 40)
_PARTS_OF_USUAL = {
    "Usual range": (0, 1),
    "Dark half": (0, 0.5),
    "Middle": (0.25, 0.75),
    "Bright half": (0.5, 1),
}
_AIR = (-3100, -900)  # where the lowest values of a CT lie, padding included


def _between(lowest: float, highest: float) -> Window:
    return highest - lowest or 1.0, (lowest + highest) / 2


def presets(scan: Scan) -> dict[str, Window]:
    """Always six: four for the modality, the full range, and the default."""
    volume, peak = scan.volume, scan.value_range[1]
    low, high = scan.usual_range if scan.usual_range[0] < scan.usual_range[1] else scan.value_range
    own: dict[str, Window]
    # A bare array has no units, but its air gives it away.
    if volume.units == "HU" or (volume.modality in ("", "CT") and _AIR[0] <= low <= _AIR[1]):
        own = dict(_HOUNSFIELD)
    elif volume.modality in ("PT", "NM") and peak > 0:
        own = {f"0 to {part}% of peak": _between(0, peak * part / 100) for part in _PERCENTS_OF_PEAK}
    else:
        own = {
            name: _between(low + start * (high - low), low + stop * (high - low))
            for name, (start, stop) in _PARTS_OF_USUAL.items()
        }
    return own | {FULL_RANGE: _between(*scan.value_range), DEFAULT: default_window(volume, low, high)}
