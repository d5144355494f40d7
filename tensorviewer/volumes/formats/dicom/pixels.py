"""The real values of one frame: decoded, rescaled and, for CT, freed of padding."""

import io
import threading
from typing import Any, BinaryIO

import numpy as np
from pydicom import uid

from tensorviewer.arrays import Array
from tensorviewer.volumes.errors import VolumeError, cause_of
from tensorviewer.volumes.formats.dicom import codecs, tags
from tensorviewer.volumes.formats.dicom.frames import Frame
from tensorviewer.volumes.formats.dicom.images import Image
from tensorviewer.volumes.formats.dicom.scaling import as_stored

AIR = -1000.0
_LOWEST_REAL = -1024.0
_SURELY_PADDING = -1200.0  # HU; noise in air does not fill two corners with one value below this
_KEPT_BYTES = 256 << 20
_PLAIN = (uid.ImplicitVRLittleEndian, uid.ExplicitVRLittleEndian)
_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless, uid.JPEG2000, uid.HTJ2K)


class Unpacked:
    """The latest files that hold many frames, inflated or decoded once for all of them."""

    def __init__(self) -> None:
        self._kept: dict[Image, Array | bytes | Exception] = {}
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Unpacked, ()  # a worker makes its own

    def stored_values(self, frame: Frame) -> Array:
        image = frame.image
        if frame.tile:
            return self._contents(frame)[frame.tile]
        is_shared = image.is_packed and image.layout["number_of_frames"] > 1
        with io.BytesIO(self._contents(frame)) if is_shared else image.open() as stream:
            return _decoded(frame, stream)

    def _contents(self, frame: Frame) -> Any:
        with self._lock:
            if frame.image not in self._kept:
                # Two stay whatever their size, since the threads pass from one to the next.
                while len(self._kept) > 1 and sum(map(_size, self._kept.values())) > _KEPT_BYTES:
                    del self._kept[next(iter(self._kept))]
                try:
                    with frame.image.open() as stream:
                        self._kept[frame.image] = _decoded(frame, stream) if frame.tile else stream.read()
                except Exception as error:  # a damaged file is not inflated again either
                    self._kept[frame.image] = error.with_traceback(None)
            if isinstance(contents := self._kept[frame.image], Exception):
                raise ValueError(cause_of(contents))
            return contents


def _size(contents: Array | bytes | Exception) -> int:
    return len(contents) if isinstance(contents, bytes) else getattr(contents, "nbytes", 0)


def read_into(frame: Frame, out: Array, fill_padding: bool, unpacked: Unpacked) -> int:
    """Write the frame's values to `out`, and return how many were padding. Missing ones are NaN."""
    image = frame.image
    if codecs.decoder_for(image.syntax) is None:
        named = image.syntax.name if image.syntax.name != image.syntax else "unknown"
        raise VolumeError(
            f"Cannot decode {image.file}: its transfer syntax {image.syntax} ({named}) is not supported."
        )
    try:
        stored = unpacked.stored_values(frame)
    except Exception as error:  # the codecs raise many kinds on damaged data
        cause = cause_of(error).rpartition("imagecodecs: ")[2]
        raise VolumeError(f"Cannot decode {image.file} ({image.syntax.name}): {cause}.") from error
    if stored.dtype.kind == "f":
        stored = _with_padding_as_nan(image, stored)
        if np.isinf(stored).any():
            raise VolumeError(f"{image.file} holds infinite pixels.")
    try:
        with np.errstate(over="raise", invalid="raise"):
            frame.scaling.apply(stored, out)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise VolumeError(f"Cannot rescale {image.file}: {cause_of(error)}.") from error
    padding = _padding(frame, stored, out) if fill_padding and stored.dtype.kind in "iu" else None
    if padding is None:
        return 0
    out[padding] = AIR
    return int(np.count_nonzero(padding))


def _decoded(frame: Frame, stream: BinaryIO) -> Array:
    image, bits = frame.image, frame.image.layout["bits_stored"]
    if image.syntax in _PLAIN and image.layout["bits_allocated"] == 16 and not image.holds_floats:
        stored = _plain_words(frame, stream)
    else:
        decoder = codecs.decoder_for(image.syntax)
        assert decoder is not None
        stored = decoder.as_array(stream, index=frame.number, raw=True, **image.layout)[0]
    unused = 8 * stored.itemsize - bits
    if unused <= 0 or stored.dtype.kind == "f" or bits == 1:
        return stored
    # The high bits may hold an overlay, and lack the sign. But what a lossy codec puts there is
    # overshoot, which must not wrap.
    may_overshoot = image.syntax in _LOSSY and tags.text(image.header, "LossyImageCompression") != "00"
    if not (may_overshoot and (stored >> bits).any()):
        stored <<= unused  # in place, since fresh memory costs more than the shifts
        stored >>= unused
    return stored


def _plain_words(frame: Frame, stream: BinaryIO) -> Array:
    """The usual case, for which pydicom's checks take longer than the reading."""
    layout = frame.image.layout
    if not 0 < layout["bits_stored"] <= 16 or layout["pixel_representation"] > 1:
        raise ValueError("BitsStored or PixelRepresentation is out of range")
    stored = np.empty((layout["rows"], layout["columns"]), "<i2" if layout["pixel_representation"] else "<u2")
    stream.seek(frame.number * stored.nbytes, io.SEEK_CUR)
    if stream.readinto(stored.data) < stored.nbytes:  # type: ignore[attr-defined]
        raise ValueError("the pixels end early")
    return stored


def _with_padding_as_nan(image: Image, stored: Array) -> Array:
    prefix = image.layout["pixel_keyword"].removesuffix("Data") + "Padding"
    bounds = [
        float(each) for end in ("Value", "RangeLimit") for each in tags.texts(image.header, prefix + end)
    ]
    return np.where((stored >= min(bounds)) & (stored <= max(bounds)), np.nan, stored) if bounds else stored


def _padding(frame: Frame, stored: Array, values: Array) -> Array | None:
    """The pixels outside the scan circle. The tag may be absent, or written with the wrong sign."""
    header = frame.image.header
    corners = values[[0, 0, -1, -1], [0, -1, 0, -1]]
    # Ours are not guessed at, since an approximation may undershoot in its corners.
    is_suspect = corners.min() <= _SURELY_PADDING and not frame.image.is_ours
    if is_suspect and tags.text(header, "LossyImageCompression") == "01":
        return _from_the_sides(values <= _SURELY_PADDING)  # the codec has smeared the padding value
    padding = _tagged_padding(frame, stored)
    if is_suspect and np.count_nonzero(corners == corners.min()) >= 2:
        guessed = _from_the_sides(values == corners.min())
        return guessed if padding is None else padding | guessed
    return padding


def _tagged_padding(frame: Frame, stored: Array) -> Array | None:
    tagged = [tags.hint(frame.image.header, name) for name in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    if tagged[0] is None:
        return None
    bounds = [as_stored(int(each), stored.dtype.kind == "i") for each in tagged if each is not None]
    slope, intercept = frame.scaling.slope, frame.scaling.intercept
    lowest, highest = sorted(each * slope + intercept for each in (min(bounds), max(bounds)))
    if lowest >= _LOWEST_REAL and highest <= AIR:
        return None  # it is air already
    marked = (stored >= min(bounds)) & (stored <= max(bounds))
    # A padding value that tissue can have too counts only where it touches the side.
    return marked if highest < _LOWEST_REAL else _from_the_sides(marked)


def _from_the_sides(marked: Array) -> Array:
    """The marked pixels that an unbroken run joins to the left or right edge."""
    width = marked.shape[1]
    left = np.where(marked.all(axis=1), width, marked.argmin(axis=1))
    right = width - marked[:, ::-1].argmin(axis=1)
    if left.sum() + (width - right).sum() == np.count_nonzero(marked):
        return marked
    columns = np.arange(width)
    return (columns < left[:, None]) | (columns >= right[:, None])
