"""Compiling loops with Numba. Importing it is slow, so import such loops where they are called."""

import contextlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import ParamSpec, TypeVar, cast

import numba
import numpy as np

from .version import module_digest

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# These allow fused and reordered arithmetic, and keep NaN and infinity as they are.
_FAST_MATH = {"contract", "reassoc", "nsz"}
__all__ = ["cos_and_sin"]

# Taylor's coefficients, highest first.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))


def compiled(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Compile on first use, to code that runs without the interpreter's lock.

    Numba keeps the result beside the source or in the user's cache. If it can write to neither,
    each process compiles for itself.
    """
    return _cached(function, {})


def compiled_in_place(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """`compiled` for a function that allocates no array, whose views then need no counting."""
    return _cached(function, {"_nrt": False})


def _cached(
    function: Callable[_Arguments, _Result], extra: dict[str, bool]
) -> Callable[_Arguments, _Result]:
    """Numba watches only the function's own file, though it compiles in what that file imports.

    It names the cache's files after the function, so the name is given a digest of all of that.
    """
    options = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", **extra}
    source = Path(function.__code__.co_filename)
    name = function.__qualname__
    digest = module_digest(source) if source.is_file() else ""
    function.__qualname__ = f"{name}-{digest}"
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:
        dispatcher = numba.njit(**options)(function)
    else:
        _remove_stale(Path(dispatcher.stats.cache_path), f"{source.stem}.{name}", digest)
    function.__qualname__ = name
    return cast("Callable[_Arguments, _Result]", dispatcher)


def _remove_stale(folder: Path, name: str, digest: str) -> None:
    """Delete what other versions compiled of one function, which pip leaves behind."""
    for path in folder.glob(f"{name}-*.nb[ic]"):
        if digest not in path.name:
            with contextlib.suppress(OSError):
                path.unlink()


def inlined(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """For a part of a compiled function. It cannot allocate arrays."""
    options = {"fastmath": _FAST_MATH, "error_model": "numpy", "forceinline": True}
    # Without reference counts and wrappers for Python, it runs and compiles faster.
    bare = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast("Callable[_Arguments, _Result]", numba.njit(**options, **bare)(function))


@inlined
def cos_and_sin(radians: float) -> tuple[float, float]:
    """Both within 1e-11, from series for half of the angle."""
    turns = np.rint(radians * (0.5 / math.pi))
    half = 0.5 * radians - math.pi * turns
    square = half * half
    sine = 0.0
    cosine = 0.0
    for term in range(len(_SINE)):
        sine = sine * square + _SINE[term]
        cosine = cosine * square + _COSINE[term]
    sine *= half
    return 1 - 2 * sine * sine, 2 * sine * cosine
