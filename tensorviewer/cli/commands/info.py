"""`tensorviewer info`"""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from tensorviewer import volumes
from tensorviewer.cli import files, flags
from tensorviewer.cli.output import progress_line, show, show_json
from tensorviewer.volumes import Listing
from tensorviewer.volumes.entry import Entry

_SKIPPED_SHOWN = 20


def add_flags(parser: ArgumentParser) -> None:
    flags.add_path(parser)
    flags.add_json(parser)


def _listing(arguments: Namespace) -> Listing:
    if files.is_demo(arguments.path):
        demo = volumes.demo(low_dose=str(arguments.path) == files.LOW_DOSE_DEMO)
        return Listing(arguments.path, [Entry(demo)], [])
    with progress_line("Reading headers") as progress:
        return volumes.inspect(arguments.path, progress)


def _as_json(listing: Listing, index: int) -> dict[str, object]:
    outline = listing.entries[index].outline
    keys = ("shape", "spacing", "modality", "description", "units", "notes")
    return {
        "index": index,
        **{key: getattr(outline, key) for key in keys},
        **asdict(listing.details(index)),
        "fourth_axis": asdict(outline.fourth_axis) if outline.fourth_axis else None,
    }


def _lines(listing: Listing, index: int) -> list[str]:
    outline, details = listing.entries[index].outline, listing.details(index)
    phrases = details.phrases()
    if details.patient and details.patient_id:
        phrases["patient"] = f"patient {details.patient} ({details.patient_id})"
    fourth_axis = f"Fourth axis: {outline.fourth_axis}" if outline.fourth_axis else ""
    return [line for line in (", ".join(filter(None, phrases.values())), fourth_axis, *outline.notes) if line]


def run(arguments: Namespace) -> None:
    listing = _listing(arguments)
    if arguments.json:
        show_json(
            {
                "volumes": [_as_json(listing, index) for index in range(len(listing.entries))],
                "skipped": [{"path": each.path, "reason": each.reason} for each in listing.skipped],
            }
        )
        return
    for index, entry in enumerate(listing.entries):
        show(f"{index}: {entry.outline}")
        for line in _lines(listing, index):
            show(f"   {line}")
    for skipped in sorted(listing.skipped, key=lambda each: not each.damaged)[:_SKIPPED_SHOWN]:
        show(f"skipped {skipped.path}: {skipped.reason}")
    if len(listing.skipped) > _SKIPPED_SHOWN:
        show(f"skipped {len(listing.skipped) - _SKIPPED_SHOWN} more; --json lists them all")
