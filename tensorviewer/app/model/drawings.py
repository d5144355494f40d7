"""Regions and lines that a person has drawn."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from tensorviewer.app.model.planes import Plane, PlaneGeometry
from tensorviewer.arrays import Array


class Tool(Enum):
    WINDOW = "Window/level"
    REGION = "Region"
    LINE = "Line"


@dataclass(frozen=True, eq=False)
class Drawing:
    """Between two pairs of fractional image indices. It stays as the slices change."""

    tool: Tool
    plane: Plane
    ends: Array
    number: int

    @property
    def name(self) -> str:
        return f"{self.tool.value} {self.number}"

    def box(self, geometry: PlaneGeometry) -> tuple[slice, ...]:
        """The pixels of a region."""
        corners = np.sort([geometry.nearest(end) for end in self.ends], axis=0)
        return tuple(slice(int(low), int(high) + 1) for low, high in corners.T)

    def outline(self, geometry: PlaneGeometry) -> Array:
        """A line's ends, or the outer corners of a region's pixels in turn."""
        if self.tool is Tool.LINE:
            return self.ends
        (top, bottom), (left, right) = ((span.start - 0.5, span.stop - 0.5) for span in self.box(geometry))
        return np.array([(top, left), (top, right), (bottom, right), (bottom, left)])

    def size(self, geometry: PlaneGeometry) -> float:
        """The length in mm, or the area in mm²."""
        first, second, *others = geometry.to_screen(self.outline(geometry))
        return float(
            abs(np.linalg.det([second - first, others[1] - first])) if others else np.hypot(*(second - first))
        )
