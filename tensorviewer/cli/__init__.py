"""The command line. This is the only package that prints."""

import logging
import sys
import warnings
from collections.abc import Sequence

from tensorviewer.cli.output import prepare_streams, tell, write_result
from tensorviewer.errors import Cancelled, TensorViewerError


def main(arguments: Sequence[str] | None = None) -> int:
    # What pydicom and the codecs say of an odd file, the notes and errors say better.
    warnings.filterwarnings("ignore", module="pydicom")
    for name in ("imagecodecs", "nibabel", "tifffile", "distributed"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    for name in ("client", "batched", "core"):  # distributed resets its levels when it is imported
        logging.getLogger(f"distributed.{name}").disabled = True
    prepare_streams()
    try:
        from tensorviewer.cli.parser import parse, run

        try:
            parsed = parse(sys.argv[1:] if arguments is None else arguments)
        finally:
            write_result("")  # --help is still in the buffer
        return run(parsed)
    except TensorViewerError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("There is not enough memory. Try lower ranks, or --lazy.")
    except (KeyboardInterrupt, Cancelled):
        return _fail("Cancelled.", 130)
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _fail(f"{error}.")


def _fail(message: str, status: int = 1) -> int:
    tell(f"tensorviewer: {message}")
    return status
