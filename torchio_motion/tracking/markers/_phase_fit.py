"""Positions from the filtered phase of NMR markers (Aranovitch, 2019, equations 2.4 and 2.6)."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Array

_TINY = 1e-30


class Equations(NamedTuple):
    """One snippet's `design @ position = values`, for `T` frames, `M` markers and `H` waves.

    Attributes:
        design: `(T, H, 3)`, the filtered gradients `F G`.
        values: `(T, M, H)`, the filtered phase steps `F (D phi - g0)`.
        covariance: `(T, M, H, H)`, that of the values under unit noise, if it is needed.
    """

    design: Array
    values: Array
    covariance: Array | None


class Solution(NamedTuple):
    """`(T, M, 3)` positions, their variance under unit noise, and `(T,)` condition numbers."""

    positions: Array
    variance: Array
    condition: Array


def phase_increments(snippet: Array) -> Array:
    """Radians from each sample to the next, which need no unwrapping."""
    return np.angle(snippet[..., 1:] * snippet[..., :-1].conj())


def filtered(snippet: Array, model: Array, harmonics: int, with_noise: bool) -> Equations:
    """Keep the first harmonics of `(T, M, n)` signals and of their `(T, n - 1, 4)` phase steps."""
    steps = model.shape[1]
    angles = 2 * np.pi / steps * np.outer(np.arange(1, harmonics + 1), np.arange(steps))
    waves = np.vstack([np.cos(angles), np.sin(angles)]) * np.sqrt(2 / steps)
    uniform = model[:, None, :, 3]
    values = (phase_increments(snippet) - uniform) @ waves.T
    covariance = None
    if with_noise:
        by_sample = np.diff(waves, axis=1, prepend=0, append=0)
        phase_variance = 0.5 / np.maximum(np.abs(snippet) ** 2, _TINY)
        covariance = (by_sample * phase_variance[..., None, :]) @ by_sample.T
    return Equations(waves @ model[..., :3], values, covariance)


def solve(snippets: list[Equations], optimal: bool) -> Solution:
    """Least squares over all snippets; if `optimal`, weighted by the inverse covariance."""
    normal = np.zeros((3, 3))
    weighted_designs = []
    for snippet in snippets:
        design = snippet.design[:, None]
        weighted = design
        if optimal and snippet.covariance is not None:
            weighted = np.linalg.solve(snippet.covariance, design)
        weighted = weighted.swapaxes(2, 3)
        weighted_designs.append(weighted)
        normal = normal + weighted @ design
    inverse = np.linalg.pinv(normal)

    frames, markers, _ = snippets[0].values.shape
    positions = np.zeros((frames, markers, 3))
    variance = np.zeros((frames, markers, 3))
    for snippet, weighted in zip(snippets, weighted_designs, strict=True):
        gain = inverse @ weighted
        positions += (gain @ snippet.values[..., None])[..., 0]
        if snippet.covariance is not None:
            variance += ((gain @ snippet.covariance) * gain).sum(axis=3)

    whole_design = np.concatenate([snippet.design for snippet in snippets], axis=1)
    spread = np.linalg.svd(whole_design, compute_uv=False)
    return Solution(positions, variance, spread[:, 0] / np.maximum(spread[:, 2], _TINY))
