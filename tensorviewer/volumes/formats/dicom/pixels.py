"""The real values of one frame: decoded, rescaled and, for CT, freed of padding."""

import numpy as np
import pydicom
from pydicom.pixels import apply_modality_lut

from tensorviewer.arrays import Array
from tensorviewer.volumes.errors import VolumeError, cause_of
from tensorviewer.volumes.formats.dicom import IMPLEMENTATION_UID, codecs, tags
from tensorviewer.volumes.formats.dicom.frames import Frame

AIR = -1000.0
_LOWEST_REAL = -1024.0
_SURELY_PADDING = -1200.0  # HU; noise in air does not fill two corners with one value below this


def read_into(frame: Frame, out: Array, fill_padding: bool) -> int:
    """Write the frame's values to `out`, and return how many were padding."""
    stored, header = _stored_values(frame), frame.image.header
    try:
        with np.errstate(over="raise", invalid="raise"):
            if "ModalityLUTSequence" in header:
                out[:] = apply_modality_lut(stored, header)
            elif frame.slope == 1 and frame.intercept.is_integer():
                np.add(stored, frame.intercept, out=out, dtype=out.dtype, casting="unsafe")
            else:
                out[:] = stored.astype(np.float64) * frame.slope + frame.intercept
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise VolumeError(f"Cannot rescale {frame.image.file}: {cause_of(error)}.") from error
    if stored.dtype.kind == "f" and not np.isfinite(out).all():
        raise VolumeError(f"{frame.image.file} holds NaN or infinite pixels.")
    padding = _padding(frame, stored, out) if fill_padding and stored.dtype.kind in "iu" else None
    if padding is None:
        return 0
    out[padding] = AIR
    return int(np.count_nonzero(padding))


def _stored_values(frame: Frame) -> Array:
    image = frame.image
    decoder = codecs.decoder_for(image.syntax)
    if decoder is None:
        named = image.syntax.name if image.syntax.name != image.syntax else "unknown"
        raise VolumeError(
            f"Cannot decode {image.file}: its transfer syntax {image.syntax} ({named}) is not supported."
        )
    try:
        with image.file.open() as stream:
            if image.offset is None:
                source = pydicom.dcmread(stream, force=True).PixelData
            else:
                source = stream
                stream.seek(image.offset)
            stored = decoder.as_array(source, index=frame.number, raw=True, **image.layout)[0]
    except Exception as error:  # the codecs raise many kinds on damaged data
        cause = cause_of(error).rpartition("imagecodecs: ")[2]
        raise VolumeError(f"Cannot decode {image.file} ({image.syntax.name}): {cause}.") from error
    # A codec that was given 16 bits does not know that the sign is in a lower one.
    unused = 8 * stored.itemsize - image.layout["bits_stored"]
    if unused > 0 and stored.dtype.kind == "i" and not (stored >> image.layout["bits_stored"]).any():
        return stored << unused >> unused
    return stored


def _padding(frame: Frame, stored: Array, values: Array) -> Array | None:
    """The pixels outside the scan circle. The tag may be absent, or written with the wrong sign."""
    header = frame.image.header
    corners = values[[0, 0, -1, -1], [0, -1, 0, -1]]
    # Ours are not guessed at, since an approximation may undershoot in its corners.
    is_suspect = (
        corners.min() <= _SURELY_PADDING
        and tags.text(header.file_meta, "ImplementationClassUID") != IMPLEMENTATION_UID
    )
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
    bounds = [_as_stored(int(each), stored) for each in tagged if each is not None]
    lowest, highest = sorted(each * frame.slope + frame.intercept for each in (min(bounds), max(bounds)))
    if lowest >= _LOWEST_REAL and highest <= AIR:
        return None  # it is air already
    marked = (stored >= min(bounds)) & (stored <= max(bounds))
    # A padding value that tissue can have too counts only where it touches the side.
    return marked if highest < _LOWEST_REAL else _from_the_sides(marked)


def _as_stored(value: int, stored: Array) -> int:
    """The 16 bits of the tag, read with the sign that the pixels have."""
    bits = value & 0xFFFF
    return bits - 0x10000 if stored.dtype.kind == "i" and bits >= 0x8000 else bits


def _from_the_sides(marked: Array) -> Array:
    """The marked pixels that an unbroken run joins to the left or right edge."""
    width = marked.shape[1]
    left = np.where(marked.all(axis=1), width, marked.argmin(axis=1))
    right = width - marked[:, ::-1].argmin(axis=1)
    if left.sum() + (width - right).sum() == np.count_nonzero(marked):
        return marked
    columns = np.arange(width)
    return (columns < left[:, None]) | (columns >= right[:, None])
