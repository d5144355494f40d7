"""The archive's own error."""

from tensorviewer.volumes import VolumeError


class ArchiveError(VolumeError):
    """A volume cannot be compressed as asked, or a .tvz cannot be read."""
