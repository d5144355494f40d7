"""DICOM. Reading goes from files to frames to stacks to a volume; it is tolerant, and writing is strict."""

IMPLEMENTATION_UID = "2.25.201839476530918273645501928374650918273"
ASSUMED_MARK = "geometry assumed"  # in the DerivationDescription of our exports
