"""A format that the product does not know: the voxels as JSON. A folder of such files lists them all."""

import json

import numpy as np

from tensorviewer.volumes import metadata
from tensorviewer.volumes.entry import Entry, Source
from tensorviewer.volumes.formats.format import Match
from tensorviewer.volumes.listing import Listing


class _ToySource(Source):
    def __init__(self, path):
        self._voxels = np.array(json.loads(path.read_text()))
        super().__init__(path, self._voxels.shape, self._voxels.dtype)

    def _read(self, spans):
        return self._voxels[spans]


def recognise(path):
    return Match.MAYBE if any(path.glob("*.toy")) else Match.NO


def find(path, progress):
    files = sorted(path.glob("*.toy")) if path.is_dir() else [path]
    entries = [Entry(metadata.without_geometry(_ToySource(file), file)) for file in files]
    return Listing(path, entries, [], 0 if len(files) == 1 else None)


def write(volume, path, options, progress):
    path.write_text(json.dumps(volume.read((slice(None),)).tolist()))
