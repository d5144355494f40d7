"""A pydicom decoding plug-in on imagecodecs, whose codecs are fast and release the GIL."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from pydicom import uid
from pydicom.pixels import get_decoder
from pydicom.pixels.decoders.base import Decoder, DecodeRunner

_CODECS = {
    **dict.fromkeys(uid.JPEGTransferSyntaxes, "jpeg8_decode"),
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls_decode"),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, "jpeg2k_decode"),
    uid.RLELossless: "dicomrle_decode",
}
DECODER_DEPENDENCIES = dict.fromkeys(_CODECS, ("imagecodecs",))  # pydicom looks for this name
_END_OF_IMAGE = b"\xff\xd9"


def is_available(syntax: str) -> bool:
    return syntax in _CODECS


@cache
def decoder_for(syntax: uid.UID) -> Decoder | None:
    """Our own instance, so that other users of pydicom in this process see no change."""
    if syntax in _CODECS:
        decoder = Decoder(syntax)
        decoder.add_plugin("imagecodecs", (__name__, "decode_frame"))
        return decoder
    try:
        decoder = get_decoder(syntax)
    except NotImplementedError:
        return None
    return decoder if decoder.is_available else None


def decode_frame(encoded: bytes, runner: DecodeRunner) -> bytearray:
    import imagecodecs

    decode: Callable[..., Any] = getattr(imagecodecs, _CODECS[runner.transfer_syntax])
    width = runner.bits_allocated // 8
    if runner.transfer_syntax == uid.RLELossless:
        size = runner.rows * runner.columns * width
        decoded = decode(encoded, f"<u{width}", out=bytearray(size + width))  # a segment may end in padding
        if len(decoded) < size:
            raise ValueError("the RLE data ends early")
        return bytearray(decoded[:size])
    if _END_OF_IMAGE not in encoded[-64:]:
        encoded = encoded.rstrip(b"\0")
        if _END_OF_IMAGE not in encoded[-64:]:
            raise ValueError("the compressed data ends early")  # libjpeg would fill the rest with grey
    signed = runner.get_option("j2k_is_signed", False)
    failures = []
    # Giving the buffer stops a damaged stream from choosing its own size. Its depth may be less than ours.
    for depth in sorted({width, min(width, 2), 1}, reverse=True):
        try:
            pixels = decode(
                encoded, out=np.empty((runner.rows, runner.columns), f"{'i' if signed else 'u'}{depth}")
            )
        except ValueError as error:
            failures.append(error)
        else:
            return bytearray(pixels.astype(f"<{pixels.dtype.kind}{width}", copy=False).data)
    raise failures[0]
