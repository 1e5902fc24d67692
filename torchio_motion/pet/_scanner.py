"""A ring of crystals. In its own frame the axis is z and the centre is the origin."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array
from ..motion import pose_math

_AXES = {"SI": (0, 1, 2), "AP": (2, 0, 1), "RL": (1, 2, 0)}


@dataclass(frozen=True)
class Scanner:
    """By default a small-animal scanner of 258 mm across and 77 mm along its axis.

    Args:
        radius: mm from the axis to the crystals.
        rings: How many.
        crystals: In each ring.
        pitch: mm between rings.
        axis: The world direction of the bore: `"SI"`, `"AP"` or `"RL"`.
        center: The world position of its centre.
    """

    radius: float = 129.0
    rings: int = 48
    crystals: int = 504
    pitch: float = 1.6
    _: KW_ONLY
    axis: str = "SI"
    center: Any = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        for name in ("radius", "pitch"):
            checks.number(name, getattr(self, name), above=0)
        for name in ("rings", "crystals"):
            checks.integer(name, getattr(self, name), minimum=2, maximum=10_000)
        checks.choice("axis", self.axis, _AXES)
        self.__dict__["center"] = tuple(checks.array("center", self.center, (3,)).tolist())

    @property
    def _half(self) -> float:
        return self.rings * self.pitch / 2

    @property
    def _from_world(self) -> Array:
        turn = np.eye(3)[list(_AXES[self.axis])]
        return pose_math.rigid(turn, -turn @ self.center, np.zeros(3))

    def _hits(self, points: Array, headings: Array) -> tuple[Array, Array, Array]:
        """Where lines cross the cylinder, and whether both crossings are on crystals."""
        x = points[..., 0]
        y = points[..., 1]
        u = headings[..., 0]
        v = headings[..., 1]
        a = np.maximum(u * u + v * v, 1e-12)
        b = x * u + y * v
        room = b * b - a * (x * x + y * y - self.radius**2)
        root = np.sqrt(np.maximum(room, 0))
        first, second = (points + ((sign * root - b) / a)[..., None] * headings for sign in (-1, 1))
        return (
            first,
            second,
            (room > 0) & (np.maximum(np.abs(first[..., 2]), np.abs(second[..., 2])) < self._half),
        )

    def _crystal(self, points: Array) -> Array:
        around = np.floor(np.arctan2(points[:, 1], points[:, 0]) / (2 * np.pi) * self.crystals)
        ring = np.floor((points[:, 2] + self._half) / self.pitch).clip(0, self.rings - 1)
        return (ring * self.crystals + around % self.crystals).astype(np.int32)

    def _place(self, crystals: Array, rng: np.random.Generator) -> Array:
        """A random point on each crystal's face: their centres alone would alias."""
        ring, around = np.divmod(crystals, self.crystals) + rng.random((2, len(crystals)))
        angle = (around * (2 * np.pi / self.crystals)).astype(np.float32)
        return np.column_stack(
            [
                self.radius * np.cos(angle),
                self.radius * np.sin(angle),
                ring * self.pitch - self._half,
            ]
        )

    def _sensitivity(self, radii: Array, heights: Array) -> Array:
        """The chance that a decay is detected, for each radius and height."""
        angle = (np.arange(64) + 0.5) * np.pi / 64
        inside = np.minimum(radii, 0.999 * self.radius)[:, None, None]
        chord = np.sqrt(self.radius**2 - (inside * np.sin(angle)) ** 2)
        near = chord - inside * np.cos(angle)
        far = chord + inside * np.cos(angle)
        up, down = (np.maximum(self._half + sign * heights, 0)[:, None] for sign in (-1, 1))
        slope = np.minimum(up / near, down / far)
        return (slope / np.hypot(1, slope)).mean(axis=2) * (radii < self.radius)[:, None]
