"""What tells the volumes of a listing apart, as text."""

import re
from dataclasses import dataclass
from pathlib import Path

from tensorviewer.volumes.series import Series
from tensorviewer.volumes.volume import Volume


@dataclass(frozen=True)
class Details:
    """What is unknown is empty. A tree groups by (patient_id, patient), then study_uid, then series_uid."""

    patient: str
    patient_id: str
    study: str  # its description
    study_uid: str
    date: str  # YYYY-MM-DD
    series_number: int | None
    series_uid: str
    kernel: str
    folder: str  # below the path that was opened; for a format with a file to a volume, that file

    @classmethod
    def of(cls, volume: Volume, opened: Path) -> "Details":
        identity, series = volume.identity, volume.series or Series()
        place, root = (series.folder or volume.path or opened).absolute(), opened.absolute()
        if root.is_file() and not place.is_relative_to(root):  # a DICOMDIR, or one file of a series
            root = root.parent
        folder = (place.relative_to(root) if place.is_relative_to(root) else place).as_posix()
        return cls(
            patient=" ".join(identity.get("PatientName", "").replace("^", " ").split()),
            patient_id=identity.get("PatientID", ""),
            study=identity.get("StudyDescription", ""),
            study_uid=identity.get("StudyInstanceUID", ""),
            date=re.sub(
                r"^(\d{4})\.?(\d\d)\.?(\d\d)$", r"\1-\2-\3", identity.get("StudyDate") or series.date
            ),
            series_number=series.number,
            series_uid=series.uid,
            kernel=series.kernel.replace("\\", " "),
            folder="" if folder == "." else folder,
        )

    def phrases(self) -> dict[str, str]:
        """Such as "series 3", for each of the fields that a person would read."""
        shown = {
            "patient": self.patient_id or self.patient,
            "date": self.date,
            "series": "" if self.series_number is None else str(self.series_number),
            "kernel": self.kernel,
            "in": self.folder,
        }
        return {word: f"{word} {text}" if text else "" for word, text in shown.items()}
