"""Follow one point by pyramidal Lucas-Kanade (Chenakkara et al., 2025)."""

from typing import Any

import numpy as np

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import warn
from .frames import Grey, TrackingError, frames_of, opencv

__all__ = ["PointTracker", "track_point", "warn_if_lost"]

# Normalised correlations: to trust a step, to anchor on the first frame, and to find a point again.
_LIKE_LAST = 0.6
_LIKE_FIRST = 0.9
_FOUND = 0.92
_SEARCH = 64  # pixels around a lost point


class PointTracker:
    """Frame-by-frame tracking, for live use.

    Small errors would add up, so while the point still looks as it did in the first frame, its
    position is taken from that frame. A step that cannot be retraced, or that ends on something
    unlike the point, gives NaN until the point's first or last appearance is seen again.

    Args:
        frame: The first frame.
        point: `(x, y)` in it, in pixels from the centre of the top left one.
        window: The side in pixels of the patch that is followed.
        levels: Of the pyramid; each doubles the largest step.
    """

    def __init__(self, frame: Any, point: ArrayLike, window: int = 21, levels: int = 3) -> None:
        self._cv2 = opencv()
        self._grey = Grey()
        self._size = (checks.integer("window", window, minimum=5, error=TrackingError),) * 2
        self._levels = checks.integer("levels", levels, maximum=8, error=TrackingError)
        image = self._grey(frame)
        start = checks.array("point", point, (2,), TrackingError)
        if not self._inside(image, start):
            height, width = image.shape
            raise TrackingError(f"point {start.tolist()} is outside the frame of {width}x{height}")
        if self._patch(image, start).std() < 0.5:
            raise TrackingError(f"point {start.tolist()} has no texture around it to follow")
        self._first = self._last = image.copy(), start
        self._lost = False

    def update(self, frame: Any) -> Array:
        """The point's `(x, y)` in the next frame, or NaN if it is lost."""
        image = self._grey(frame)
        found = self._search(image) if self._lost else self._step(image)
        if found is None and not self._lost:
            found = self._search(image)
        self._lost = found is None
        if found is None:
            return np.full(2, np.nan)
        anchored = self._flow(*self._first, image, found, 0)
        near = anchored is not None and np.linalg.norm(anchored - found) < 2
        if near and self._likeness(self._first, image, anchored) > _LIKE_FIRST:
            found = anchored
        self._last = image.copy(), found
        return np.array(found, float)

    def _step(self, image: Array) -> Any:
        """Coarse levels reach further but see more background, so they are tried last."""
        (before, place) = self._last
        best = (_LIKE_LAST, None)
        for levels in sorted({min(1, self._levels), self._levels}):
            found = self._flow(before, place, image, place, levels)
            back = None if found is None else self._flow(image, found, before, found, levels)
            if back is None or np.linalg.norm(back - place) > 2:
                continue
            likeness = self._likeness(self._last, image, found)
            leap = np.linalg.norm(found - place)
            if likeness > _FOUND:
                return found
            if likeness > best[0] and leap < self._size[0]:
                best = likeness, found
        return best[1]

    def _search(self, image: Array) -> Any:
        reach = min(4 * self._size[0], _SEARCH + self._size[0] // 2)
        x, y = np.maximum(self._last[1].astype(int) - reach, 0)
        area = image[y : y + 2 * reach, x : x + 2 * reach].astype(np.float32)
        for known in (self._last, self._first) if min(area.shape) >= self._size[0] else ():
            scores = self._cv2.matchTemplate(area, self._patch(*known), self._cv2.TM_CCOEFF_NORMED)
            _, best, _, peak = self._cv2.minMaxLoc(scores)
            self._cv2.circle(scores, peak, self._size[0] // 3, -1, -1)
            if scores.max() > best - 0.03:  # an edge or a pattern, which fits in many places
                continue
            guess = np.add(peak, (x, y)) + (self._size[0] - 1) / 2
            found = self._flow(*known, image, guess, 0)
            if found is not None and self._likeness(known, image, found) > _FOUND:
                return found
        return None

    def _flow(self, before: Array, place: Array, after: Array, guess: Array, levels: int) -> Any:
        """Lucas-Kanade on just the parts of two frames that it can reach."""
        reach = min((self._size[0] + 4) << levels, max(before.shape))
        side = np.minimum(2 * reach, before.shape[::-1])
        corners = [
            np.clip(p.astype(int) - reach, 0, before.shape[::-1] - side) for p in (place, guess)
        ]
        crops = [
            i[y : y + side[1], x : x + side[0]]
            for i, (x, y) in zip((before, after), corners, strict=True)
        ]
        start, end = (
            np.array([p - c], np.float32) for p, c in zip((place, guess), corners, strict=True)
        )
        found, status, _ = self._cv2.calcOpticalFlowPyrLK(
            *crops, start, end, winSize=self._size, maxLevel=levels,
            flags=self._cv2.OPTFLOW_USE_INITIAL_FLOW, minEigThreshold=1e-6,
        )  # fmt: skip
        found = found.reshape(2) + corners[1]
        return found if status.all() and self._inside(after, found) else None

    def _likeness(self, known: tuple[Array, Array], image: Array, place: Array) -> float:
        a, b = (patch - patch.mean() for patch in (self._patch(*known), self._patch(image, place)))
        return float((a * b).sum() / max(np.sqrt((a * a).sum() * (b * b).sum()), 1e-6))

    def _patch(self, image: Array, place: Array) -> Array:
        return self._cv2.getRectSubPix(
            image, self._size, tuple(map(float, place)), patchType=self._cv2.CV_32F
        )

    @staticmethod
    def _inside(image: Array, place: Array) -> bool:
        return bool((place >= 0).all() and (place <= np.array(image.shape[::-1]) - 1).all())


def track_point(frames: Any, point: ArrayLike, window: int = 21, levels: int = 3) -> Array:
    """`(T, 2)` pixel positions `(x, y)` of a point of the first frame; NaN where it is lost.

    `frames` is `(T, H, W)`, any iterable of frames, or a video's path. See `PointTracker`.
    """
    stream = iter(frames_of(frames))
    if (first := next(stream, None)) is None:
        raise TrackingError("frames is empty")
    tracker = PointTracker(first, point, window, levels)
    points = np.array([np.asarray(point, float), *map(tracker.update, stream)])
    warn_if_lost(np.isnan(points[:, 0]), "the point")
    return points


def warn_if_lost(lost: Array, what: str) -> None:
    if lost.any():
        warn(
            f"{what} is lost in {lost.sum()} of {len(lost)} frames, first in frame {lost.argmax()}"
        )
