"""The codec's own error."""

from tensorviewer.errors import TensorViewerError


class CodecError(TensorViewerError):
    """Voxels cannot be coded as asked, or bytes cannot be decoded."""
