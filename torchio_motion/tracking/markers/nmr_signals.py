"""The signal of an NMR marker (Aranovitch, 2019, equation 2.1), and gradients that encode it.

Gradients are a list of snippets, each `(n, 3)` in mT/m, or `(n, 4)` with a uniform field in µT
last. With a leading axis they differ from frame to frame.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..video.frames import TrackingError

__all__ = ["gradient_tones", "sequence_gradients", "simulate_markers"]

FLUORINE = 40.078  # MHz/T, which is also Hz/µT


def gradient_tones(
    frequencies: Sequence[float] = (2000, 3000, 4000),
    amplitude: float = 7,
    duration: float = 0.001,
    dwell: float = 2e-6,
) -> list[Array]:
    """One snippet with a sine on each axis, by default those of the thesis (4.2.5.2)."""
    times = np.arange(round(duration / dwell) + 1) * dwell
    return [
        amplitude
        * np.sin(2 * np.pi * np.outer(times, checks.array("frequencies", frequencies, (3,))))
    ]


def sequence_gradients(phase_encode: ArrayLike = 1.0, dwell: float = 2e-6) -> list[Array]:
    """Four snippets of 1.2 ms at the switchings of a made-up 2-D gradient echo.

    `phase_encode` is the step, from -1 to 1: one number, or one for each frame.
    """
    times = np.arange(round(0.0012 / dwell) + 1) * dwell * 1000
    step = np.asarray(phase_encode, float)[..., None]

    def lobe(start: float, end: float, height: Any) -> Array:
        return height * np.interp(times, (start, start + 0.15, end - 0.15, end), (0, 1, 1, 0))

    snippets = (
        (0, 0, lobe(-1, 0.3, 8) + lobe(0.3, 1.1, -16)),  # the slice is selected and refocused
        (lobe(0.1, 0.9, -14), lobe(0.2, 0.7, 16 * step), 0),
        (lobe(0.3, 3, 12), 0, 0),  # the readout starts
        (lobe(-1, 0.4, 12), lobe(0.3, 1.1, 18) - lobe(0.1, 0.6, 16 * step), 0),  # spoiler, rewinder
    )
    return [np.stack(np.broadcast_arrays(*axes, times * step)[:3], axis=-1) for axes in snippets]


def phase_steps(gradients: Any, dwell: float, gamma: float) -> list[Array]:
    """For each snippet, `(..., n - 1, 4)` radians per sample: per mm of x, y and z, and uniform."""
    steps = []
    for snippet in gradients:
        field = checks.array("gradients", snippet, None, TrackingError)
        if field.ndim not in (2, 3) or field.shape[-1] not in (3, 4):
            raise TrackingError(
                f"gradients must be a list of (n, 3) or (n, 4) snippets: {field.shape}"
            )
        field = np.pad(field, [(0, 0)] * (field.ndim - 1) + [(0, 4 - field.shape[-1])])
        steps.append(np.pi * gamma * dwell * (field[..., 1:, :] + field[..., :-1, :]))
    return steps


def simulate_markers(
    positions: ArrayLike,
    gradients: Any,
    dwell: float = 2e-6,
    *,
    noise: float = 0.0,
    off_resonance: ArrayLike = 0.0,
    t2: float = 0.0012,
    diameter: float = 1.3,
    gamma: float = FLUORINE,
    seed: int = 0,
) -> list[Array]:
    """For each snippet, the `(T, M, n)` complex signals of markers at `(T, M, 3)` mm.

    Args:
        positions: From the isocentre.
        gradients: A list of snippets; see `gradient_tones`.
        dwell: Seconds between samples.
        noise: The SD of the complex noise, for a signal that starts at 1.
        off_resonance: Hz, for each frame and marker or for all.
        t2: Seconds.
        diameter: mm, of the droplet. Gradients dephase a larger one sooner.
        gamma: MHz/T.
        seed: For the noise.
    """
    places = checks.array("positions", positions, (None, None, 3), TrackingError)
    offset = checks.array("off_resonance", off_resonance)[..., None]
    rng = np.random.default_rng(seed)
    signals = []
    for steps in phase_steps(gradients, checks.number("dwell", dwell, above=0), gamma):
        moments = np.insert(steps.cumsum(axis=-2), 0, 0, axis=-2).swapaxes(-1, -2)
        times = np.arange(moments.shape[-1]) * dwell
        phase = places @ moments[..., :3, :] + moments[..., 3:, :] + 2 * np.pi * offset * times
        x = np.maximum(
            np.linalg.norm(moments[..., :3, :], axis=-2, keepdims=True) * diameter / 2, 1e-3
        )
        size = 3 * (np.sin(x) - x * np.cos(x)) / x**3 * np.exp(-times / t2)
        hiss = rng.normal(size=(*phase.shape, 2)).view(complex)[..., 0] if noise else 0
        signals.append(size * np.exp(1j * phase) + noise / np.sqrt(2) * hiss)
    return signals
