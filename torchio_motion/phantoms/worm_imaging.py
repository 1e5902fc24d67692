"""MRI of one slice of a crawling worm, with the field of view moved to where it is predicted."""

import functools
import itertools
import time
from dataclasses import dataclass

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array
from .._core.files import PathLike
from ..acquisition import Acquisition
from ..evaluation import ssim
from ..kspace import simulate
from ..motion import Trajectory, pose_math
from ..tracking import TrackingError, WormTrack, track_worm
from ..tracking.video.frames import frames_of, opencv
from ..tracking.worm.shape import evenly
from ._worm import LENGTH, PIXEL, PIXELS, SLICES, crawling_worm, worm_phantom

__all__ = ["LEAD", "LONGEST_HORIZON", "REPETITION_TIME", "WormScan", "imageable"]

REPETITION_TIME = 0.083
LONGEST_HORIZON = 10
LEAD = LONGEST_HORIZON + 5  # frames before the first line
_MOST_FRAMES = 400
_EMPTY_SLICES = 3
_THICKNESS = LENGTH / (SLICES - 1)


def imageable(motion_time: float, repetition_time: float, prediction_time: float) -> str:
    """The rule of Reischl et al. (2019), for three times in seconds.

    `"no"` if the motion cannot be predicted as far ahead as one TR, `"restricted"` if the
    prediction takes longer than TR and so limits the contrast, and otherwise `"yes"`.
    """
    if checks.number("motion_time", motion_time) < checks.number(
        "repetition_time", repetition_time, above=0
    ):
        return "no"
    return (
        "yes"
        if checks.number("prediction_time", prediction_time) < repetition_time
        else "restricted"
    )


@dataclass(frozen=True, eq=False)
class WormScan:
    """A video in which each frame allows one of 64 gradient-echo lines.

    Attributes:
        frames: The part of the video that is used.
        truth: Where the worm is. For a real video, that is the tracker's own answer.
        tracked: What the tracker finds.
        seconds_per_frame: That it takes.
    """

    frames: list[Array]
    truth: WormTrack
    tracked: WormTrack
    seconds_per_frame: float

    @classmethod
    def of(cls, video: PathLike | None = None) -> "WormScan":
        """From the least coiled stretch of a video's first 400 frames, or a procedural worm."""
        needed = LEAD + PIXELS
        film, truth = (frames_of(video), None) if video else crawling_worm(needed)
        frames = list(itertools.islice(film, _MOST_FRAMES))
        if len(frames) < needed:
            raise TrackingError(f"{video}: has {len(frames)} frames, and one scan needs {needed}")
        start = time.perf_counter()
        track = track_worm(frames)
        each = (time.perf_counter() - start) / len(frames)
        coils = np.convolve(track.coiled, np.ones(needed), "valid")
        if coils.min() > needed / 4:
            raise TrackingError(f"{video}: the worm is coiled or unseen in too many frames")
        part = slice(coils.argmin(), coils.argmin() + needed)
        track = WormTrack(track.lines[part], track.coiled[part])
        return cls(frames[part], truth or track, track, each)

    @property
    def ratio(self) -> float:
        """MR pixels to a video pixel, for a worm of 1.2 mm."""
        return LENGTH / self.truth.length / PIXEL

    def coarser(self, factor: int) -> "WormScan":
        """The same scan, tracked on a video with `factor` times larger pixels."""
        cv2 = opencv()
        start = time.perf_counter()
        small = track_worm(
            cv2.resize(f, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
            for f in self.frames
        )
        tracked = WormTrack((small.lines + 0.5) * factor - 0.5, small.coiled)
        return WormScan(
            self.frames, self.truth, tracked, (time.perf_counter() - start) / len(self.frames)
        )

    def aims(self, s: float, horizon: int, method: str) -> tuple[Array, Array]:
        """For each line, where the scanner takes the slice to be, and its normal."""
        horizon = checks.integer("horizon", horizon, maximum=LONGEST_HORIZON)
        first = LEAD - horizon
        track = (
            WormTrack(self.tracked.lines[first:], self.tracked.coiled[first:])
            if method == "none"
            else self.tracked
        )
        part = slice(0, PIXELS) if method == "none" else slice(first, first + PIXELS)
        place, normal = track.predict(_slice_index(s) / (SLICES - 1), horizon, method)
        return place[part], normal[part]

    def true_image(self, s: float) -> Array:
        """The `(64, 64)` slice at body coordinate `s`."""
        return _padded_phantom()[0, PIXELS:-PIXELS, :, _EMPTY_SLICES + _slice_index(s)].numpy()

    def image(self, s: float, horizon: int = 1, method: str = "track") -> Array:
        """That slice as scanned, with positions predicted `horizon` frames ahead by `method`."""
        volume = _padded_phantom()
        index = _slice_index(s)
        affine = np.diag([PIXEL, PIXEL, _THICKNESS, 1])
        affine[:3, 3] = -affine.diagonal()[:3] * (
            (3 * PIXELS - 1) / 2,
            (PIXELS - 1) / 2,
            _EMPTY_SLICES + index,
        )
        across, along, angle = self._misses(*self.aims(s, horizon, method))
        # The scanner's slice lies at this pose in the body, so the body moves by the inverse.
        shifts = np.column_stack([across, 0 * across, along - index * _THICKNESS])
        aimed = pose_math.rigid(
            pose_math.rotation_matrices(np.outer(angle, (0, 1, 0))), shifts, np.zeros(3)
        )
        motion = Trajectory.from_matrices(
            np.arange(PIXELS) * REPETITION_TIME, pose_math.inverse(aimed), interpolation="hold"
        )
        moved = simulate(volume, affine, motion, Acquisition("j", PIXELS * REPETITION_TIME), "none")
        return moved[0, PIXELS:-PIXELS, :, _EMPTY_SLICES + index].numpy()

    def score(self, s: float, horizon: int = 1, method: str = "track") -> float:
        """The SSIM of `image` against `true_image`."""
        return ssim(self.image(s, horizon, method), self.true_image(s), data_range=1)

    def _misses(self, places: Array, normals: Array) -> Array:
        """Each aim in the body's frame: mm across, mm from the head, and degrees of tilt."""
        rows = []
        scale = LENGTH / self.truth.length
        seen = np.flatnonzero(~self.truth.coiled)
        for frame, place, normal in zip(
            range(LEAD, LEAD + PIXELS), places @ (1, 1j), normals @ (1, 1j), strict=True
        ):
            line = evenly(self.truth.lines[seen[np.abs(seen - frame).argmin()]], 500) @ (1, 1j)
            nearest = np.abs(line - place).argmin()
            tangent = np.exp(1j * np.angle(np.gradient(line)[nearest]))
            gap = (place - line[nearest]) / tangent * scale
            rows.append(
                (gap.imag, nearest / 499 * LENGTH + gap.real, np.angle(normal / tangent, deg=True))
            )
        # Further out there is only emptiness, which the padding holds without wrapping round.
        wide = 1.4 * PIXELS * PIXEL
        beyond = (_EMPTY_SLICES - 1) * _THICKNESS
        return np.clip(rows, (-wide, -beyond, -180), (wide, LENGTH + beyond, 180)).T


def _slice_index(s: float) -> int:
    return round(checks.number("s", s, minimum=0, maximum=1) * (SLICES - 1))


@functools.cache
def _padded_phantom() -> torch.Tensor:
    return torch.nn.functional.pad(
        worm_phantom(), (_EMPTY_SLICES, _EMPTY_SLICES, 0, 0, PIXELS, PIXELS)
    )
