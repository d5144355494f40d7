"""Times of day that run past midnight."""

import numpy as np

from tensorviewer.arrays import Array

DAY = 86400.0
_LONGEST_NIGHT_SCAN = 4 * 3600.0


def unwrapped(moments: Array) -> Array:
    """Seconds since the first moment. Those under a day have no date, and some scanners never change it."""
    is_dated = moments.min() >= DAY
    of_day = moments % DAY
    ordered = np.unique(of_day)
    pauses = np.diff(ordered, prepend=ordered[-1] - DAY)
    if is_dated and (np.ptp(moments // DAY) > 0 or DAY - pauses.max() > _LONGEST_NIGHT_SCAN):
        return (moments - moments.min()).round(4)
    return ((of_day - ordered[pauses.argmax()]) % DAY).round(4)  # the scan began after the longest pause
