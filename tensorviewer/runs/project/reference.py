"""The scan that a project is about: how it was read, and how to know it again."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from tensorviewer import volumes
from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, portion
from tensorviewer.runs.project.places import Place
from tensorviewer.runs.requests import OpenRequest
from tensorviewer.volumes import Listing, Volume, VolumeError

_SAME_MM = 1e-3
_MOST_TRIED = 20  # paths, besides the old place


class ScanNotFoundError(TensorViewerError):
    """Somebody may know where it is."""


@dataclass(frozen=True)
class Found:
    request: OpenRequest
    volume: Volume
    listing: Listing | None = None
    truth: Volume | None = None


def _digest(volume: Volume, progress: Progress) -> str:
    digest = hashlib.sha256()
    for key in volume.slab_keys(progress):
        digest.update(np.ascontiguousarray(volume.read(key), "<f8").data)
    return digest.hexdigest()


def to_json(
    request: OpenRequest, volume: Volume, project: Path, progress: Progress, *, keep_names: bool
) -> dict[str, Any]:
    reading = asdict(request)
    path = reading.pop("path")
    return {
        "place": path and asdict(Place.of(path, project, keep_names=keep_names)),
        "reading": reading,
        "shape": volume.shape,
        "axes": volume.affine[:3, :3].tolist(),
        "sha256": _digest(volume, progress),
    }


class Reference:
    def __init__(self, saved: dict[str, Any], project: Path) -> None:
        self._project, self._place = project, saved["place"] and Place(**saved["place"])
        request = OpenRequest(None, **saved["reading"])
        self._request = replace(request, spacing=request.spacing and tuple(request.spacing))
        self._shape, self._sha256 = tuple(saved["shape"]), saved["sha256"]
        self._axes = np.array(saved["axes"], float).reshape(3, 3)

    def _is_same(self, volume: Volume, progress: Progress) -> bool:
        is_on_grid = volume.shape == self._shape and np.allclose(
            volume.affine[:3, :3], self._axes, 0, _SAME_MM
        )
        return is_on_grid and _digest(volume, progress) == self._sha256

    def _readings(self, listing: Listing) -> Iterator[OpenRequest]:
        """As before, if that can be. A new series in the folder changes the numbers of the others."""
        request = replace(self._request, path=listing.path)
        former = listing.default if request.index is None else request.index
        if former is None and request.join:
            yield request
        for index in sorted(range(len(listing.entries)), key=lambda each: each != former):
            if listing.entries[index].outline.shape[-3:] == self._shape[-3:]:
                yield request if index == former else replace(request, index=index)

    def _at(self, path: Path, progress: Progress) -> Found | str:
        """The scan, or why it is not this."""
        reason = "its voxels or their sizes are not those that the runs were made from"
        try:
            listing = volumes.inspect(path, portion(progress, 0, 0.2))
            for request in self._readings(listing):
                volume = request.load_from(listing, portion(progress, 0.2, 0.7))
                if self._is_same(volume, portion(progress, 0.7, 1)):
                    return Found(request, volume, listing)
        except VolumeError as error:
            return str(error).rstrip(".")
        return reason

    def find(self, progress: Progress, *, given: Path | None, hints: Sequence[Path]) -> Found:
        """Only at `given`, if there is one. Else where it was, at the `hints`, and near the project."""
        if (place := self._place) is None:
            volume, truth = self._request.demo(portion(progress, 0, 0.9))
            if not self._is_same(volume, portion(progress, 0.9, 1)):
                raise TensorViewerError(f"The demo scan has changed since {self._project.name} was saved.")
            return Found(self._request, volume, truth=truth)
        expected = [given] if given else place.unmoved(self._project)
        others = (
            () if given else chain(filter(place.has_size_of, hints), place.search(self._project, progress))
        )
        reasons: dict[Path, str] = {}
        for path in chain(expected, others):
            if path not in reasons and len(reasons) < len(expected) + _MOST_TRIED:
                if isinstance(outcome := self._at(path, progress), Found):
                    return outcome
                reasons[path] = outcome
        shape = " × ".join(map(str, self._shape))
        if given:
            raise ScanNotFoundError(f"{given} is not the scan of {self._project.name}: {reasons[given]}.")
        if expected:
            raise ScanNotFoundError(
                f"The scan at {expected[0]} has changed since {self._project.name} was saved: "
                f"{reasons[expected[0]]}."
            )
        was = f"at {place.path}" if place.path else "where it was"
        raise ScanNotFoundError(
            f"The scan of {self._project.name} ({shape}) is no longer {was}, nor near it."
        )
