"""Turning what a caller passed into something a method can trust, or into a clear refusal."""

import math
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from tensorviewer.progress import Progress
from tensorviewer.solvers.catalogue import METHODS, Method, Option, find
from tensorviewer.solvers.errors import SolverError
from tensorviewer.solvers.kernels import Array
from tensorviewer.solvers.starts import STARTS
from tensorviewer.solvers.tensor import Tensor

Rank = int | Sequence[int]


def is_lazy(array: object) -> bool:
    return hasattr(array, "__dask_graph__")


def without_mask(array: Any) -> tuple[Any, Any]:
    """The plain values of an array, and where they count if it is a masked array that hides some."""
    if is_lazy(array):
        from tensorviewer.solvers.lazy import plain_and_known  # Dask is an extra

        return plain_and_known(array)
    if np.ma.is_masked(array):
        return np.ma.getdata(array), ~np.ma.getmaskarray(array)
    return array, None


def checked_mask(mask: Any, own: Any, shape: tuple[int, ...], lazy: bool) -> Any:
    """Booleans of the tensor's shape, true where both `mask` and its `own` mask let an entry count."""
    if mask is None:
        return own
    if not (lazy and is_lazy(mask)):
        mask = np.asarray(np.ma.filled(mask, False) if np.ma.isMaskedArray(mask) else mask)
    if mask.dtype != bool and (is_lazy(mask) or mask.dtype.kind not in "iuf" or (mask != (mask != 0)).any()):
        raise SolverError("The mask must hold True or 1 where a voxel counts, and False or 0 elsewhere.")
    try:
        known = np.broadcast_to(mask.astype(bool, copy=False), shape)
    except ValueError:
        raise SolverError(f"The mask has shape {mask.shape}, and the data has {shape}.") from None
    if own is not None:
        return known & own
    return known if is_lazy(known) or not known.all() else None


def require_mask_support(method: Method) -> None:
    if not method.takes_mask:
        able = ", ".join(name for name, each in METHODS.items() if each.takes_mask)
        raise SolverError(f"{method.name} needs every voxel, so it cannot take a mask. Use {able}.")


def not_numbers(dtype: np.dtype[Any]) -> SolverError:
    advice = " Of a Volume, pass its data." if dtype.kind == "O" else ""
    return SolverError(f"The data must be real numbers, not {dtype}.{advice}")


def as_tensor(array: Any, progress: Progress, scheduler: str | None = None) -> Tensor:
    if not is_lazy(array):
        array = np.asarray(array, order="C")
    if array.dtype.kind not in "biuf":
        raise not_numbers(array.dtype)
    if array.ndim < 2 or not array.size > 0:
        raise SolverError(f"The data needs two or more axes, none of them empty; its shape is {array.shape}.")
    if not is_lazy(array):
        return Tensor(array, progress)
    from tensorviewer.solvers.lazy import LazyTensor  # Dask is an extra

    return LazyTensor(array, progress, scheduler)


def whole_number(name: str, value: object, minimum: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise SolverError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    return int(value)


def _option_value(option: Option, value: object) -> object:
    if isinstance(option.default, bool):
        if not isinstance(value, bool):
            raise SolverError(f"The option {option.name} must be true or false, not {value!r}.")
    elif not option.choices:
        return whole_number(f"The option {option.name}", value, option.minimum)
    elif value not in option.choices:
        raise SolverError(
            f"The option {option.name} must be one of {', '.join(option.choices)}, not {value!r}."
        )
    return value


def checked_options(method: Method, given: Mapping[str, object]) -> dict[str, Any]:
    names = [option.name for option in method.options]
    for name in given:
        if name not in names:
            raise SolverError(f"{method.name} has no option {name!r}. It has {', '.join(names) or 'none'}.")
    return {
        option.name: _option_value(option, given.get(option.name, option.default))
        for option in method.options
    }


def ranks_by_mode(rank: Rank, shape: Sequence[int], *, bounded: bool = True) -> tuple[int, ...]:
    given: list[Any] = list(np.ravel(np.array(rank, dtype=object)))
    if len(given) not in (1, len(shape)):
        raise SolverError(
            f"The rank needs one number, or {len(shape)} (one for each axis), not {len(given)}."
        )
    ranks = tuple(whole_number("Each rank", one, 1) for one in given * (len(shape) // len(given)))
    for axis, (one, length) in enumerate(zip(ranks, shape, strict=True)):
        if bounded and one > length:
            raise SolverError(f"Rank {one} is above the length of axis {axis}, which is {length}.")
    return ranks


def checked_rank(
    method: Method, rank: Rank, shape: Sequence[int], options: Mapping[str, Any], lazy: bool
) -> tuple[int, ...]:
    """One rank for each mode, once it is certain that the method can run with it."""
    if lazy and not method.works_lazily:
        able = ", ".join(name for name, each in METHODS.items() if each.works_lazily)
        raise SolverError(f"{method.name} needs the whole volume in memory. On a lazy one, use {able}.")
    ranks = ranks_by_mode(rank, shape, bounded=method.family != "matrix")
    if method.family == "matrix":
        mode = options["mode"]
        if mode >= len(shape):
            raise SolverError(f"The option mode must be below {len(shape)}, the number of axes, not {mode}.")
        rows, columns = shape[mode], math.prod(shape) // shape[mode]
        if ranks[mode] > min(rows, columns):
            raise SolverError(
                f"Rank {ranks[mode]} is above the shorter side of the {rows} x {columns} matrix."
            )
        ranks = (ranks[mode],) * len(shape)
    elif method.takes_one_rank and len(set(ranks)) > 1:
        raise SolverError(f"{method.name} needs the same rank, k, in every mode.")
    for limit in method.limits:
        if need := limit(shape, ranks, options):
            raise SolverError(f"{method.name} needs {need}.")
    return ranks


def why_not(method: str, tensor: Any, rank: Rank, *, mask: Any = None, **options: object) -> str | None:
    """The reason that `approximate` would refuse this method here, or None. No entry is read."""
    try:
        entry = find(method)
        known = without_mask(tensor)[1] if mask is None else mask
        if known is not None and (is_lazy(known) or not np.all(known)):
            require_mask_support(entry)
        checked_rank(entry, rank, tensor.shape, checked_options(entry, options), is_lazy(tensor))
    except SolverError as error:
        return str(error)
    return None


def checked_start(
    start: str | Sequence[Array], shape: Sequence[int], rank: Sequence[int]
) -> str | list[Array]:
    if isinstance(start, str):
        if start not in STARTS:
            raise SolverError(f"The start must be {', '.join(STARTS)} or a list of factors, not {start!r}.")
        return start
    factors = [np.asarray(factor, np.float64) for factor in start]
    expected, actual = list(zip(shape, rank, strict=True)), [factor.shape for factor in factors]
    if actual != expected:
        raise SolverError(f"The start needs factors of shapes {expected}, not {actual}.")
    if not all(np.isfinite(factor).all() for factor in factors):
        raise SolverError("The start's factors hold NaN or infinite values.")
    return factors
