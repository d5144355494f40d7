"""Dates and times as seconds, so that they can be ordered and subtracted."""

import datetime
import re

from tensorviewer.volumes.midnight import DAY

_TIME = re.compile(r"(\d\d)(\d\d)?(\d\d(?:\.\d*)?)?(?:[+-]\d{4})?")


def seconds(date: str, time: str) -> float | None:
    """Less than a day where there is no date, and None where there is no time. Zones are ignored."""
    if not (parts := _TIME.fullmatch(time.replace(":", ""))):
        return None
    of_day = sum(float(part or 0) * unit for part, unit in zip(parts.groups(), (3600, 60, 1), strict=True))
    digits = date.replace(".", "").replace("-", "")
    try:
        return datetime.date(int(digits[:4]), int(digits[4:6]), int(digits[6:])).toordinal() * DAY + of_day
    except (ValueError, OverflowError):
        return of_day % DAY


def seconds_of_stamp(stamp: str) -> float | None:
    """Of a date and time in one value."""
    return seconds(stamp[:8], stamp[8:])


def date_and_time(moment: float) -> tuple[str, str]:
    """The inverse of `seconds`, to the tenth of a millisecond."""
    days, of_day = divmod(moment, DAY)
    stamp = datetime.datetime.fromordinal(max(1, int(days))) + datetime.timedelta(seconds=round(of_day, 4))
    return f"{stamp.year:04}{stamp:%m%d}", f"{stamp:%H%M%S.%f}".rstrip("0").rstrip(".")
