"""Where each output goes. Names come from the source's files and folders, and never from a tag."""

import itertools
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePosixPath

from tensorviewer.runs.batch.description import SUMMARY
from tensorviewer.volumes.formats import table


def _folded(path: PurePosixPath | str) -> str:
    """OUT may be on a disk that ignores case."""
    return unicodedata.normalize("NFC", str(path)).casefold()


def _without_ending(name: str) -> str:
    known = [*table.file_endings(), table.export_ending(name)]
    ending = max((each for each in known if name.lower().endswith(each)), key=len)
    return name[: len(name) - len(ending)] or name


def output_names(sources: Sequence[tuple[str, bool]], ending: str) -> list[str]:
    """For each volume's source, and whether that is the folder around its files. No two are the same.

    A source of one volume gives its name to the output; one of several becomes a folder of `volume-N`.
    """
    counts, numbers = Counter(source for source, _ in sources), Counter[str]()
    stems = []
    for source, is_folder in sources:
        path = PurePosixPath(source)
        stem = path if is_folder or not path.name else path.with_name(_without_ending(path.name))
        if counts[source] > 1 or not path.name:
            stem /= f"volume-{numbers[source]}"
            numbers[source] += 1
        stems.append(stem)

    def with_ending(stem: PurePosixPath, more: str = "") -> str:
        # A folder of DICOM that was called scan.nii would be taken for NIfTI.
        is_misleading = not ending and table.export_ending(stem.name + more)
        return f"{stem}{more}{'_dicom' if is_misleading else ending}"

    wanted = Counter(_folded(with_ending(stem)) for stem in stems)
    taken = {SUMMARY, *(_folded(folder) for stem in stems for folder in stem.parents)}
    names = []
    for (source, is_folder), stem in zip(sources, stems, strict=True):
        name = with_ending(stem)
        own_ending = PurePosixPath(source).name.removeprefix(_without_ending(PurePosixPath(source).name))
        is_shared = wanted[_folded(name)] > 1 and own_ending and not is_folder
        if is_shared or _folded(name) in taken:
            first = [own_ending.replace(".", "_")] if own_ending and not is_folder else []
            others = (
                with_ending(stem, more)
                for more in itertools.chain(first, map("-{}".format, itertools.count(2)))
            )
            name = next(each for each in others if _folded(each) not in taken and _folded(each) not in wanted)
        taken.add(_folded(name))
        names.append(name)
    return names
