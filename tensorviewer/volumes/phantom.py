"""The demo scan: a generated chest, in Hounsfield units."""

import numpy as np
from scipy import ndimage

from tensorviewer.arrays import Array
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.volumes.low_dose import with_noise
from tensorviewer.volumes.volume import Volume

_SHAPE = (128, 256, 256)
_SPACING = (2.0, 1.4, 1.4)
_AIR, _LUNG, _FAT, _MUSCLE, _LIVER, _BLOOD, _MARROW, _BONE = -1000, -840, -95, 45, 75, 190, 230, 850
_NOISE = 11.0

# Millimetres from the centre: z toward the head, y toward the back, x toward the patient's left.
_Z, _Y, _X = (
    ((np.arange(n) - (n - 1) / 2) * step).astype(np.float32) for n, step in zip(_SHAPE, _SPACING, strict=True)
)


def demo(progress: Progress = silent, *, low_dose: bool = False) -> Volume:
    """A synthetic chest CT with body, lungs, vessels, heart, spine, ribs and noise. Always the same."""
    if low_dose:
        return low_dose_demo(progress)[0]
    rng = np.random.default_rng(0)
    data = _chest(rng, portion(progress, 0, 0.8))
    for index, image in enumerate(data):
        progress(0.8 + 0.2 * index / len(data))
        data[index] = np.rint(
            np.maximum(image + _NOISE * rng.standard_normal(image.shape, np.float32), -1024)
        )
    return _as_volume(data, "Synthetic chest phantom", (1400.0, -300.0))


def low_dose_demo(progress: Progress = silent) -> tuple[Volume, Volume]:
    """The same chest with the noise of a low-dose scan, and its truth, which has no noise at all."""
    truth = _chest(np.random.default_rng(0), portion(progress, 0, 0.6))
    noisy = with_noise(truth, progress=portion(progress, 0.6, 1))
    volume = _as_volume(noisy, "Synthetic chest phantom, low dose", (500.0, 50.0))
    return volume, volume.derive(truth)


def _as_volume(data: Array, description: str, window: tuple[float, float]) -> Volume:
    affine = np.eye(4)
    affine[:3] = [[0, 0, _SPACING[2], _X[0]], [0, _SPACING[1], 0, _Y[0]], [_SPACING[0], 0, 0, _Z[0]]]
    note = "Synthetic: a generated phantom, not a patient."
    return Volume(data, affine, "CT", description, "HU", (note,), window=window)


def _chest(rng: np.random.Generator, progress: Progress) -> Array:
    """Without noise, and blurred as by a scanner."""
    data = np.empty(_SHAPE, np.float32)
    for index, z in enumerate(_Z):
        progress(0.6 * index / len(_Z))
        data[index] = _anatomy(float(z))
    lungs = data == _LUNG
    for side in (-1, 1):
        for heading in (
            (1, 0, 0.5),
            (0.3, -0.7, 0.8),
            (0, 0.8, 0.7),
            (-0.8, 0.5, 0.6),
            (-0.3, 0, 1),
            (0.7, 0.6, 0.4),
        ):
            _grow_vessel(
                data, lungs, np.array([18, 8, 38.0 * side]), np.array(heading) * [1, 1, side], 4.2, rng
            )
    for index, image in enumerate(data):
        progress(0.7 + 0.3 * index / len(data))
        data[index] = ndimage.gaussian_filter(image, 0.65)
    return data


def _radius(centre: tuple[float, float], half_axes: tuple[float, float], power: float = 2) -> Array:
    """1 on the outline of an ellipse, or of a squarer shape for a higher power."""
    rows, columns = (
        np.abs((line - at) / half) ** power
        for line, at, half in zip((_Y, _X), centre, half_axes, strict=True)
    )
    return rows[:, None] + columns[None, :]


def _anatomy(z: float) -> Array:
    image = np.full(_SHAPE[1:], _AIR, np.float32)
    depth, width = 108 - 0.0011 * (z + 20) ** 2, 152 + 0.07 * z
    image[_radius((0, 0), (depth, width), 2.5) < 1] = _FAT
    image[_radius((1, 0), (depth - 9, width - 11), 2.5) < 1] = _MUSCLE
    cage_width = (width - 24) * (1 - max(0.0, (z - 10) / 175) ** 2)
    cage = _radius((2, 0), (depth - 19, cage_width), 2.4)
    image[cage < 0.8] = _FAT / 2

    for side in (-1, 1):
        lung = _radius((6, 56 * side), (84, 62)) + (max(0.0, z - 5) / 112) ** 3 < 1
        dome = _radius((-5, 52 * side), (80, 72)) + ((z + 135 + 8 * side) / 68) ** 2 < 1
        image[lung & (cage < 0.8) & (np.abs(_X) > 15 + 0.0015 * (_Y[:, None] - 15) ** 2)] = _LUNG
        image[dome & (cage < 0.8)] = _LIVER if side < 0 else _MUSCLE
    heart = _radius((-28 + 0.12 * z, 8 - 0.35 * z), (46, 52)) + ((z + 28) / 56) ** 2
    image[heart < 1] = _MUSCLE
    image[(heart < 0.62) & (np.abs(_X + 0.8 * _Y[:, None] + 0.3 * z + 12) > 4)] = _BLOOD
    arch = 33 * np.sqrt(max(0.0, 1 - (max(0.0, z - 40) / 32) ** 2))
    for limb in (-1, 1) if z > 0 else (1,):
        if z < 76:
            image[_radius((4 + limb * arch, 8 + 0.42 * limb * arch), (12, 12)) < 1] = _BLOOD
    for side in (-1, 1) if z > 12 else ():
        image[_radius((6, -8 + side * 0.9 * max(0.0, 45 - z)), (7, 7)) < 1] = _AIR

    # Ribs slope down toward the front.
    along_rib = (z - 0.32 * _Y[:, None] + np.zeros_like(image)) % 27 - 13.5
    rib = ((cage - 0.93) / 0.1) ** 2 + (along_rib / 6) ** 2
    rib[np.ix_(_Y < 0, np.abs(_X) < 42)] = 2
    sternum = _radius((21 - depth, 0), (6, 16)) + (z - 20) ** 8 / 85**8
    body = _radius((depth - 52, 0), (16, 19))
    ring = _radius((depth - 28, 0), (12, 14))
    image[body < 1] = 2 * _MUSCLE
    for bone in (rib, sternum, *((ring, body) if (z + 14) % 26 > 6 else ())):
        image[bone < 1] = _BONE
        image[bone < 0.55] = _MUSCLE if bone is ring else _MARROW
    image[np.abs(_Y[:, None] - 135 + 0.0007 * _X**2) < 2] = 120  # the table
    return image


def _grow_vessel(
    data: Array, lungs: Array, point: Array, heading: Array, radius: float, rng: np.random.Generator
) -> None:
    """Draw one straight vessel within the lungs, then two thinner ones from its end."""
    heading = heading / np.linalg.norm(heading)
    length = 9 + 3 * radius
    ends = np.array([point, point + length * heading])
    box = tuple(
        slice(*np.searchsorted(line, [span.min() - radius, span.max() + radius]))
        for line, span in zip((_Z, _Y, _X), ends.T, strict=True)
    )
    offsets = [line - at for line, at in zip(np.ix_(_Z[box[0]], _Y[box[1]], _X[box[2]]), point, strict=True)]
    along = np.clip(sum(offset * part for offset, part in zip(offsets, heading, strict=True)), 0, length)
    distance = sum((offset - along * part) ** 2 for offset, part in zip(offsets, heading, strict=True))
    data[box][(distance < radius**2) & lungs[box]] = _BLOOD / 2
    if radius > 1.2:
        bend = np.cross(heading, rng.standard_normal(3))
        for sign in (-1, 1):
            _grow_vessel(
                data, lungs, ends[1], heading + sign * 0.65 * bend / np.linalg.norm(bend), 0.76 * radius, rng
            )
