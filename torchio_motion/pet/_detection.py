"""Where lines meet the crystals. Points are mm in the scanner's own frame."""

from typing import NamedTuple

import numpy as np

from .._core.checks import Array
from ._scanner import Scanner, half_length

_AZIMUTHS = 64  # directions around the axis over which the sensitivity is averaged


class Crossings(NamedTuple):
    """The two `(..., 3)` points where lines cross the cylinder, and if both are on crystals."""

    first: Array
    second: Array
    detected: Array


def crossings(scanner: Scanner, points: Array, headings: Array) -> Crossings:
    """Solve `|(x, y) + t (u, v)| = radius` for lines through `points` along `headings`."""
    x = points[..., 0]
    y = points[..., 1]
    u = headings[..., 0]
    v = headings[..., 1]
    a = np.maximum(u * u + v * v, 1e-12)
    b = x * u + y * v
    discriminant = b * b - a * (x * x + y * y - scanner.radius**2)
    root = np.sqrt(np.maximum(discriminant, 0))
    first = points + ((-root - b) / a)[..., None] * headings
    second = points + ((root - b) / a)[..., None] * headings
    furthest = np.maximum(np.abs(first[..., 2]), np.abs(second[..., 2]))
    return Crossings(first, second, (discriminant > 0) & (furthest < half_length(scanner)))


def crystal_at(scanner: Scanner, points: Array) -> Array:
    """The numbers of the crystals at `(N, 3)` points on the cylinder."""
    turns = np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi)
    in_ring = np.floor(turns * scanner.crystals) % scanner.crystals
    from_end = points[:, 2] + half_length(scanner)
    ring = np.floor(from_end / scanner.pitch).clip(0, scanner.rings - 1)
    return np.asarray(ring * scanner.crystals + in_ring, np.int32)


def point_on(scanner: Scanner, crystals: Array, rng: np.random.Generator) -> Array:
    """A random point on each crystal's face: their centres alone would alias."""
    ring, in_ring = np.divmod(crystals, scanner.crystals)
    along, around = rng.random((2, len(crystals)))
    angle = ((in_ring + around) * (2 * np.pi / scanner.crystals)).astype(np.float32)
    height = (ring + along) * scanner.pitch - half_length(scanner)
    return np.column_stack([scanner.radius * np.cos(angle), scanner.radius * np.sin(angle), height])


def sensitivity(scanner: Scanner, radii: Array, heights: Array) -> Array:
    """The `(radii, heights)` chances that a decay there is detected."""
    azimuths = (np.arange(_AZIMUTHS) + 0.5) * np.pi / _AZIMUTHS
    inside = np.minimum(radii, 0.999 * scanner.radius)[:, None, None]
    half_chord = np.sqrt(scanner.radius**2 - (inside * np.sin(azimuths)) ** 2)
    to_near_wall = half_chord - inside * np.cos(azimuths)
    to_far_wall = half_chord + inside * np.cos(azimuths)
    room_above = np.maximum(half_length(scanner) - heights, 0)[:, None]
    room_below = np.maximum(half_length(scanner) + heights, 0)[:, None]
    steepest = np.minimum(room_above / to_near_wall, room_below / to_far_wall)
    # The share of the sphere up to a slope is the sine of its angle.
    chances: Array = (steepest / np.hypot(1, steepest)).mean(axis=2)
    chances[radii >= scanner.radius] = 0
    return chances
