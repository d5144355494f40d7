"""The command line. This is the only package that prints."""

import logging
import sys
import warnings
from collections.abc import Sequence

from tensorviewer.errors import Cancelled, TensorViewerError


def main(arguments: Sequence[str] | None = None) -> int:
    # What pydicom and the codecs say of an odd file, the notes and errors say better.
    warnings.filterwarnings("ignore", module="pydicom")
    for name in ("imagecodecs", "nibabel", "tifffile", "distributed"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        from tensorviewer.cli.parser import parse

        parsed = parse(sys.argv[1:] if arguments is None else arguments)
        parsed.command(parsed)
    except TensorViewerError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("There is not enough memory. Try lower ranks, or --lazy.")
    except (KeyboardInterrupt, Cancelled):
        return _fail("Cancelled.", 130)
    except BrokenPipeError:
        return 1
    return 0


def _fail(message: str, status: int = 1) -> int:
    from tensorviewer.cli.output import tell

    tell(f"tensorviewer: {message}")
    return status
