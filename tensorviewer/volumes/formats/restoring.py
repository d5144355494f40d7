"""Giving a volume back the provenance that a file of ours has stored as JSON."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from tensorviewer.volumes.errors import reading
from tensorviewer.volumes.formats.dicom import provenance as dicom
from tensorviewer.volumes.formats.dicom import stored_tags
from tensorviewer.volumes.volume import Volume


def with_provenance(volume: Volume, fields: dict[str, Any] | None) -> Volume:
    """The inverse of `Volume.tags_as_json`. Tags of an unknown kind cost a note, not the voxels."""
    if fields is None:
        return volume
    with reading(f"the scanner's tags in {volume.path}"):
        if (fields["format"], fields["version"]) != (stored_tags.FORMAT, stored_tags.VERSION):
            note = "The scanner's tags are stored in a form that this version does not read. Update it."
            return replace(volume, notes=(*volume.notes, note))
        count = volume.size // (volume.shape[-1] * volume.shape[-2])
        images = stored_tags.from_json(fields, count)
        return replace(
            volume,
            provenance=dicom.StoredTags((volume.path or Path()).absolute(), images, bool(fields["whole"])),
        )
