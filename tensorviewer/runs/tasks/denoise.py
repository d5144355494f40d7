"""Removing the noise from a volume."""

import math
from dataclasses import dataclass

from tensorviewer.progress import portion
from tensorviewer.runs import masks, quality
from tensorviewer.runs.run import Context, Run, Task
from tensorviewer.solvers.denoising import denoise
from tensorviewer.volumes import Volume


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

    def describe(self, run: Run, units: str) -> str:
        noise, removed = (f"{value:.4g} {units}".strip() for value in (run.noise, run.rmse))
        source = "found" if self.deviation is None else "given"
        return f"denoised at strength {self.strength:g}; noise {source} {noise}; RMS removed {removed}"
