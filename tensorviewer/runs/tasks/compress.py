"""Compressing a volume to a .tvz, which stays in memory until the run is exported."""

import math
from dataclasses import dataclass

from tensorviewer import archive
from tensorviewer.progress import portion
from tensorviewer.runs import masks, quality
from tensorviewer.runs.run import Context, Run, Task
from tensorviewer.volumes import Derivation, Volume
from tensorviewer.volumes.formats.format import Content


@dataclass(frozen=True, kw_only=True)
class Compress(Task):
    """As in `archive.compress`. The HS norms are NaN on disk, and unless the context reads the voxels."""

    kind = "compress"
    derivation = "TVZ"
    stem = "compressed"
    content = Content.COMPRESSED

    rmse: float | None = None
    ratio: float | None = None
    max_error: float | None = None
    keep_identity: bool = False

    def run(self, volume: Volume, context: Context) -> Run:
        decodes = context.reads_voxels and not volume.is_lazy
        result = archive.compress(
            volume,
            context.streams_to,
            rmse=self.rmse,
            ratio=self.ratio,
            max_error=self.max_error,
            keep_identity=self.keep_identity,
            progress=portion(context.progress, 0, 0.6 if decodes else 1),
            overwrite=context.overwrite,
            scheduler=context.scheduler if volume.is_lazy else None,
        )
        voxels = result.as_voxels()
        hs_norm = input_hs_norm = math.nan
        if decodes:  # so that what is judged is the file itself
            decoded = volume.derive(voxels.to_array(portion(context.progress, 0.6, 0.95)))
            input_hs_norm, hs_norm, _ = quality.norms(volume, decoded, portion(context.progress, 0.95, 1))
        return Run(
            task=self,
            method="tvz",
            voxels=voxels,
            nbytes=result.nbytes,
            rmse=result.rmse,
            hs_norm=hs_norm,
            input_hs_norm=input_hs_norm,
            max_error=result.max_error,
            seconds=result.seconds,
            notes=(*masks.fill_notes(volume, "the file holds"), *self._padding_notes(volume)),
        )

    def _padding_notes(self, volume: Volume) -> tuple[str, ...]:
        if self.max_error == 0 and volume.may_have_filled_padding:
            return ("It is lossless but for the padding, which became air. Keep that with --keep-padding.",)
        return ()

    def derivation_of(self, run: Run, units: str) -> Derivation | None:
        if not run.max_error:
            return None
        return Derivation.bounded(self.derivation, run.ratio, self.describe(run, units), run.max_error)
