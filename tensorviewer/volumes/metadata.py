"""A volume's geometry, units and provenance as JSON, for the formats that are our own."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer.arrays import Voxels
from tensorviewer.volumes import geometry
from tensorviewer.volumes.fourth_axis import FourthAxis
from tensorviewer.volumes.volume import ASSUMED_NOTE, Derivation, Volume


def to_json(volume: Volume, *, keep_identity: bool = False) -> dict[str, Any]:
    """The series description counts as identity, since people type names into it."""
    on_grid = np.allclose(volume.positions, geometry.even_positions(volume.affine, volume.shape[-3]), 0, 1e-4)
    return {
        "affine": volume.affine.tolist(),
        "positions": None if on_grid else volume.positions.round(6).tolist(),
        "modality": volume.modality,
        "units": volume.units,
        "window": volume.window,
        "inverted": volume.inverted,
        "geometry_assumed": volume.geometry_assumed,
        "derivations": [asdict(step) for step in volume.derivations],
        "description": volume.description if keep_identity else "",
        "identity": dict(volume.identity) if keep_identity else {},
        **({"fourth_axis": asdict(volume.fourth_axis)} if volume.fourth_axis else {}),
        **({"space": volume.space} if volume.space else {}),
        **({"stored_backwards": True} if volume.stored_backwards else {}),
    }


def from_json(fields: dict[str, Any], data: Voxels, path: Path) -> Volume:
    affine = np.array(fields["affine"], np.float64)
    positions = None if fields["positions"] is None else np.array(fields["positions"], np.float64)
    steps = tuple(
        Derivation(str(s["method"]), float(s["ratio"]), str(s["description"])) for s in fields["derivations"]
    )
    notes = [step.note for step in steps if step.description]
    if fields["geometry_assumed"]:
        is_default = np.array_equal(affine[:, :3], geometry.ASSUMED_AFFINE[:, :3])
        notes.append(ASSUMED_NOTE if is_default else "The geometry is assumed, at least in part.")
    notes += [] if positions is None else geometry.describe(affine, positions)
    axis = FourthAxis.from_json(fields["fourth_axis"]) if fields.get("fourth_axis") else None
    notes += axis.notes if axis else ()
    return Volume(
        data,
        affine,
        modality=str(fields["modality"]),
        description=str(fields["description"]),
        units=str(fields["units"]),
        notes=tuple(notes),
        window=fields["window"] and (float(fields["window"][0]), float(fields["window"][1])),
        inverted=bool(fields["inverted"]),
        geometry_assumed=bool(fields["geometry_assumed"]),
        derivations=steps,
        identity={str(key): str(value) for key, value in fields["identity"].items()},
        path=path,
        slice_positions=positions,
        fourth_axis=axis,
        space=str(fields.get("space", "")),
        stored_backwards=bool(fields.get("stored_backwards")),
    )


def without_geometry(data: Voxels, path: Path) -> Volume:
    return Volume(data, notes=(ASSUMED_NOTE,), geometry_assumed=True, path=path)
