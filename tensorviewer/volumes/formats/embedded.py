"""Our metadata as JSON in the header of another's format. Other tools may copy it into a file with other
voxels, so it never says where they are, and is dropped where it no longer fits."""

import json
from dataclasses import replace
from pathlib import Path

from tensorviewer.volumes import metadata
from tensorviewer.volumes.errors import VolumeError
from tensorviewer.volumes.volume import Volume

KEY = "tensorviewer"
_PLACE = ("affine", "positions", "stored_backwards", "description", "identity")


def to_text(volume: Volume) -> str:
    """One line of ASCII."""
    fields = {key: value for key, value in metadata.to_json(volume).items() if key not in _PLACE}
    return json.dumps({KEY: 1, **fields}, separators=(",", ":"))


def restored(volume: Volume, text: str | bytes | None) -> Volume:
    if not text:
        return volume
    try:
        fields = json.loads(text)
        if fields[KEY] != 1:
            raise ValueError
        if "fourth_axis" in fields and (len(fields["fourth_axis"]["values"]),) != volume.shape[:-3]:
            del fields["fourth_axis"]
        fields |= {
            "affine": volume.affine,
            "positions": None,
            "description": volume.description,
            "identity": {},
        }
        said = metadata.from_json(fields, volume.data, volume.path or Path())
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, VolumeError):
        note = "What tensorviewer noted in the header, such as units and lossy steps, cannot be read."
        return replace(volume, notes=(*volume.notes, note))
    return replace(
        said,
        notes=tuple(dict.fromkeys((*said.notes, *volume.notes))),
        geometry_assumed=said.geometry_assumed or volume.geometry_assumed,
        fourth_axis=said.fourth_axis or volume.fourth_axis,
        provenance=volume.provenance,
        joined_paths=volume.joined_paths,
    )
