"""Removing the noise from a volume."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Key
from tensorviewer.errors import TensorViewerError
from tensorviewer.progress import Progress, portion, silent
from tensorviewer.runs import masks, quality
from tensorviewer.runs.run import SLICE_PREVIEW, Context, Run, Task
from tensorviewer.solvers.denoising import Preview, denoise
from tensorviewer.volumes import Volume


@dataclass(frozen=True, eq=False)
class NoiseSurvey:
    """What must be known of a volume before any of its slices can be denoised."""

    volume: Volume
    deviation: float | None  # as given
    preview: Preview


@dataclass(frozen=True, eq=False)
class DenoisedSlices:
    """Voxels that are denoised only as a slice is asked for. That is too slow for the window's thread."""

    survey: NoiseSurvey
    strength: float

    @property
    def shape(self) -> tuple[int, ...]:
        return self.survey.volume.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.survey.volume.data.dtype

    def image(self, time: int, axis: int, index: int, progress: Progress = silent) -> Array:
        return self.survey.preview.slice(axis, index, self.strength, time=time, progress=progress)

    def __getitem__(self, key: Key) -> Array:
        raise TensorViewerError("This is a preview of single slices. Denoise the whole volume first.")


@dataclass(frozen=True, kw_only=True)
class Denoise(Task):
    """As in `solvers.denoise`. The run's `rmse` is the RMS of what was removed, and no error.

    Its HS norms are NaN for a volume on disk, and unless the context reads the voxels.
    """

    kind = "denoise"
    derivation = "DENOISED"
    stem = "denoised"
    removes_noise = True

    strength: float = 1.0
    deviation: float | None = None

    def run(self, volume: Volume, context: Context) -> Run:
        result = denoise(
            volume.data,
            self.strength,
            deviation=self.deviation,
            progress=portion(context.progress, 0, 0.98),
            scheduler=context.scheduler if volume.is_lazy else None,
        )
        (voxels,) = result.model.parts
        hs_norm = input_hs_norm = math.nan
        if context.reads_voxels and not volume.is_lazy:
            last_part = portion(context.progress, 0.98, 1)
            input_hs_norm, hs_norm, _ = quality.norms(volume, volume.derive(voxels), last_part)
        return Run(
            task=self,
            method="denoised",
            voxels=voxels,
            nbytes=voxels.nbytes,
            rmse=result.removed,
            hs_norm=hs_norm,
            input_hs_norm=input_hs_norm,
            seconds=result.seconds,
            noise=result.noise,
            notes=(*result.notes, *masks.fill_notes(volume, "the denoiser took")),
        )

    def survey(self, volume: Volume, context: Context) -> NoiseSurvey:
        scheduler = context.scheduler if volume.is_lazy else None
        found = Preview(volume.data, deviation=self.deviation, progress=context.progress, scheduler=scheduler)
        return NoiseSurvey(volume, self.deviation, found)

    def preview(self, survey: NoiseSurvey) -> Run:
        """A run to look at. It takes no time, and has no figures but the noise."""
        return Run(
            task=self,
            method="denoised",
            voxels=DenoisedSlices(survey, self.strength),
            nbytes=0,
            rmse=math.nan,
            hs_norm=math.nan,
            input_hs_norm=math.nan,
            stop_reason=SLICE_PREVIEW,
            noise=survey.preview.noise,
            notes=survey.preview.notes,
        )

    def describe(self, run: Run, units: str) -> str:
        noise, removed = (f"{value:.4g} {units}".strip() for value in (run.noise, run.rmse))
        source = "found" if self.deviation is None else "given"
        return f"denoised at strength {self.strength:g}; noise {source} {noise}; RMS removed {removed}"
