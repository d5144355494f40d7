"""Arrays of whole numbers without loss, as 16-bit pictures in whichever standard codec is smallest."""

import struct
import zlib
from collections.abc import Iterator

import imagecodecs
import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.codec.fields import Fields, sized

_START = struct.Struct("<qB")  # the least number, and the bits that the others need above it
_DEFLATE, _JPEG_LS, _JPEG_XL = b"D", b"L", b"X"
_BITS = 16
_LONGEST_SIDE = 65535  # of a picture, as JPEG-LS has it
_NOISE = 0.97  # a picture that JPEG-LS leaves at this share of its size is tried with nothing slower


def pack(numbers: Array) -> bytes:
    """`numbers` is (row, column)."""
    least = int(numbers.min())
    bits = (int(numbers.max()) - least).bit_length()
    above = np.subtract(numbers, least, dtype=np.int64).view(np.uint64)  # wraps as it should
    parts = [_START.pack(least, bits)]
    for piece, shift, width in _pieces(numbers.shape, bits):
        parts.append(
            sized(min(_encodings((above[piece] >> shift & (1 << width) - 1).astype("<u2")), key=len))
        )
    return b"".join(parts)


def unpack(fields: Fields, shape: tuple[int, ...]) -> Array:
    least, bits = fields.numbers(_START)
    above = np.zeros(shape, np.uint64)
    for piece, shift, _ in _pieces(shape, bits):
        above[piece] |= _decode(fields.sized(), above[piece].shape).astype(np.uint64) << shift
    return above.view(np.int64) + least


def _pieces(shape: tuple[int, ...], bits: int) -> Iterator[tuple[tuple[slice, slice], int, int]]:
    """The highest bits come first and together, since they are what can be predicted."""
    for top in range(bits, 0, -_BITS):
        for row in range(0, shape[0], _LONGEST_SIDE):
            for column in range(0, shape[1], _LONGEST_SIDE):
                piece = slice(row, row + _LONGEST_SIDE), slice(column, column + _LONGEST_SIDE)
                yield piece, max(0, top - _BITS), min(top, _BITS)


def _encodings(picture: Array) -> Iterator[bytes]:
    jpeg_ls = imagecodecs.jpegls_encode(picture, out=2 * picture.nbytes + 1024)
    yield _JPEG_LS + jpeg_ls
    is_noise = len(jpeg_ls) > _NOISE * picture.nbytes
    if len(quick := zlib.compress(picture.data, 1)) < 1.3 * len(jpeg_ls):
        yield _DEFLATE + (quick if is_noise else zlib.compress(picture.data))
    for effort in () if is_noise else (2, 3):  # they predict differently, and either may win
        yield _JPEG_XL + imagecodecs.jpegxl_encode(picture, lossless=True, effort=effort, numthreads=1)


def _decode(data: bytes, shape: tuple[int, ...]) -> Array:
    picture = np.empty(shape, np.uint16)
    codec = data[:1]
    stream = data[1:]
    if codec == _DEFLATE:
        return np.frombuffer(zlib.decompressobj().decompress(stream, picture.nbytes), "<u2").reshape(shape)
    if codec == _JPEG_LS:
        return imagecodecs.jpegls_decode(stream, out=picture).reshape(shape)
    if codec == _JPEG_XL:
        return imagecodecs.jpegxl_decode(stream, out=picture, numthreads=1).reshape(shape)
    raise ValueError("a picture is in an unknown codec")
