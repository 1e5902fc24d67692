"""A procedural C. elegans: its inside as 50 slices, and a video of it crawling. Lengths in mm."""

import numpy as np
import torch
from scipy import ndimage

from .._core.checks import Array
from ..tracking import WormTrack
from ..tracking.video.frames import opencv
from ..tracking.worm.shape import POINTS, evenly

LENGTH = 1.2
SLICES = 50
PIXELS = 64
PIXEL = 0.0016
FRAME_RATE, _SPEED = 12, 0.13  # as in Reischl et al. (2019)


def _radius(s: Array) -> Array:
    return 0.04 * np.clip(np.minimum(0.35 + 4 * s, 0.15 + 3.5 * (1 - s)), 0, 1)


def worm_phantom(seed: int = 0) -> torch.Tensor:
    """`(1, 64, 64, 50)`: across, up and along the body, in voxels of 1.6 x 1.6 x 24 µm.

    It has a cuticle, four muscle bands, a gut, two gonads and granules.
    """
    axis = (np.arange(PIXELS) - (PIXELS - 1) / 2) * PIXEL
    s = np.linspace(0, 1, SLICES)
    place = (axis[:, None] + 1j * axis)[..., None] / _radius(s)
    radius = np.abs(place)
    twist = np.exp(2j * np.pi * s)
    body = 0.35 + 0.5 * (radius > 0.9) + 0.4 * ((radius > 0.68) & (np.cos(4 * np.angle(place)) < 0))
    gut = np.abs(place - 0.25 * twist * np.sin(np.pi * s))
    body = np.where(gut < 0.28, np.where(gut < 0.1, 0.05, 0.9), body)
    for side in (1j, -1j):
        body = np.where(
            np.abs(place + (0.25 - 0.3 * side) * twist) < 0.3 * np.sin(np.pi * s) ** 2, 0.65, body
        )
    granules = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=body.shape), (1, 1, 0.7)
    )
    volume = np.clip(body + 0.12 * granules / granules.std(), 0, 1) * (radius < 1)
    return torch.from_numpy(ndimage.gaussian_filter(volume, (0.6, 0.6, 0))).float()[None]


def crawling_worm(
    count: int = 100, pixel_size: float = 0.0032, seed: int = 0
) -> tuple[Array, WormTrack]:
    """`(count, H, W)` frames at 12 Hz, and the true centre lines in their pixels.

    The body follows a winding track at a changing speed and slips a little, and the head searches.
    """
    cv2 = opencv()
    rng = np.random.default_rng(seed)
    times = np.arange(count) / FRAME_RATE
    travel = _SPEED * (times + 0.15 * np.sin(1.3 * times + rng.uniform(0, 7)))
    arc = np.arange(-1.5, travel[-1] + 0.3, 0.002)
    s = np.linspace(0, 1, 4 * POINTS)
    heading = 0.75 * np.sin(2 * np.pi * arc / 0.75 + rng.uniform(0, 7)) + 0.15 * np.sin(2.3 * arc)
    track = np.exp(1j * heading).cumsum() * 0.002
    body = np.interp(travel[:, None] - LENGTH * s, arc, track)
    search = (
        0.03 * np.sin(9 * times + 2 * np.sin(2 * times))[:, None] * np.maximum(1 - s / 0.2, 0) ** 2
    )
    slip = 0.004 * np.sin(2.7 * times[:, None] - 5 * s)
    body += (
        1j * (search + slip) * np.exp(1j * np.interp(travel[:, None] - LENGTH * s, arc, heading))
    )
    points = np.stack([body.real, body.imag], axis=-1)
    points = (points - points.min(axis=(0, 1)) + 0.15) / pixel_size
    width, height = (points.max(axis=(0, 1)) + 0.15 / pixel_size).astype(int)
    agar = (
        170
        + np.linspace(-20, 20, width)
        + 25 * ndimage.gaussian_filter(rng.normal(size=(height, width)), 3)
    )
    radii = np.minimum(_radius(s), 0.7 * LENGTH * np.minimum(s, 1 - s))  # ending at the tips
    frames = np.empty((count, height, width), np.uint8)
    for frame, line in zip(frames, points, strict=True):
        cover = np.zeros((height, width), np.uint8)
        for centre, radius in zip(16 * line, 16 * radii / pixel_size, strict=True):
            cv2.circle(
                cover, np.rint(centre).astype(int).tolist(), round(radius), 255, -1, cv2.LINE_AA, 4
            )
        frame[:] = agar * (1 - cover / 420) + 2 * rng.standard_normal(agar.shape, np.float32)
    return frames, WormTrack(
        np.array([evenly(line, POINTS) for line in points]), np.zeros(count, bool)
    )
