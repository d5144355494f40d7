"""Small DICOM series written with pydicom alone. Every axis has its own size and spacing."""

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate

SHAPE = (5, 12, 9)
AXIAL, SAGITTAL, CORONAL = (1, 0, 0, 0, 1, 0), (0, 1, 0, 0, 0, -1), (1, 0, 0, 0, 0, -1)
ORIGIN, PIXEL_SPACING, STEP = np.array([-20.0, 10.0, 30.0]), (0.7, 0.9), 2.5


def pixels(shape=SHAPE, seed=0):
    return np.random.default_rng(seed).integers(-900, 1500, shape).astype(np.int16)


def text(numbers):
    return [f"{number:.8g}" for number in numbers]


def make(data=None, *, orientation=AXIAL, offsets=None, direction=None, series="1.2.3.4", **tags):
    """One dataset for each slice."""
    data = pixels() if data is None else data
    direction = np.cross(orientation[:3], orientation[3:]) if direction is None else np.array(direction)
    offsets = STEP * np.arange(len(data)) if offsets is None else offsets
    datasets = []
    for index, (image, offset) in enumerate(zip(data, offsets, strict=True)):
        dataset = Dataset()
        dataset.file_meta = FileMetaDataset()
        dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
        dataset.set_pixel_data(image, "MONOCHROME2", 8 * image.itemsize)
        dataset.update(
            {
                "SOPClassUID": uid.CTImageStorage,
                "Modality": "CT",
                "ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"],
                "PatientName": "Phantom^Test",
                "PatientID": "ID-7731",
                "StudyInstanceUID": "1.2.3",
                "SeriesInstanceUID": series,
                "FrameOfReferenceUID": "1.2.3.9",
                "SeriesDescription": "Test series",
                "InstanceNumber": index + 1,
                "ImageOrientationPatient": text(orientation),
                "ImagePositionPatient": text(ORIGIN + offset * direction),
                "PixelSpacing": text(PIXEL_SPACING),
                "SliceThickness": STEP,
                "RescaleSlope": 1,
                "RescaleIntercept": 0,
                **tags,
            }
        )
        datasets.append(dataset)
    return datasets


def write(folder, datasets, name="{:03d}.dcm"):
    folder.mkdir(parents=True, exist_ok=True)
    for index, dataset in enumerate(datasets):
        pydicom.dcmwrite(folder / name.format(index), dataset, enforce_file_format=True)
    return folder


def compress(dataset, syntax, encode):
    image = np.frombuffer(dataset.PixelData, "<u2").reshape(dataset.Rows, dataset.Columns)
    dataset.PixelData = encapsulate([bytes(encode(image))])
    dataset["PixelData"].VR = "OB"
    dataset.file_meta.TransferSyntaxUID = syntax


def set_raw(dataset, keyword, value):
    """Give a tag bytes that pydicom would refuse to write."""
    dataset.add_new(keyword, "OB", value + b" " * (len(value) % 2))
    dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian  # which does not write the VR


def true_places(datasets):
    """The patient position of every voxel, by the formula of DICOM PS3.3 C.7.6.2.1.1."""
    places = []
    for each in datasets:
        rows, columns = np.indices((each.Rows, each.Columns))[..., None]
        along, down = np.reshape(np.array(each.ImageOrientationPatient, float), (2, 3))
        between_rows, between_columns = map(float, each.PixelSpacing)
        first = np.array(each.ImagePositionPatient, float)
        places.append(first + columns * between_columns * along + rows * between_rows * down)
    return np.array(places)


def places(volume):
    rows, columns = np.indices(volume.shape[-2:])[..., None]
    return volume.positions[:, None, None] + rows * volume.affine[:3, 1] + columns * volume.affine[:3, 2]


def affine_places(affine, shape):
    return np.moveaxis(np.indices(shape), 0, -1) @ affine[:3, :3].T + affine[:3, 3]


def read_with_simpleitk(folder):
    """The voxels, and our kind of affine."""
    import SimpleITK

    files = (
        SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)) if folder.is_dir() else str(folder)
    )
    image = SimpleITK.ReadImage(files)
    affine = np.eye(4)
    affine[:3, :3] = (np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing())[:, ::-1]
    affine[:3, 3] = image.GetOrigin()
    return SimpleITK.GetArrayFromImage(image), affine


def item(**values):
    dataset = Dataset()
    dataset.update(values)
    return dataset


def enhanced(images, slices, groups=None, shared=None, **tags):
    """One multi-frame dataset. For each image: the number of its slice, and more functional groups."""
    whole = make(**{"SOPClassUID": uid.EnhancedCTImageStorage, **tags})[0]
    del whole.ImagePositionPatient, whole.ImageOrientationPatient, whole.PixelSpacing, whole.SliceThickness
    del whole.RescaleSlope, whole.RescaleIntercept
    whole.set_pixel_data(np.array(images), "MONOCHROME2", 16)

    def groups_of(**named):
        return item(**{f"{name}Sequence": [item(**values)] for name, values in named.items()})

    whole.SharedFunctionalGroupsSequence = [
        groups_of(
            PlaneOrientation={"ImageOrientationPatient": list(AXIAL)},
            PixelMeasures={"PixelSpacing": list(PIXEL_SPACING), "SliceThickness": 3},
            **{"PixelValueTransformation": {"RescaleSlope": 1, "RescaleIntercept": 0}, **(shared or {})},
        )
    ]
    whole.PerFrameFunctionalGroupsSequence = [
        groups_of(PlanePosition={"ImagePositionPatient": text(np.add(ORIGIN, [0, 0, STEP * at]))}, **own)
        for at, own in zip(slices, groups or [{}] * len(slices), strict=True)
    ]
    return whole


def headers(folder):
    return [pydicom.dcmread(path) for path in sorted(folder.iterdir())]
