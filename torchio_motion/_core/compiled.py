"""Compiling loops with Numba. Importing it is slow, so import such loops where they are called."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar, cast

import numba

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# These allow fused and reordered arithmetic, and keep NaN and infinity as they are.
_FAST_MATH = {"contract", "reassoc", "nsz"}


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, to code that runs without the interpreter's lock.

    Numba keeps the result beside the source or in the user's cache. If it can write to neither,
    each process compiles for itself. It notices a change only in the function's own file.
    """
    return _cached(function, {})


def compiled_in_place(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """`compiled` for a function that allocates no array, whose views then need no counting."""
    return _cached(function, {"_nrt": False})


def _cached(
    function: Callable[_Arguments, _Result], extra: dict[str, bool]
) -> Callable[_Arguments, _Result]:
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        dispatcher = numba.njit(**options)(function)
    return cast("Callable[_Arguments, _Result]", dispatcher)


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a part of a compiled function. It cannot allocate arrays."""
    options = {"fastmath": _FAST_MATH, "error_model": "numpy", "forceinline": True}
    # Without reference counts and wrappers for Python, it runs and compiles faster.
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast("Callable[_Arguments, _Result]", numba.njit(**options, **bare)(function))
