"""A crawling worm through a video, and where its body will be (Reischl et al., 2019)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.checks import Array
from ...compensation import ConstantVelocity
from ..video.frames import Grey, TrackingError, frames_of
from .shape import POINTS, Shape, find_shape, length

__all__ = ["WormTrack", "track_worm"]

PREDICTIONS = ("track", "centroid", "latest", "none")
_WINDOW = 5  # frames over which speeds are measured


@dataclass(frozen=True, eq=False)
class WormTrack:
    """The body coordinate `s` runs along the centre line from 0 (head) to 1 (tail).

    Attributes:
        lines: `(T, 50, 2)` pixels `(x, y)`, evenly spaced in `s`; NaN where `coiled`.
        coiled: `(T,)` frames in which the worm touches itself or is not found.
    """

    lines: Array
    coiled: Array

    @property
    def length(self) -> float:
        """The usual body length in pixels."""
        return float(np.nanmedian(length(self.lines)))

    def point(self, s: Any) -> tuple[Array, Array]:
        """In each frame, the `(T, 2)` position of body point `s` and the unit tangent there."""
        return _on_lines(self.lines, checks.array("s", s, None, TrackingError))

    def predict(self, s: float, horizon: int, method: str = "track") -> tuple[Array, Array]:
        """From each frame and those before it, what `point(s)` will be `horizon` frames later.

        Args:
            s: The body point.
            horizon: Frames ahead.
            method: `"track"`: the body follows its own track, so the point will be where
                `s - speed * horizon` is now. `"centroid"` moves it with the extrapolated centre
                of gravity. `"latest"` takes it where it is now, and `"none"` where it was first.
        """
        s = checks.number("s", s, minimum=0, maximum=1, error=TrackingError)
        horizon = checks.integer("horizon", horizon, error=TrackingError)
        checks.choice("method", method, PREDICTIONS, TrackingError)
        last_seen = np.maximum.accumulate(
            np.where(self.coiled, self.coiled.argmin(), np.arange(len(self.lines)))
        )
        lines = self.lines[last_seen[:1].repeat(len(last_seen)) if method == "none" else last_seen]
        predictor = ConstantVelocity(_WINDOW)
        where = np.array(s)
        if method == "track":
            middle = lines[:, POINTS // 5 : -POINTS // 10]
            steps = np.diff(middle, axis=0, prepend=middle[:1])
            along = np.gradient(middle, axis=1)
            slid = (steps * along).sum(axis=(1, 2)) / (along**2).sum(axis=(1, 2)) / (POINTS - 1)
            travel = np.where(np.diff(last_seen, prepend=0) == 1, slid, 0).cumsum()
            where = s + predictor.predict(travel, 1, horizon) - predictor.predict(travel, 1, 0)
        place, tangent = _on_lines(lines, where)
        if method == "centroid":
            place = place + predictor.predict(lines.mean(axis=1), 1, horizon) - lines.mean(axis=1)
        return place, tangent


def _on_lines(lines: Array, s: Array) -> tuple[Array, Array]:
    place = np.broadcast_to(s.clip(0, 1) * (POINTS - 1), len(lines))
    low = np.minimum(place.astype(int), POINTS - 2)
    frames = np.arange(len(lines))
    part = (place - low)[:, None]
    point, slope = (
        (1 - part) * v[frames, low] + part * v[frames, low + 1]
        for v in (lines, np.gradient(lines, axis=1))
    )
    return point, slope / np.linalg.norm(slope, axis=1, keepdims=True)


def track_worm(frames: Any) -> WormTrack:
    """Centre lines of one dark worm on a light background. Frames may differ in size.

    The head is the end from which bends travel. After a coil, the ends are told apart by the
    darkness and width along the body. Both choices look at the whole recording.
    """
    shapes = [find_shape(Grey()(frame)) for frame in frames_of(frames)]
    open_ = [shape for shape in shapes if shape and not shape.coiled]
    if not open_:
        raise TrackingError("no uncoiled dark worm on a light background is found in any frame")
    usual = np.median([length(shape.line) for shape in open_])
    runs: list[dict[int, Shape]] = []
    for i, shape in enumerate(shapes):
        if not shape or shape.coiled or abs(length(shape.line) / usual - 1) > 0.15:
            continue
        if runs and i - 1 in runs[-1]:
            before = runs[-1][i - 1].line
            gaps = [np.std(line - before, axis=0).sum() for line in (shape.line, shape.line[::-1])]
            if min(gaps) < 0.5 * max(gaps):
                runs[-1][i] = shape if gaps[0] < gaps[1] else shape.reversed()
                continue
        runs.append({i: shape})
    lines = _head_first(runs, len(shapes))
    return WormTrack(lines, np.isnan(lines[:, 0, 0]))


def _head_first(runs: list[dict[int, Shape]], count: int) -> Array:
    lines = np.full((count, POINTS, 2), np.nan)
    known = np.zeros((POINTS, 2))
    for run in sorted(runs, key=len, reverse=True):
        profile = np.sum([shape.profile for shape in run.values()], axis=0)
        step = 1 if (known * (profile - profile[::-1])).sum() >= 0 else -1
        known += profile[::step]
        lines[list(run)] = [shape.line[::step] for shape in run.values()]
    along = np.diff(lines, axis=1) @ (1, 1j)
    bend = np.angle(along[:, 3:] * along[:, :-3].conj())
    tailward = -np.nansum(np.diff(bend, axis=0) * np.gradient(bend[1:] + bend[:-1], axis=1))
    return lines if tailward >= 0 else lines[:, ::-1]
