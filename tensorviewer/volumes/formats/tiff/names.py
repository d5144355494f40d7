"""Which files of a folder are the slices of one stack, by their names."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np

_NUMBER = re.compile(r"(\d+)")
_SLICE_WORD = re.compile(r"(?<![a-z])(z|slice|plane)[_ -]?$", re.IGNORECASE)
_OTHER_WORD = re.compile(r"(?<![a-z])(t|tp|time|c|ch|chan|channel)[_ -]?$", re.IGNORECASE)


class Run(NamedTuple):
    files: list[Path]
    pattern: str
    notes: tuple[str, ...] = ()


def runs_of(files: list[Path]) -> list[Run]:
    """The longest first. In a run, one number varies and the rest of the name is the same."""
    alike = defaultdict(list)
    for file in files:
        alike[tuple(_NUMBER.split(file.name)[::2])].append(file)
    runs = [run for words, named in alike.items() for run in _split(named, words)]
    return sorted(runs, key=lambda run: -len(run.files))


def _numbers(file: Path) -> tuple[int, ...]:
    return tuple(map(int, _NUMBER.findall(file.name)))


def _split(files: list[Path], words: tuple[str, ...]) -> list[Run]:
    numbers = {file: _numbers(file) for file in files}
    files = sorted(files, key=numbers.__getitem__)
    varying = [at for at in range(len(words) - 1) if len({each[at] for each in numbers.values()}) > 1]

    def groups(at: int) -> list[list[Path]]:
        found = defaultdict(list)
        for file in files:
            found[numbers[file][:at] + numbers[file][at + 1 :]].append(file)
        return list(found.values())

    def likelihood(at: int) -> tuple[object, ...]:
        longest = max(map(len, groups(at)))
        return (
            longest > 1,
            bool(_SLICE_WORD.search(words[at])),
            not _OTHER_WORD.search(words[at]),
            longest,
            at,
        )

    if not varying:
        return [Run([file], file.name) for file in files]
    slices = max(varying, key=likelihood)
    if len(groups(slices)) == len(files):  # such as a count with a time stamp
        note = "Several numbers vary together in the file names, so the order of the slices is a guess."
        return [Run(files, "#".join(words), (note,))]
    return [_run(group, slices) for group in groups(slices)]


def _run(files: list[Path], at: int) -> Run:
    parts = _NUMBER.split(files[0].name)
    parts[2 * at + 1] = "#"
    steps = np.diff([_numbers(file)[at] for file in files])
    if len(set(steps)) < 2:
        return Run(files, "".join(parts))
    note = f"The file numbers jump after {files[int(steps.argmax())].name}: a slice may be missing."
    return Run(files, "".join(parts), (note,))
