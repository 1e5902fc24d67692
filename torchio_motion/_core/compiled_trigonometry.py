"""Sine and cosine for compiled loops. A call to the C library's would stop a loop vectorising."""

import math

import numpy as np

from .compiled import inlined

__all__ = ["cos_and_sin"]

# Taylor's coefficients, highest first.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(9)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(9)))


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
