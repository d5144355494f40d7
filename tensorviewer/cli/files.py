"""Reading PATH and writing OUT, as the flags ask."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from tensorviewer import volumes
from tensorviewer.cli.output import progress_line, tell, tell_notes
from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, portion
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.volumes import Volume, VolumeError, saving
from tensorviewer.volumes.formats import table
from tensorviewer.volumes.formats.format import Content, WriteOptions

DEMO, LOW_DOSE_DEMO = "demo", "demo-low-dose"


def is_demo(path: Path) -> bool:
    return str(path) in (DEMO, LOW_DOSE_DEMO) and not path.exists()


def laziness(arguments: Namespace) -> bool | None:
    return True if arguments.scheduler else arguments.lazy


def _demo(request: OpenRequest, progress: Progress) -> tuple[Volume, Volume | None]:
    if request.lazy:
        raise TensorViewerError(
            "The demo scan is no file, so it cannot stay on disk. Convert it to .npy first."
        )
    if request.join:
        raise TensorViewerError("The demo scan is a single volume, so nothing can be joined.")
    return request.demo(progress)


def load_with_truth(arguments: Namespace) -> tuple[Volume, Volume | None]:
    """The volume, and for the low-dose demo the same without noise."""
    request = OpenRequest(
        arguments.path,
        arguments.volume,
        keep_padding=arguments.keep_padding,
        lazy=laziness(arguments),
        low_dose=str(arguments.path) == LOW_DOSE_DEMO,
        join=arguments.join,
        spacing=arguments.spacing,
    )
    with progress_line("Reading") as progress:
        if is_demo(arguments.path):
            volume, truth = _demo(request, progress)
        else:
            listing = volumes.inspect(arguments.path, portion(progress, 0, 0.3))
            listing = replace(listing, unsearched=arguments.unsearched)
            volume, truth = request.load_from(listing, portion(progress, 0.3, 1)), None
    tell_notes(volume.notes)
    if arguments.says_hounsfield and volume.units != "HU":
        tell_notes(["This volume's values are not known to be HU, so your number is taken in its own units."])
    return volume, truth


def load(arguments: Namespace) -> Volume:
    return load_with_truth(arguments)[0]


def write_options(arguments: Namespace) -> WriteOptions:
    return WriteOptions(
        overwrite=arguments.overwrite,
        resample=arguments.resample,
        straighten=arguments.straighten,
        syntax=arguments.syntax,
    )


def check_ending(arguments: Namespace) -> None:
    """Before anything is read."""
    try:
        table.writer_of(arguments.out)
    except VolumeError as error:
        raise VolumeError(f"{error} For a folder of that name, type {arguments.out}/") from None


def check_out(volume: Volume, arguments: Namespace, content: Content) -> None:
    """Before the work, whose result will have this `content`."""
    saving.check_export(volume, arguments.out, write_options(arguments), content)


def save(volume: Volume, arguments: Namespace) -> None:
    options = write_options(arguments)
    with progress_line("Writing") as progress:
        saving.export(volume, arguments.out, options, progress)
    tell_notes(saving.export_notes(volume, arguments.out, options))
    tell_notes(saving.export_warnings(volume, arguments.out, options), "Warning")
    chosen, _ = table.writer_of(arguments.out)
    identity = ", with the patient's identity from the source." if chosen.carries_identity(volume) else ""
    tell(f"Wrote {arguments.out}{identity}")
