"""The truncated HOSVD that follows the rank sliders."""

import math
from dataclasses import dataclass

from tensorviewer.runs import masks
from tensorviewer.runs.run import PREVIEW, Context, Run, Task
from tensorviewer.volumes import Volume
from tensorviewer.volumes.formats.format import Content


@dataclass(frozen=True, kw_only=True)
class Preview(Task):
    """It takes no time if the context has the volume's spectrum."""

    kind = "preview"
    derivation = "LOW_RANK"
    content = Content.TUCKER_MODEL

    rank: tuple[int, ...]

    def run(self, volume: Volume, context: Context) -> Run:
        spectrum = context.spectrum_for(volume, self.rank)
        model, rmse = spectrum.truncate(self.rank), spectrum.rmse(self.rank)
        return Run(
            task=self,
            method="hosvd",
            rank=self.rank,
            voxels=model,
            nbytes=model.nbytes,
            rmse=rmse,
            hs_norm=math.sqrt(max(0.0, spectrum.input_hs_norm**2 - rmse**2 * volume.size)),
            input_hs_norm=spectrum.input_hs_norm,
            stop_reason=PREVIEW,
            notes=masks.fill_notes(volume, "hosvd fitted"),
        )
