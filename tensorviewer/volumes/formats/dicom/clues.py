"""The tags that can tell apart the images at one position, from the most telling down."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from tensorviewer.volumes.formats.dicom import clock, tags
from tensorviewer.volumes.formats.dicom.frames import Frame

Value = float | tuple[float, ...] | None


class Kind(Enum):
    LABEL = auto()  # every position must have the same values
    CYCLE = auto()  # that, or a run through the cycle at each: the heart's rate changes from slice to slice
    SETTING = auto()  # like a label, but it may merely change in the course of a time series
    CLOCK = auto()  # any values that differ
    COUNTER = auto()  # likewise, but nothing says that they follow time


@dataclass(frozen=True)
class Clue:
    name: str
    units: str
    kind: Kind
    read: Callable[[Frame], Value]
    keyword: str = ""  # of the tag that holds it in a classic image

    @property
    def places_a_series(self) -> bool:
        """Whether its values can be compared from one series to the next."""
        return self in (ACQUIRED, TEMPORAL_POSITION) or (
            bool(self.units) and self.kind in (Kind.LABEL, Kind.CYCLE)
        )


def _tag(name: str, units: str, kind: Kind, keyword: str, group: str = "", enhanced: str = "") -> Clue:
    """`enhanced` is the keyword within the functional group, where that is another."""

    def read(frame: Frame) -> float | None:
        value = tags.hint(frame.group(group), enhanced or keyword) if group else None
        return tags.hint(frame.image.header, keyword) if value is None else value

    return Clue(name, units, kind, read, keyword)


def _vector(texts: list[str]) -> tuple[float, ...] | None:
    try:
        return tuple(round(float(each), 3) for each in texts) or None
    except ValueError:
        return None


def _own_order(frame: Frame) -> Value:
    return frame.instance if frame.image.is_ours else None


def _dimensions(frame: Frame) -> Value:
    return _vector(tags.texts(frame.group("FrameContent"), "DimensionIndexValues"))


def _gate(frame: Frame) -> Value:
    slots = frame.image.header.get("TimeSlotVector")
    return float(slots[frame.number]) if hasattr(slots, "append") and frame.number < len(slots) else None


def direction(frame: Frame) -> tuple[float, ...]:
    diffusion = frame.group("MRDiffusion")
    source = next(iter(tags.items(diffusion, "DiffusionGradientDirectionSequence")), diffusion)
    return _vector(tags.texts(source, "DiffusionGradientOrientation")) or (0.0, 0.0, 0.0)  # b = 0 has none


def _energy(frame: Frame) -> Value:
    source = frame.group("MultienergyCTCharacteristics")
    source = next(iter(tags.items(source, "MultienergyCTCharacteristicsSequence")), source)
    return tags.hint(source, "MonoenergeticEnergyEquivalent")


def _reference_time(frame: Frame) -> Value:
    milliseconds = tags.hint(frame.image.header, "FrameReferenceTime")
    return None if milliseconds is None else milliseconds / 1000


def time_of(frame: Frame, event: str) -> float | None:
    return clock.seconds(*(tags.text(frame.image.header, event + part) for part in ("Date", "Time")))


def acquired(frame: Frame) -> float | None:
    moments = (
        clock.seconds_of_stamp(tags.text(frame.group("FrameContent"), "FrameAcquisitionDateTime")),
        time_of(frame, "Acquisition"),
        clock.seconds_of_stamp(tags.text(frame.image.header, "AcquisitionDateTime")),
    )
    return next((each for each in moments if each is not None), None)


_HEART, _BREATH = "CardiacSynchronization", "RespiratorySynchronization"
OWN_ORDER = Clue("Image", "", Kind.CLOCK, _own_order)
DIRECTION = Clue("Diffusion direction", "", Kind.LABEL, direction)
ACQUIRED = Clue("Time", "s", Kind.CLOCK, acquired)
CONTENT_TIME = Clue("Image", "", Kind.COUNTER, lambda frame: time_of(frame, "Content"))
TRIGGER = _tag("Trigger delay", "ms", Kind.CYCLE, "TriggerTime", _HEART, "NominalCardiacTriggerDelayTime")
TEMPORAL_POSITION = _tag(
    "Time point", "", Kind.LABEL, "TemporalPositionIdentifier", "FrameContent", "TemporalPositionIndex"
)
CLUES = (
    Clue("Dimension index", "", Kind.LABEL, _dimensions),
    TEMPORAL_POSITION,
    _tag("Cardiac phase", "%", Kind.LABEL, "NominalPercentageOfCardiacPhase", _HEART),
    _tag("Breathing phase", "%", Kind.LABEL, "NominalPercentageOfRespiratoryPhase", _BREATH),
    Clue("Gate", "", Kind.LABEL, _gate),
    _tag("Echo time", "ms", Kind.LABEL, "EchoTime", "MREcho", "EffectiveEchoTime"),
    _tag("Echo", "", Kind.LABEL, "EchoNumbers"),
    _tag("b-value", "s/mm²", Kind.LABEL, "DiffusionBValue", "MRDiffusion"),
    DIRECTION,
    TRIGGER,
    _tag("Breathing delay", "ms", Kind.CYCLE, "NominalRespiratoryTriggerDelayTime", _BREATH),
    _tag("Inversion time", "ms", Kind.SETTING, "InversionTime", "MRModifier", "InversionTimes"),
    _tag("Flip angle", "°", Kind.SETTING, "FlipAngle", "MRTimingAndRelatedParameters"),
    Clue("Energy", "keV", Kind.LABEL, _energy),
    _tag("Tube voltage", "kV", Kind.SETTING, "KVP", "CTXRayDetails"),
    Clue("Time", "s", Kind.CLOCK, _reference_time),
    ACQUIRED,
    _tag("Acquisition", "", Kind.CLOCK, "AcquisitionNumber", "FrameContent", "FrameAcquisitionNumber"),
    _tag("Time point", "", Kind.CLOCK, "ImageIndex"),
    Clue("Image", "", Kind.COUNTER, lambda frame: frame.instance),
    CONTENT_TIME,
    Clue("Image", "", Kind.COUNTER, lambda frame: frame.number),
)
