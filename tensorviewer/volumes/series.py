"""What a format knows of a volume's place among others."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

TIME = ("Time", "s")


@dataclass(frozen=True)
class Series:
    uid: str = ""
    number: int | None = None
    date: str = ""  # YYYYMMDD
    kernel: str = ""
    folder: Path | None = None  # of its first file
    # Where it would stand on a fourth axis, by that axis's name and units, from the most telling down.
    # TIME is in seconds since the year 1, or since midnight where there is no date.
    marks: Mapping[tuple[str, str], float] = field(default_factory=dict)
