"""Arrays as the .npy members of a zip, written and read piece by piece. Nothing is ever unpickled."""

import math
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from tensorviewer.arrays import Array, Voxels
from tensorviewer.progress import Progress
from tensorviewer.solvers.denoising import storage
from tensorviewer.volumes import limits

_PIECE_BYTES = 8 << 20


def _pieces(array: Any) -> Iterator[Array]:
    """In storage order."""
    if len(array.shape) < 3:
        yield np.asarray(array)
        return
    *outer, count, rows, columns = array.shape
    depth = max(1, _PIECE_BYTES // (rows * columns * array.dtype.itemsize))
    for place in np.ndindex(*outer):
        for at in range(0, count, depth):
            yield np.asarray(array[(*place, slice(at, min(at + depth, count)))])


class ArrayWriter:
    """It collects the arrays first, so that it can tell how far it has come."""

    def __init__(self) -> None:
        self._arrays: dict[str, Any] = {}

    def add(self, array: Voxels) -> str:
        self._arrays[name := f"{len(self._arrays)}.npy"] = array
        return name

    def write(self, zipped: zipfile.ZipFile, progress: Progress) -> None:
        total, done = sum(math.prod(each.shape) for each in self._arrays.values()), 0
        for name, array in self._arrays.items():
            # The order is kept, since it decides how products are rounded.
            is_fortran = isinstance(array, np.ndarray) and bool(np.isfortran(array))
            member = zipfile.ZipInfo(name)
            member.compress_type = zipfile.ZIP_STORED if array.dtype.kind == "f" else zipfile.ZIP_DEFLATED
            header = {"descr": array.dtype.str, "fortran_order": is_fortran, "shape": tuple(array.shape)}
            with zipped.open(member, "w", force_zip64=True) as file:
                np.lib.format.write_array_header_1_0(file, header)
                for piece in _pieces(array.T if is_fortran else array):
                    progress(done / max(total, 1))
                    file.write(piece.tobytes())
                    done += piece.size


class ArrayReader:
    def __init__(self, zipped: zipfile.ZipFile, progress: Progress) -> None:
        self._zipped, self._progress = zipped, progress
        self._total, self._done = sum(member.file_size for member in zipped.infolist()), 0

    def read(self, name: str, *, on_disk: bool = False) -> Array:
        """To its last byte, which is when its checksum is tested."""
        with self._zipped.open(name) as file:
            np.lib.format.read_magic(file)
            shape, is_fortran, dtype = np.lib.format.read_array_header_1_0(file)
            size = math.prod(shape) * dtype.itemsize
            if dtype.kind not in "biuf" or file.tell() + size != self._zipped.getinfo(name).file_size:
                raise ValueError(f"{name} is no array of numbers")
            stored = shape[::-1] if is_fortran else shape
            if not on_disk:
                limits.require_memory(size, "The project")
            array = storage.on_disk(stored, dtype) if on_disk else np.empty(stored, dtype)
            flat = array.reshape(-1).view(np.uint8)
            for at in range(0, size, _PIECE_BYTES):
                self._progress((self._done + at) / self._total)
                flat[at : at + _PIECE_BYTES] = np.frombuffer(file.read(_PIECE_BYTES), np.uint8)
        self._done += size
        return array.T if is_fortran else array
