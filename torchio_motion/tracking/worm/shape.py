"""One frame of a dark worm on a light background, as a centre line."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..._core.checks import Array
from ..video.frames import opencv

__all__ = ["POINTS", "evenly"]

POINTS = 50
_OUTLINE = 200


@dataclass(frozen=True, eq=False)
class Shape:
    """`line` is `(POINTS, 2)` pixels, evenly spaced from one tip to the other. `profile` is the
    darkness and width along it, by which the ends differ."""

    line: Array
    profile: Array
    coiled: bool

    def reversed(self) -> "Shape":
        return Shape(self.line[::-1], self.profile[::-1], self.coiled)


def find_shape(frame: Array) -> Shape | None:
    """`None` if nothing stands out from the background."""
    cv2 = opencv()
    darkness = _darkness(frame)
    level, mask = cv2.threshold(darkness, 0, 1, cv2.THRESH_OTSU)
    outlines, tree = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_NONE)
    areas = np.array([cv2.contourArea(outline) for outline in outlines])
    if level < 5 or not len(areas) or areas.max() < 20:
        return None
    body = areas.argmax()
    hole = (areas[tree[0, :, 3] == body] > 0.02 * areas[body]).any()
    outline = outlines[body].reshape(-1, 2).astype(float)
    outline = evenly(np.vstack([outline, outline[:1]]), _OUTLINE + 1)[:-1]
    line, widths = _midline(*_sides(ndimage.gaussian_filter1d(outline, 1, axis=0, mode="wrap")))
    shade = ndimage.map_coordinates(darkness, line.T[::-1], float, order=1)
    thick = widths.max() > 1.6 * np.median(widths[10:-10]) + 1
    profile = np.column_stack([shade / max(shade.mean(), 1), widths / max(widths.mean(), 1)])
    return Shape(line, profile, bool(hole or thick or length(line) < 5 * np.median(widths)))


def _darkness(frame: Array) -> Array:
    """How far each pixel lies below the background, which a closing wider than a worm estimates."""
    cv2 = opencv()
    step = max(min(frame.shape) // 40, 1)
    small = cv2.resize(frame, None, fx=1 / step, fy=1 / step, interpolation=cv2.INTER_AREA)
    closed = cv2.blur(cv2.morphologyEx(small, cv2.MORPH_CLOSE, np.ones((17, 17), np.uint8)), (9, 9))
    return cv2.subtract(cv2.resize(closed, frame.shape[::-1]), cv2.GaussianBlur(frame, (3, 3), 0.6))


def _sides(outline: Array) -> tuple[Array, Array]:
    """The outline from tip to tip both ways. The tips are its two sharpest outward corners."""
    before, after = (np.roll(outline, shift, axis=0) - outline for shift in (7, -7))
    turn = after[:, 0] * before[:, 1] - after[:, 1] * before[:, 0]
    corner = np.arctan2(turn, -(before * after).sum(axis=1))
    corner *= np.sign(corner.sum())
    first = corner.argmax()
    outline = np.roll(outline, -first, axis=0)
    corner = np.roll(corner, -first)
    margin = _OUTLINE // 3
    second = margin + corner[margin:-margin].argmax()
    return evenly(outline[: second + 1], 150), evenly(
        np.vstack([outline[:1], outline[: second - 1 : -1]]), 150
    )


def _midline(left: Array, right: Array) -> tuple[Array, Array]:
    line = evenly((left + right) / 2, POINTS)
    apart = np.abs(np.linspace(0, 1, POINTS)[:, None] - np.linspace(0, 1, len(left))) > 0.15
    for _ in range(2):
        gaps = (
            np.where(apart, np.inf, ((line[:, None] - s) ** 2).sum(axis=2)) for s in (left, right)
        )
        a, b = (side[gap.argmin(axis=1)] for side, gap in zip((left, right), gaps, strict=True))
        line[1:-1] = ndimage.gaussian_filter1d((a + b) / 2, 1, axis=0, mode="nearest")[1:-1]
        line = evenly(line, POINTS)
    return line, np.linalg.norm(a - b, axis=1)


def length(lines: Array) -> Array:
    return np.linalg.norm(np.diff(lines, axis=-2), axis=-1).sum(axis=-1)


def evenly(points: Array, count: int) -> Array:
    """Points at equal steps of arc length."""
    arc = np.append(0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum())
    return np.column_stack([np.interp(np.linspace(0, arc[-1], count), arc, c) for c in points.T])
