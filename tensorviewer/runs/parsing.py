"""Numbers, ranks, sizes, names and paths as people type them. What could mean two things is refused."""

import difflib
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tensorviewer.errors import TensorViewerError
from tensorviewer.solvers import METHODS
from tensorviewer.volumes.formats import table

_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_BETWEEN = r"\s*[x×*;]\s*|,?\s+"
_SIZE = re.compile(r"([\d.,]+(?:e\+?\d+)?)\s*(?:([kmgt])(i?))?(?:b|bytes?)?")
_OTHER_NAMES = {"hooi": "amm", "tuckerals": "amm", "asvd": "2amm", "masvd": "m2amm"}


def number(text: str) -> float:
    """With a decimal point or a decimal comma."""
    text = text.strip().replace("−", "-")
    if _THOUSANDS_OR_DECIMALS.fullmatch(text):
        either = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise TensorViewerError(f"“{text}” could be {either}. Type one of these.")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise TensorViewerError(f"“{text}” is not a number." if text else "A number is needed.") from None


def _without(ending: str, text: str) -> str:
    return re.sub(rf"(?<=[\d.,])\s*(?:{ending})$", "", text.strip(), flags=re.IGNORECASE)


def amount(text: str) -> float:
    """In the scan's own units: `10`, `10HU` or `2,5 HU`."""
    return number(_without("HU", text))


def ratio(text: str) -> float:
    """`10`, `10:1` or `10x`."""
    before, colon, after = _without("[x×]", text).partition(":")
    if not colon:
        return number(before)
    if not number(after) > 0:
        raise TensorViewerError(f"“{text}” is no ratio. Give one such as 10 or 10:1.")
    return number(before) / number(after)


def size(text: str) -> int:
    """In bytes. A kB has 1000 of them, and a KiB 1024."""
    if match := _SIZE.fullmatch(text.strip().lower()):
        unit = (1024 if match[3] else 1000) ** " kmgt".index(match[2] or " ")
        with suppress(OverflowError):
            return int(number(match[1]) * unit)
    raise TensorViewerError(f"“{text}” is no size. Give bytes, or such as 500kB, 4MB or 4MiB.")


def _unbracketed(text: str) -> str:
    text = text.strip()
    return text[1:-1].strip().removesuffix(",") if text[:1] + text[-1:] in ("()", "[]") else text


def rank(text: str) -> tuple[int, ...]:
    """`8`, `4,8,8`, `4×8×8`, `4 8 8` or `(4, 8, 8)`."""
    try:
        return tuple(map(int, re.split(rf"\s*,\s*|{_BETWEEN}", _unbracketed(text).lower())))
    except ValueError:
        raise TensorViewerError(f"“{text}” is no rank. Give whole numbers such as 64,128,128.") from None


def spacing(text: str) -> tuple[float, ...]:
    """Three sizes in millimetres, from one or three: `0,5 mm`, `2,0.5,0.5` or `2,5 × 0,7 × 0,7`."""
    parts = re.split(_BETWEEN, _unbracketed(re.sub(r"(?<=\d)\s*mm", "", text.lower())))
    if len(parts) == 1 and parts[0].count(",") == 2:
        parts = parts[0].split(",")
    if len(parts) not in (1, 3) or any(each.count(",") + each.count(".") > 1 for each in parts):
        raise TensorViewerError(
            f"“{text}” is no voxel size. Give one number of millimetres, or three such as 2,0.5,0.5."
        )
    return tuple(map(number, parts)) * (3 // len(parts))


def words(text: str) -> list[str]:
    """A list with commas or spaces between its items."""
    if not (found := re.findall(r"[^\s,;]+", text)):
        raise TensorViewerError("A name is needed.")
    return found


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


def spelling(text: str, names: Iterable[str]) -> str | None:
    """The name that differs only in case and punctuation, as `st-hosvd` does from `ST_HOSVD`."""
    return next((name for name in names if _letters(name) == _letters(text)), None)


def suggestion(text: str, names: Iterable[str]) -> str:
    """A question to put after a refusal, if one of the names is close; else nothing."""
    close = difflib.get_close_matches(text.lower(), list(names), 1, 0.7)
    return f" Did you mean {close[0]}?" if close else ""


def choice(text: str, names: Iterable[str], what: str) -> str:
    names = list(names)
    if (found := spelling(text, names)) is None:
        raise TensorViewerError(
            f"There is no {what} {text!r}.{suggestion(text, names)} Choose from {', '.join(names)}."
        )
    return found


def method(text: str) -> str:
    """The catalogue's name, also for one from the literature, such as HOOI."""
    return _OTHER_NAMES.get(_letters(text)) or choice(text, METHODS, "method")


def ending(text: str) -> str:
    """That of a writer, from `nii.gz`, `.nii.gz` or `NIfTI`. A DICOM folder has none."""
    writers = table.writers()
    named = {writer.ending[1:] or known.name.lower(): writer.ending for known, writer in writers}
    for known, writer in writers:
        if spelling(text, [known.name]) and not spelling(text, named):
            return writer.ending
    return named[choice(text, named, "format")]


class FolderPath(type(Path())):  # type: ignore[misc]  # Path itself takes subclasses from Python 3.12
    """A path that is known to be a folder's, so that `scan.v2` is not taken for an unknown format."""

    @property
    def suffix(self) -> str:
        return ""


def path(text: str) -> Path:
    """With `~` for the home folder, where no shell has put it in. A last slash says that it is a folder."""
    if not os.path.lexists(text.replace(os.sep, "/").partition("/")[0]):
        text = os.path.expanduser(text)  # noqa: PTH111 - Path's own raises on an unknown user
    is_folder = text.endswith(("/", os.sep)) and not table.export_ending(Path(text).name)
    return FolderPath(text) if is_folder and not Path(text).exists() else Path(text)
