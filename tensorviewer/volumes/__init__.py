"""Files to volumes and back. Only the names in `__all__` are public."""

from tensorviewer.errors import Cancelled
from tensorviewer.volumes.errors import ExportWarning, VolumeError
from tensorviewer.volumes.listing import Listing
from tensorviewer.volumes.loading import inspect, load
from tensorviewer.volumes.phantom import demo
from tensorviewer.volumes.saving import save
from tensorviewer.volumes.volume import Derivation, Volume

__all__ = [
    "Cancelled",
    "Derivation",
    "ExportWarning",
    "Listing",
    "Volume",
    "VolumeError",
    "demo",
    "inspect",
    "load",
    "save",
]
