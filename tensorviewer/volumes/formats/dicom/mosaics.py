"""Siemens mosaics, which hold the slices of a volume as the tiles of one image."""

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pydicom import Dataset

from tensorviewer.arrays import Array
from tensorviewer.volumes.formats.dicom import tags

_MOST_TILES = 4096


class Tile(NamedTuple):
    box: tuple[slice, slice]
    position: Array


def tiles_of(
    header: Dataset, corner: Array, directions: Array, spacing: tuple[float, ...]
) -> tuple[list[Tile], str]:
    """The tiles, and a note. `corner` is the stated position: that of a slice as large as the mosaic."""
    count, stated_normal = _private_facts(header)
    step = abs(tags.hint(header, "SpacingBetweenSlices") or tags.hint(header, "SliceThickness") or 0)
    whole = np.array([header.Rows, header.Columns])
    if not step or not 0 < count <= min(_MOST_TILES, whole.min() ** 2):
        return [], ""
    across = math.ceil(math.sqrt(count))
    rows, columns = size = whole // across
    first = corner + ((whole - size) / 2 * spacing) @ directions[::-1]
    normal = np.cross(*directions)
    if stated_normal is not None and stated_normal @ normal < 0:
        normal = -normal
    tiles = []
    for at in range(count):
        down, right = divmod(at, across)
        box = np.s_[down * rows : (down + 1) * rows, right * columns : (right + 1) * columns]
        tiles.append(Tile(box, first + at * step * normal))
    note = "The mosaic does not say which way its slices run, so the volume may be mirrored."
    return tiles, note if stated_normal is None else ""


def _private_facts(header: Dataset) -> tuple[int, Array | None]:
    """The number of tiles, or 0, and the way that they run. Anonymisers often remove both."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # nibabel calls all of its DICOM code experimental
        from nibabel.nicom import csareader
    count, normal = 0, None
    with suppress(Exception):  # it raises many kinds on a damaged or absent block
        block = csareader.get_csa_header(header)
        count, normal = int(csareader.get_n_mosaic(block)), csareader.get_slice_normal(block)
    if not count:
        with suppress(KeyError, TypeError, ValueError):
            value = header.private_block(0x0019, "SIEMENS MR HEADER")[0x0A].value
            count = int.from_bytes(value, "little") if isinstance(value, bytes) else int(value)
    return count, normal
