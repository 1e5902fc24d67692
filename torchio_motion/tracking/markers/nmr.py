"""Localise NMR markers from short snippets of their phase (Aranovitch, 2019, chapters 2 and 3).

Signals are a list of snippets, each `(T, M, n)` complex for `T` frames and `M` markers.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import warn
from ..video.frames import TrackingError
from .nmr_signals import FLUORINE, phase_steps

__all__ = ["MarkerPositions", "locate_markers"]


@dataclass(frozen=True, eq=False)
class MarkerPositions:
    """What `from_markers` takes, and how far to trust it.

    Attributes:
        positions: `(T, M, 3)` mm; NaN for a dead marker or an ill-conditioned frame.
        condition: `(T,)` condition numbers of the filtered gradients.
        deviation: `(T, M, 3)` SDs in mm that the markers' own noise propagates to, if it was given.
    """

    positions: Array
    condition: Array
    deviation: Array | None


def locate_markers(
    signals: Any,
    gradients: Any = None,
    dwell: float = 2e-6,
    *,
    reference: tuple[Any, ArrayLike] | None = None,
    harmonics: int = 5,
    optimal: bool = False,
    noise: float | None = None,
    threshold: float = 0.15,
    max_condition: float = 30,
    gamma: float = FLUORINE,
) -> MarkerPositions:
    """Crop each snippet where it dephases, filter it, and solve all jointly (equation 2.4).

    Args:
        signals: Of the markers to find.
        gradients: Known waveforms, as for `simulate_markers`.
        dwell: Seconds between samples.
        reference: In their place, the signals of four or more markers of the same nucleus, and
            their known `(M, 3)` positions. With one frame, or recorded beforehand, that is the
            calibration of 2.5. Recorded along with `signals`, it is the field tracking of 3.9,
            which follows drift and phase-encode steps.
        harmonics: Keep harmonics 1 to this of each cropped snippet, which drops off-resonance.
        optimal: Weight by the noise covariance (2.6).
        noise: The SD of the signals' complex noise, for `deviation`.
        threshold: The share of its start below which a signal counts as dephased.
        max_condition: A frame above this gives NaN and a warning.
        gamma: MHz/T, for `gradients`.
    """
    if (gradients is None) == (reference is None):
        raise TrackingError("give either gradients or reference markers")
    found = _snippets("signals", signals)
    count = checks.integer("harmonics", harmonics, minimum=1)
    frames, markers = found[0].shape[:2]
    alive = np.all([_alive(snippet) for snippet in found], axis=0)
    lengths = [np.where(alive, _usable(s, threshold), s.shape[2]).min(axis=1) for s in found]
    if reference is None:
        model = phase_steps(gradients, checks.number("dwell", dwell, above=0), gamma)
    else:
        model, limits = _from_reference(*reference, threshold)
    shapes = [snippet.shape[2] - 1 for snippet in found]
    if [m.shape[-2] for m in model] != shapes or any(
        m.ndim == 3 and len(m) not in (1, frames) for m in model
    ):
        raise TrackingError(
            "the gradients or reference do not match the signals' frames and lengths"
        )
    model = [np.broadcast_to(m, (frames, n, 4)) for m, n in zip(model, shapes, strict=True)]
    if reference is not None:
        lengths = [np.minimum(own, limit) for own, limit in zip(lengths, limits, strict=True)]
    positions, variance = np.full((2, frames, markers, 3), np.nan)
    condition = np.full(frames, np.inf)
    crops, group = np.unique(np.transpose(lengths), axis=0, return_inverse=True)
    for i, crop in enumerate(crops):
        rows = np.flatnonzero(group == i)
        parts = [
            _filtered(s[rows, :, :n], m[rows, : n - 1], count, optimal or noise is not None)
            for s, m, n in zip(found, model, crop, strict=True)
            if n > 2 * count + 2
        ]
        if parts:
            positions[rows], variance[rows], condition[rows] = _solve(parts, optimal)
    if (bad := ~(condition <= max_condition)).all():
        raise TrackingError(
            f"the gradients do not encode all three directions before the markers dephase: the"
            f" condition number is {condition.min():.3g}, over {max_condition:g}"
        )
    if bad.any():
        warn(f"{bad.sum()} of {frames} frames have a condition number over {max_condition:g}")
    positions[bad[:, None] | ~alive] = np.nan
    return MarkerPositions(
        positions, condition, None if noise is None else noise * np.sqrt(variance)
    )


def _snippets(name: str, signals: Any) -> list[Array]:
    found = [np.asarray(snippet) for snippet in signals]
    good = all(
        s.ndim == 3 and s.dtype.kind == "c" and s.shape[2] > 8 and np.isfinite(s).all()
        for s in found
    )
    if not good or len({snippet.shape[:2] for snippet in found}) != 1:
        raise TrackingError(
            f"{name} must be a list of finite complex (frames, markers, n) snippets"
        )
    return found


def _alive(snippet: Array) -> Array:
    """A marker far weaker than the frame's best has failed, and must not crop the others."""
    start = np.abs(snippet[..., :8]).mean(axis=2)
    return start > 0.2 * start.max(axis=1, keepdims=True)


def _usable(snippet: Array, threshold: float) -> Array:
    size = np.abs(snippet)
    weak = size < threshold * size[..., :4].mean(axis=2, keepdims=True)
    return np.where(weak.any(axis=2), weak.argmax(axis=2), snippet.shape[2])


def _increments(snippet: Array) -> Array:
    return np.angle(snippet[..., 1:] * snippet[..., :-1].conj())


def _from_reference(
    signals: Any, positions: ArrayLike, threshold: float
) -> tuple[list[Array], list[Array]]:
    """Equations 2.5 and 3.9 before their filter, which is linear and can wait for the crop."""
    found = _snippets("the reference's signals", signals)
    places = checks.array(
        "the reference's positions", positions, (found[0].shape[1], 3), TrackingError
    )
    if len(places) < 4 or np.linalg.cond(places - places.mean(axis=0)) > 100:
        raise TrackingError("reference markers must be four or more, and not lie in one plane")
    unmix = np.linalg.pinv(np.column_stack([places, np.ones(len(places))]))
    model = [(unmix @ _increments(snippet)).swapaxes(1, 2) for snippet in found]
    return model, [_usable(snippet, threshold).min(axis=1) for snippet in found]


def _filtered(
    snippet: Array, model: Array, harmonics: int, with_noise: bool
) -> tuple[Array, Array, Any]:
    """`F G`, `F (D phi - g0)`, and the latter's covariance for unit noise."""
    steps = model.shape[1]
    angle = 2 * np.pi / steps * np.outer(np.arange(1, harmonics + 1), np.arange(steps))
    waves = np.vstack([np.cos(angle), np.sin(angle)]) * np.sqrt(2 / steps)
    values = (_increments(snippet) - model[:, None, :, 3]) @ waves.T
    covariance = None
    if with_noise:
        by_sample = np.diff(waves, axis=1, prepend=0, append=0)
        variance = 0.5 / np.maximum(np.abs(snippet) ** 2, 1e-30)
        covariance = (by_sample * variance[..., None, :]) @ by_sample.T
    return waves @ model[..., :3], values, covariance


def _solve(parts: list[tuple[Array, Array, Any]], optimal: bool) -> tuple[Array, Array, Array]:
    design = np.concatenate([part[0] for part in parts], axis=1)
    spread = np.linalg.svd(design, compute_uv=False)
    normal = np.zeros((3, 3))
    weighted = []
    for rows, _, covariance in parts:
        weighted.append(
            (np.linalg.solve(covariance, rows[:, None]) if optimal else rows[:, None]).swapaxes(
                2, 3
            )
        )
        normal = normal + weighted[-1] @ rows[:, None]
    gains = [np.linalg.pinv(normal) @ each for each in weighted]
    positions = sum(gain @ part[1][..., None] for gain, part in zip(gains, parts, strict=True))
    variance = sum(
        ((g @ p[2]) * g).sum(axis=3) for g, p in zip(gains, parts, strict=True) if p[2] is not None
    )
    return (
        np.asarray(positions)[..., 0],
        np.asarray(variance),
        spread[:, 0] / np.maximum(spread[:, 2], 1e-30),
    )
