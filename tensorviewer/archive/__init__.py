"""The compact .tvz file. `volumes.load` opens one. Only the names in `__all__` are public."""

from tensorviewer.archive.files import Compressed, compress

__all__ = ["Compressed", "compress"]
