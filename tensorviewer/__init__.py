"""Low-rank approximation of CT scans. The public interface is `solvers`, `volumes` and `archive`."""

from tensorviewer import plugins

__version__ = "1.0.0"

plugins.READERS[".tvz"] = "tensorviewer.archive.files:describe"
