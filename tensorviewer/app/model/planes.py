"""How the slices of a volume lie on the screen: radiological orientation, in true millimetres."""

import math
from enum import Enum
from functools import cached_property
from itertools import permutations

import numpy as np

from tensorviewer.arrays import Array
from tensorviewer.volumes import Volume, geometry

_LETTERS = ("RL", "AP", "IS")  # toward the negative and the positive of each LPS axis
_OBLIQUE = 0.25  # a direction cosine above this earns its letter
_MOST_DRAWN_SLICES = 2048


class Plane(Enum):
    """The LPS axis that it is normal to, then the signed axes (from 1) that point right and down."""

    AXIAL = (2, 1, 2)
    CORONAL = (1, 1, -3)
    SAGITTAL = (0, 2, -3)

    @property
    def label(self) -> str:
        return self.name.capitalize()


def _letters(direction: Array) -> str:
    order = np.argsort(-np.abs(direction))
    return "".join(
        _LETTERS[axis][int(direction[axis] > 0)] for axis in order if abs(direction[axis]) > _OBLIQUE
    )


class PlaneGeometry:
    """The stored plane that is nearest to an anatomical one. No voxel is resampled to show it.

    `axis` is the array axis that is held fixed, and `axes` are those of the image. Screen
    coordinates are millimetres to the right and down.
    """

    def __init__(self, volume: Volume, plane: Plane) -> None:
        self._volume, self.plane = volume, plane
        vectors = volume.affine[:3, :3].T
        directions = np.abs(
            [geometry.normal(volume.affine), geometry.unit(vectors[1]), geometry.unit(vectors[2])]
        )
        array_axis = max(permutations(range(3)), key=lambda order: directions[order, range(3)].sum())
        self.axis = array_axis[plane.value[0]]
        first, second = self.axes = tuple(axis for axis in range(3) if axis != self.axis)
        self.shape = (volume.shape[first - 3], volume.shape[second - 3])
        self.count = volume.shape[self.axis - 3]

        # The first axis is drawn straight, so that under gantry tilt the table stays upright.
        straight = geometry.unit(vectors[first])
        basis = {
            first: straight,
            second: geometry.unit(vectors[second] - straight * (straight @ vectors[second])),
        }
        screen = []
        for signed in plane.value[1:]:
            vector = basis[array_axis[abs(signed) - 1]]
            screen.append(vector if vector[abs(signed) - 1] * signed > 0 else -vector)
        self.letters = [
            _letters(sign * vector) for vector in screen for sign in (1, -1)
        ]  # right, left, down, up
        self._matrix = np.array(screen) @ vectors[[first, second]].T

        # Uneven slices are placed by their true offsets, counted in mean steps.
        self._places, self._pitch = np.arange(self.shape[0], dtype=np.float64), 1.0
        self._blend: tuple[Array, Array] | None = None
        if first == 0 and not volume.is_even:
            self._places = volume.slice_offsets / np.linalg.norm(vectors[0])
            count = min(_MOST_DRAWN_SLICES, math.ceil(2 * self._places[-1] / np.diff(self._places).min()) + 1)
            self._pitch = self._places[-1] / (count - 1)
            self._blend = geometry.interpolation(self._places, np.arange(count) * self._pitch)

        corners = self.to_screen(
            np.array([(a, b) for a in (-0.5, self.shape[0] - 0.5) for b in (-0.5, self.shape[1] - 0.5)])
        )
        self.centre, self.extent = corners.mean(axis=0), np.ptp(corners, axis=0)

    def drawable(self, image: Array) -> Array:
        """The image on an even grid."""
        if self._blend is None:
            return image
        before, weight = self._blend[0], self._blend[1][:, None].astype(image.dtype)
        return image[before] * (1 - weight) + image[before + 1] * weight

    def drawable_to_screen(self) -> tuple[Array, Array]:
        """The matrix and offset for (x, y) of `drawable`, where (0, 0) is the first pixel's corner."""
        matrix = (self._matrix * [self._pitch, 1])[:, ::-1]
        return matrix, matrix @ [-0.5, -0.5]

    def to_screen(self, indices: Array) -> Array:
        """Of fractional image indices, along the last axis."""
        first = indices[..., 0]
        inside = np.clip(first, 0, self.shape[0] - 1)
        placed = np.interp(inside, np.arange(self.shape[0]), self._places) + first - inside
        return np.stack([placed, indices[..., 1]], axis=-1) @ self._matrix.T

    def to_indices(self, points: Array) -> Array:
        placed = points @ np.linalg.inv(self._matrix).T
        inside = np.clip(placed[..., 0], 0, self._places[-1])
        first = np.interp(inside, self._places, np.arange(self.shape[0])) + placed[..., 0] - inside
        return np.stack([first, placed[..., 1]], axis=-1)

    def nearest(self, indices: Array) -> tuple[int, int]:
        first, second = np.clip(np.rint(indices), 0, np.subtract(self.shape, 1)).astype(int)
        return int(first), int(second)

    @cached_property
    def positions_mm(self) -> Array:
        """The patient coordinate, along the plane's normal axis, of the middle of each slice."""
        voxels = np.tile((np.array(self._volume.shape[-3:]) - 1) / 2, (self.count, 1))
        voxels[:, self.axis] = np.arange(self.count)
        points = (
            self._volume.positions[voxels[:, 0].astype(int)] + voxels[:, 1:] @ self._volume.affine[:3, 1:3].T
        )
        return points[:, self.plane.value[0]]
