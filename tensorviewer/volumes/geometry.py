"""Where voxels are. An affine takes (slice, row, column, 1) to LPS millimetres."""

import numpy as np

from tensorviewer.arrays import Array

DIRECTION_TOLERANCE = 2e-3  # between direction cosines that differ only by rounding
_STEP_TOLERANCE = 0.02  # of the step: how far a slice may be from its place on an even grid
_ROUNDING_MM = 0.051  # positions given to a tenth of a millimetre
_TILT_DEGREES = 0.1
_RIGHT_ANGLE_TOLERANCE = 1e-4  # of a cosine; it is ITK's

ASSUMED_AFFINE = np.array([[0.0, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
"""Axial, with 1 mm voxels."""


def unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def normal(affine: Array) -> Array:
    """DICOM's slice normal: the direction along a row, crossed with the direction down a column."""
    return unit(np.cross(affine[:3, 2], affine[:3, 1]))


def even_positions(affine: Array, count: int) -> Array:
    return affine[:3, 3] + np.arange(count)[:, None] * affine[:3, 0]


def fitted(affine: Array, positions: Array) -> Array:
    """The affine with the same in-plane axes that passes through the first and last positions."""
    result = affine.copy()
    result[:3, 3] = positions[0]
    if len(positions) > 1:
        result[:3, 0] = (positions[-1] - positions[0]) / (len(positions) - 1)
    return result


def is_even(positions: Array) -> bool:
    """Whether the slices are equally spaced along one line, apart from rounding."""
    if len(positions) < 3:
        return True
    step = np.linalg.norm(positions[-1] - positions[0]) / (len(positions) - 1)
    off_grid = np.linalg.norm(positions - np.linspace(positions[0], positions[-1], len(positions)), axis=1)
    return bool(off_grid.max() <= max(_STEP_TOLERANCE * step, min(2 * _ROUNDING_MM, 0.1 * step)))


def sideways_shift(affine: Array, positions: Array) -> float:
    """How far, in mm, any slice lies from the line through the first and the last."""
    return float(np.linalg.norm(np.cross(positions - positions[0], unit(affine[:3, 0])), axis=1).max())


def is_collinear(affine: Array, positions: Array) -> bool:
    return bool(sideways_shift(affine, positions) <= 0.5 * np.linalg.norm(affine[:3, 1:3], axis=0).min())


def tilt_degrees(affine: Array) -> float:
    return float(np.degrees(np.arccos(np.abs(unit(affine[:3, 0]) @ normal(affine)).clip(max=1))))


def has_right_angles(affine: Array) -> bool:
    directions = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    return bool(np.abs(directions.T @ directions - np.eye(3)).max() <= _RIGHT_ANGLE_TOLERANCE)


def is_usable(affine: Array) -> bool:
    if affine.shape != (4, 4) or not np.isfinite(affine).all():
        return False
    lengths = np.linalg.norm(affine[:3, :3], axis=0)
    return bool(lengths.min() > 1e-9 and abs(np.linalg.det(affine[:3, :3] / lengths)) > 1e-3)


def interpolation(known: Array, wanted: Array) -> tuple[Array, Array]:
    """For each wanted offset, the slice before it and the weight of the slice after it."""
    fractional = np.interp(wanted, known, np.arange(len(known)))
    before = np.minimum(fractional.astype(int), len(known) - 2)
    return before, fractional - before


def describe(affine: Array, positions: Array) -> list[str]:
    """Notes on whatever is unusual in a stack."""
    notes = []
    if (tilt := tilt_degrees(affine)) > _TILT_DEGREES:
        notes.append(f"The slices are tilted by {tilt:.1f}° (gantry tilt); the tilt is kept.")
    if not is_collinear(affine, positions):
        notes.append(
            f"Slices are shifted sideways by up to {sideways_shift(affine, positions):.1f} mm. "
            "DICOM export keeps "
            "their true positions, but views across the slices do not show the shift."
        )
    elif not is_even(positions):
        offsets = positions @ normal(affine)
        steps = np.diff(offsets)
        usual = float(np.sort(steps)[(len(steps) - 1) // 2])
        gaps = np.flatnonzero(steps > 1.5 * usual)
        text = f"Uneven slice steps, from {steps.min():.3g} to {steps.max():.3g} mm; true positions are kept."
        for at in gaps[:3] if len(gaps) <= 3 else []:
            text += (
                f" There is a gap of {steps[at]:.3g} mm between slices {at + 1} and {at + 2}"
                f" (at {offsets[at]:.1f} and {offsets[at + 1]:.1f} mm): a slice may be missing."
            )
        if len(gaps) > 3:
            text += (
                f" {len(gaps)} gaps are wider than the usual {usual:.3g} mm, the first after slice "
                f"{gaps[0] + 1}."
            )
        notes.append(text)
    return notes
