"""Wait for the subject, or read the worst lines again."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array
from .method import CompensationError, Method, sample_count

_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Gating(Method):
    """A shot is triggered only when TR has passed and the subject is seen near the reference
    (Chenakkara et al., 2025). It fires `latency` later, wherever the subject then is.

    Args:
        tolerance: mm.
        latency: Seconds from seeing to firing.
        point: A world point to track. By default the distance is the RMS over a head-sized ball,
            plus the deformation's largest displacement.
        reference: The time whose position counts as the reference. By default it is rest.
        sample_interval: Seconds between the tracker's looks.
        noise: The SD of the tracked distance in mm.
        seed: For the noise.
    """

    tolerance: float = 0.2
    latency: float = 0.043
    _: KW_ONLY
    point: Any = None
    reference: float | None = None
    sample_interval: float = 0.01
    noise: float = 0.0
    seed: int = 0

    def __post_init__(self) -> None:
        self._check("tolerance", "sample_interval", above=0)
        self._check("latency", "noise", minimum=0)
        checks.integer("seed", self.seed)
        if self.reference is not None:
            self._check("reference")
        if self.point is not None:
            self._set(point=tuple(checks.array("point", self.point, (3,)).tolist()))


@dataclass(frozen=True, eq=False)
class Reacquisition(Method):
    """After the scan, spend up to `budget` seconds reading the worst shots again.

    Shots rank by their displacement times the amplitude of k-space there. The better of the two
    readings is kept, and shots within `tolerance` mm are left alone.
    """

    budget: float = 30.0
    tolerance: float = 0.05

    def __post_init__(self) -> None:
        self._check("budget", "tolerance", minimum=0)


class Gate:
    """When the gate is open, looked up only as far as the scan gets.

    `end` is when the motion's samples end, and `settled` whether the subject then stays put.
    """

    def __init__(
        self, gating: Gating, distance: Callable[[Array], Array], end: float, settled: bool
    ) -> None:
        self._gating = gating
        self._distance = distance
        self.end = end
        self.settled = settled
        self._open = bytearray()
        self._rng = np.random.default_rng(gating.seed)
        self.nearest = np.inf

    def next_trigger(self, earliest: float) -> float | None:
        """The first moment from `earliest` at which the gate is open, if there is one."""
        step = self._gating.sample_interval
        look = searched = int(earliest / step + 1e-9)
        while (found := self._open.find(1, searched)) < 0:
            searched = max(look, len(self._open))
            if searched > look and searched * step > self.end + step:
                return None
            sample_count("sample_interval", searched * step, step)
            distance = self._distance((len(self._open) + np.arange(_BLOCK)) * step)
            distance = np.abs(distance + self._gating.noise * self._rng.normal(size=_BLOCK))
            self._open += (distance <= self._gating.tolerance).tobytes()
            self.nearest = min(self.nearest, distance.min())
        moment = earliest if found == look else found * step
        return moment if self.settled or moment <= self.end else None

    def triggers(self, count: int, interval: float) -> Array:
        moments = np.empty(count)
        earliest = 0.0
        for shot in range(count):
            if (moment := self.next_trigger(earliest)) is None:
                raise CompensationError(self._failure(shot, count, earliest))
            moments[shot] = moment
            earliest = moment + interval
        return moments

    def _failure(self, shot: int, count: int, earliest: float) -> str:
        tolerance = f"the tolerance of {self._gating.tolerance:g} mm"
        if not shot:
            return (
                f"the gate never opens: the subject comes no nearer to the reference than"
                f" {self.nearest:.3g} mm, over {tolerance}"
            )
        if self.settled:
            return f"the gate never opens after {earliest:.4g} s: it stays outside {tolerance}"
        return (
            f"the trace ends at {self.end:g} s, when the gate has opened for only {shot} of {count}"
            f" shots: give a longer or looped trace, or raise {tolerance}"
        )
