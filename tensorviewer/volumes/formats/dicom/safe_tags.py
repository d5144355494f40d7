"""The tags that say how a scan was made, and nothing of whom, where or when.

Whatever is not listed is taken to identify: names, dates, UIDs, serial numbers, and text that people type.
"""

_GENERAL = """
    SOPClassUID Modality ImageType Manufacturer ManufacturerModelName SoftwareVersions SeriesNumber
    AcquisitionNumber BodyPartExamined Laterality ImageLaterality PatientPosition SliceThickness
    BurnedInAnnotation RecognizableVisualFeatures ReconstructionDiameter GantryDetectorTilt TableHeight
    PatientOrientationCodeSequence PatientOrientationModifierCodeSequence
    PatientGantryRelationshipCodeSequence CodeValue CodingSchemeDesignator CodingSchemeVersion CodeMeaning
    RealWorldValueMappingSequence RealWorldValueSlope RealWorldValueIntercept MeasurementUnitsCodeSequence
"""
_CONTRAST = """
    ContrastBolusAgent ContrastBolusAgentSequence ContrastBolusRoute ContrastBolusAdministrationRouteSequence
    ContrastBolusVolume ContrastBolusTotalDose ContrastBolusIngredient ContrastBolusIngredientConcentration
    ContrastFlowRate ContrastFlowDuration
"""
_GATING = """
    TriggerTime NominalInterval FrameTime HeartRate LowRRValue HighRRValue IntervalsAcquired IntervalsRejected
    BeatRejectionFlag CardiacNumberOfImages TriggerWindow NominalPercentageOfCardiacPhase
    NominalPercentageOfRespiratoryPhase NominalRespiratoryTriggerDelayTime TemporalResolution
"""
_CT = """
    KVP ConvolutionKernel XRayTubeCurrent Exposure ExposureInuAs ExposureTime ExposureModulationType
    FilterType FilterMaterial FocalSpots GeneratorPower RotationDirection RevolutionTime
    SingleCollimationWidth TotalCollimationWidth TableSpeed TableFeedPerRotation SpiralPitchFactor CTDIvol
    CTDIPhantomTypeCodeSequence DataCollectionDiameter DistanceSourceToDetector DistanceSourceToPatient
    ScanOptions AcquisitionType EnergyWeightingFactor MultienergyCTCharacteristicsSequence
    MonoenergeticEnergyEquivalent
"""
_MR = """
    ScanningSequence SequenceVariant MRAcquisitionType SequenceName AngioFlag RepetitionTime EchoTime
    InversionTime EchoNumbers EchoTrainLength NumberOfAverages ImagingFrequency ImagedNucleus FlipAngle
    VariableFlipAngleFlag MagneticFieldStrength NumberOfPhaseEncodingSteps PercentSampling PixelBandwidth
    PercentPhaseFieldOfView AcquisitionMatrix InPlanePhaseEncodingDirection ReceiveCoilName TransmitCoilName
    DiffusionBValue DiffusionGradientOrientation
"""
_PET = """
    Units SUVType SeriesType CountsSource CorrectedImage DecayCorrection DecayFactor DoseCalibrationFactor
    FrameReferenceTime ActualFrameDuration ImageIndex NumberOfSlices NumberOfTimeSlices NumberOfTimeSlots
    NumberOfRRIntervals ReprojectionMethod RandomsCorrectionMethod AttenuationCorrectionMethod
    ScatterCorrectionMethod ReconstructionMethod CollimatorType FieldOfViewShape FieldOfViewDimensions
    TypeOfDetectorMotion SliceSensitivityFactor ScatterFractionFactor DeadTimeFactor EnergyWindowRangeSequence
    EnergyWindowLowerLimit EnergyWindowUpperLimit RadiopharmaceuticalInformationSequence Radiopharmaceutical
    RadiopharmaceuticalCodeSequence RadiopharmaceuticalRoute RadiopharmaceuticalVolume
    RadionuclideCodeSequence RadiopharmaceuticalSpecificActivity RadionuclideTotalDose RadionuclideHalfLife
    RadionuclidePositronFraction
"""

SAFE = frozenset(f"{_GENERAL} {_CONTRAST} {_GATING} {_CT} {_MR} {_PET}".split())
FOR_SUV = frozenset({"PatientWeight", "PatientSize"})  # kept for PET and SPECT alone

# These are safe once they are all moved by the same secret amount. A time names the date that goes with it.
TIMES = {
    "SeriesTime": "SeriesDate",
    "AcquisitionTime": "AcquisitionDate",
    "RadiopharmaceuticalStartTime": "",
    "RadiopharmaceuticalStopTime": "",
    "ContrastBolusStartTime": "",
    "ContrastBolusStopTime": "",
}
STAMPS = ("AcquisitionDateTime", "RadiopharmaceuticalStartDateTime", "RadiopharmaceuticalStopDateTime")
