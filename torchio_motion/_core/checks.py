"""Argument checks whose messages name the argument and the value found."""

import difflib
import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any, Literal, TypeAlias, TypedDict, TypeGuard, TypeVar, Unpack, overload

import numpy as np
import numpy.typing as npt

from .errors import MotionError
from .imports.extras import is_tensor

__all__ = [
    "Array",
    "ArrayLike",
    "Limits",
    "PlainData",
    "Unchecked",
    "array",
    "bounds",
    "choice",
    "flag",
    "format_version",
    "increasing",
    "integer",
    "is_list",
    "known_keys",
    "number",
]

Array: TypeAlias = npt.NDArray[Any]
# This takes in torch tensors too, since they have `__array__`.
ArrayLike: TypeAlias = npt.ArrayLike
# What `to_dict` gives and `from_dict` takes: named values as JSON or TOML can hold them.
PlainData: TypeAlias = Mapping[str, object]
# Named values from a file or a user, on their way to a constructor that checks each of them.
Unchecked: TypeAlias = dict[str, Any]
_Error: TypeAlias = type[MotionError]
_Option = TypeVar("_Option", bound=str)


class Limits(TypedDict, total=False):
    """The limits that `number` takes."""

    above: float
    minimum: float
    maximum: float


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    minimum: float | None = None,
    maximum: float | None = None,
    error: _Error = MotionError,
) -> float:
    """Return `value` as a finite float within the given bounds."""
    if (isinstance(value, np.ndarray) or is_tensor(value)) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise error(f"{name} must be a finite number, not {value!r}")
    result = float(value)
    if above is not None and result <= above:
        raise error(f"{name} must be greater than {above:g}, not {result:g}")
    if minimum is not None and result < minimum:
        raise error(f"{name} must be at least {minimum:g}, not {result:g}")
    if maximum is not None and result > maximum:
        raise error(f"{name} must be at most {maximum:g}, not {result:g}")
    return result


def integer(
    name: str,
    value: object,
    *,
    minimum: int = 0,
    maximum: int | None = None,
    error: _Error = MotionError,
) -> int:
    """Return `value` as an int within the given bounds."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise error(f"{name} must be a whole number, not {value!r}")
    result = int(value)
    if result < minimum:
        raise error(f"{name} must be at least {minimum}, not {result}")
    if maximum is not None and result > maximum:
        raise error(f"{name} must be at most {maximum}, not {result}")
    return result


def is_list(value: object) -> TypeGuard[Sequence[object]]:
    """Whether `value` holds several items, as a list, a tuple or a list in a Hydra config does."""
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def flag(name: str, value: object, error: _Error = MotionError) -> bool:
    """Return `value` if it is a boolean; the text "false" would otherwise count as true."""
    if not isinstance(value, bool | np.bool_):
        raise error(f"{name} must be true or false, not {value!r}")
    return bool(value)


def choice(
    name: str, value: object, options: Collection[_Option], error: _Error = MotionError
) -> _Option:
    """Return `value` if it is one of `options`."""
    for option in options:
        if isinstance(value, str) and value == option:
            return option
    raise error(f"{name} must be one of {', '.join(options)}, not {value!r}")


def array(
    name: str,
    value: object,
    shape: tuple[int | None, ...] | None = None,
    error: _Error = MotionError,
    *,
    finite: bool = True,
) -> Array:
    """Return a float64 copy of `value` that cannot be written to. `None` in `shape` is any size."""
    if is_tensor(value):
        value = value.detach().cpu().numpy()
    try:
        result = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as cause:
        raise error(f"{name} must be an array of numbers ({cause})") from None
    if shape is not None and not _fits(result.shape, shape):
        wanted = ", ".join("N" if size is None else str(size) for size in shape)
        raise error(f"{name} must have shape ({wanted}), not {result.shape}")
    if finite and not np.isfinite(result).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(result)))[0].tolist()
        raise error(f"{name} must be finite, but holds NaN or infinity at index {where}")
    order: Literal["F", "C"] = "F" if np.isfortran(result) else "C"
    # An array over `bytes` cannot be made writable again.
    return np.frombuffer(result.tobytes(order)).reshape(result.shape, order=order)


def _fits(found: tuple[int, ...], wanted: tuple[int | None, ...]) -> bool:
    if len(found) != len(wanted):
        return False
    return all(want in (None, size) for want, size in zip(wanted, found, strict=True))


def increasing(name: str, value: object, error: _Error = MotionError) -> Array:
    """Return `value` as a non-empty, strictly increasing vector."""
    result = array(name, value, (None,), error)
    if not len(result):
        raise error(f"{name} is empty: at least one sample is needed")
    unordered = result[1:] <= result[:-1]
    if unordered.any():
        index = unordered.argmax() + 1
        raise error(
            f"{name} must be strictly increasing, but {name}[{index}] = {result[index]:g}"
            f" follows {result[index - 1]:g}"
        )
    return result


@overload
def bounds(
    name: str, value: object, *, whole: Literal[True], **limits: Unpack[Limits]
) -> tuple[int, int]: ...
@overload
def bounds(
    name: str, value: object, *, whole: Literal[False] = False, **limits: Unpack[Limits]
) -> tuple[float, float]: ...
def bounds(
    name: str, value: object, *, whole: bool = False, **limits: Unpack[Limits]
) -> tuple[float, float]:
    """Return a `(low, high)` range; a single number is a range of one value."""
    pair = tuple(value) if is_list(value) else (value, value)
    if len(pair) != 2:
        raise MotionError(f"{name} must be a number or a (low, high) pair, not {value!r}")
    low = _bound(name, pair[0], whole, limits)
    high = _bound(name, pair[1], whole, limits)
    if low > high:
        raise MotionError(f"{name} must run from low to high, not {value!r}")
    return low, high


def _bound(name: str, value: object, whole: bool, limits: Limits) -> float:
    if not whole:
        return number(name, value, **limits)
    count = integer(name, value, minimum=math.ceil(limits.get("minimum", 0)))
    number(name, count, **limits)
    return count


def known_keys(
    name: str, values: object, valid: Collection[str], error: _Error = MotionError
) -> Unchecked:
    """Return `values` as a dict, naming any unknown key and the nearest valid one."""
    if not isinstance(values, Mapping):
        raise error(f"{name} must be a table of named values, not {values!r}")
    for key in values:
        if key not in valid:
            nearest = difflib.get_close_matches(str(key), list(valid), n=1, cutoff=0)
            hint = f"; the nearest valid key is {nearest[0]!r}" if nearest else ""
            raise error(f"{name} has an unknown key {key!r}{hint}")
    return dict(values)


def format_version(name: str, found: object, newest: int, error: _Error = MotionError) -> None:
    """Refuse stored data that has no version or that a later release wrote."""
    if isinstance(found, bool) or not isinstance(found, int) or found < 1:
        raise error(f"{name} needs a format version from 1 to {newest}, not {found!r}")
    if found > newest:
        raise error(
            f"{name} has format version {found}, and this release reads up to {newest}:"
            " upgrade torchio-motion"
        )
