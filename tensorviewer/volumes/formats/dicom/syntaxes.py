"""The transfer syntaxes that an export can have. All are lossless."""

from collections.abc import Callable
from typing import NamedTuple

from pydicom import uid

from tensorviewer.arrays import Array

_START_OF_IMAGE, _START_OF_FRAME = b"\xff\xd8", b"\xff\xf7"
_SPIFF = b"\xff\xe8"


class Syntax(NamedTuple):
    label: str
    uid: uid.UID
    encode: Callable[[Array], bytes] | None = None  # takes one image of int16


def _jpeg_ls(stored: Array) -> bytes:
    import imagecodecs

    room = bytearray(2 * stored.nbytes + 1024)  # noise grows when it is coded
    encoded = bytes(imagecodecs.jpegls_encode(stored.view("<u2"), out=room))
    if encoded[2:4] != _SPIFF:
        return encoded
    # imagecodecs puts a SPIFF header first, which DICOM does not have.
    return (
        _START_OF_IMAGE + encoded[encoded.index(_START_OF_FRAME, 4 + int.from_bytes(encoded[4:6], "big")) :]
    )


def _jpeg_2000(stored: Array) -> bytes:
    import imagecodecs

    return bytes(imagecodecs.jpeg2k_encode(stored, level=0, reversible=True, codecformat="j2k"))


DEFAULT = "uncompressed"
SYNTAXES = {
    DEFAULT: Syntax("Not compressed", uid.ExplicitVRLittleEndian),
    "jpeg-ls": Syntax("JPEG-LS, lossless", uid.JPEGLSLossless, _jpeg_ls),
    "jpeg-2000": Syntax("JPEG 2000, lossless", uid.JPEG2000Lossless, _jpeg_2000),
}
