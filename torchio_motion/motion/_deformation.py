"""Motion that is not rigid: one displacement field times a waveform."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core import checks, maps
from .._core.checks import Array, ArrayLike
from .._core.errors import TrajectoryError
from .._core.grid import Grid
from .._core.records import Record
from .paradigms import cycle_times


@dataclass(frozen=True, eq=False, repr=False)
class Waveform(Record):
    """One number over time, interpolated linearly. The end values hold outside the range.

    `recorded` marks a measurement, as for a `Trajectory`.
    """

    times: Any
    values: Any
    recorded: bool = False
    _ERROR = TrajectoryError

    def __post_init__(self) -> None:
        times = checks.increasing("times", self.times, TrajectoryError)
        self._set(
            times=times, values=checks.array("values", self.values, times.shape, TrajectoryError)
        )
        checks.flag("recorded", self.recorded)

    def at(self, times: ArrayLike) -> Array:
        return np.interp(np.asarray(times), self.times, self.values)

    def __repr__(self) -> str:
        return f"Waveform({len(self.times)} values, {self.times[0]:g} to {self.times[-1]:g} s)"


def semi_periodic(
    duration: float, period: float = 4, variability: float = 0.15, seed: int = 0
) -> Waveform:
    """Cycles of `sin ** 4` from 0 to about 1, whose length and height vary by `variability`."""
    period = checks.number("period", period, above=0, error=TrajectoryError)
    spread = checks.number("variability", variability, minimum=0, maximum=1, error=TrajectoryError)
    times = cycle_times(duration, period)
    rng = np.random.default_rng(checks.integer("seed", seed))
    lengths, heights = np.exp(spread * rng.normal(size=(int(2 * duration / period) + 9, 2))).T
    cycle = np.interp(times, np.append(0, period * lengths.cumsum()), np.arange(len(lengths) + 1))
    return Waveform(times, np.append(heights, 0)[cycle.astype(int)] * np.sin(np.pi * cycle) ** 4)


@dataclass(frozen=True, eq=False, repr=False)
class Deformation(Record):
    """At time `t`, what lies at `x` came from `x - waveform(t) displacement(x)`.

    Any rigid motion acts on top of that. Intensities are carried along unchanged.

    Args:
        displacement: `(3, I, J, K)` mm along R, A and S, or `(3,)` for a uniform one.
        waveform: A `Waveform`.
        affine: Of `displacement`. Without it, the field spans the image, at any resolution.
    """

    displacement: Any
    waveform: Any
    affine: Any = None
    _ERROR = TrajectoryError

    def __post_init__(self) -> None:
        field = checks.array("displacement", self.displacement, None, TrajectoryError)
        field = field.reshape(3, 1, 1, 1) if field.shape == (3,) else field
        if field.ndim != 4 or len(field) != 3 or not field.size:
            raise TrajectoryError(f"displacement must be (3, I, J, K) or (3,), not {field.shape}")
        affine = None if self.affine is None else Grid.of(self.affine, field.shape).affine
        self._set(displacement=field, waveform=Waveform.coerce(self.waveform), affine=affine)

    @classmethod
    def between(
        cls, resting: ArrayLike, moving: ArrayLike, displacement: ArrayLike, waveform: Waveform
    ) -> "Deformation":
        """Nothing moves up to the world point `resting`, and everything from `moving` on, with a
        smooth rise between: a thorax and an abdomen."""
        start = checks.array("resting", resting, (3,), TrajectoryError)
        line = checks.array("moving", moving, (3,), TrajectoryError) - start
        if not line.any():
            raise TrajectoryError("resting and moving must be two different points")
        rise = np.sin(np.linspace(0, np.pi / 2, 33)) ** 2
        affine = np.eye(4)
        affine[:3] = np.column_stack([line / 32, *np.linalg.svd(line[None])[2][1:], start])
        peak = checks.array("displacement", displacement, (3,), TrajectoryError)
        return cls(np.outer(peak, rise)[..., None, None], waveform, affine)

    @cached_property
    def reach(self) -> float:
        """The largest displacement in mm, at a waveform value of 1."""
        return float(np.linalg.norm(self.displacement, axis=0).max())

    def displacement_at(self, points: Array, grid: Grid) -> Array:
        spanning = maps.spanning(grid.affine, grid.shape, self.displacement.shape[1:])
        return maps.look_up(
            self.displacement, spanning if self.affine is None else self.affine, points
        )

    def __repr__(self) -> str:
        return f"Deformation(up to {self.reach:.3g} mm, {self.waveform})"
