"""Read the worst lines again."""

from dataclasses import dataclass

import numpy as np

from .._core.checks import Array
from ..plan import ScanPlan
from ..plan.displacement import residual_displacement
from ._gate import Gate, Gating
from ._settings import BuiltinMethod


@dataclass(frozen=True, eq=False)
class Reacquisition(BuiltinMethod):
    """After the scan, read the worst shots again and keep the better of the two readings.

    Shots rank by their displacement times the amplitude of k-space there. With `Gating` the two
    form one step: the repeats wait for the gate too, and a measured signal ranks the shots.

    Args:
        budget: The longest time by which the scan may grow, in seconds.
        tolerance: Shots that stayed within so many mm of rest are left alone.

    Raises:
        CompensationError: A setting is negative.

    Examples:
        >>> import torchio_motion as tm
        >>> nod = tm.motion.nod([31], duration=3)
        >>> scan = tm.Acquisition("j", 64)
        >>> report = tm.compensation_report(np.eye(4), (8, 64, 8), nod, scan, Reacquisition(10))
        >>> report.scan_time, report.residual_motion
        (67.0, 0.0)
    """

    budget: float = 30.0
    tolerance: float = 0.05
    stage = 1
    suits_series = False
    includes = (Gating,)

    def __post_init__(self) -> None:
        self._check_numbers("budget", "tolerance", minimum=0)

    def __call__(self, plan: ScanPlan, /) -> ScanPlan:
        gating = plan.step(Gating)
        gate = None if gating is None else Gate(gating, plan)
        if gate is not None:
            plan = gate.gated_plan()
        lines = plan.lines
        distances = _distances(plan, gate, plan.times)
        harm = _harm_of_shots(plan, distances)
        strayed = np.bincount(lines.shots.ravel(), (distances > self.tolerance).ravel()) > 0
        worst_first = _worst_first(harm)

        starts = self._second_starts(plan, gate, worst_first[strayed[worst_first]])
        repeated = np.isfinite(starts)[lines.shots]
        if not repeated.any():
            return plan
        offsets = lines.offsets if gate is None else gate.offsets
        second_times = np.where(repeated, starts[lines.shots] + offsets, plan.times)
        better = _harm_of_shots(plan, _distances(plan, gate, second_times)) < harm
        return plan.replace(
            times=np.where(better[lines.shots], second_times, plan.times),
            duration=float(np.nanmax(starts) + lines.interval),
            lines_reacquired=lines.count_read(repeated),
        )

    def _second_starts(self, plan: ScanPlan, gate: Gate | None, shots: Array) -> Array:
        """For each shot of the scan, when it is fired again, or NaN. `shots` wait in this order."""
        starts = np.full(plan.lines.shot_count, np.nan)
        free_from = plan.duration
        for shot in shots:
            start = free_from
            if gate is not None:
                trigger = gate.next_trigger(free_from - gate.gating.latency)
                if trigger is None:
                    break
                start = trigger + gate.gating.latency
            free_from = start + plan.lines.interval
            if free_from > plan.duration + self.budget + 1e-9:
                break
            starts[shot] = start
        return starts


def _distances(plan: ScanPlan, gate: Gate | None, times: Array) -> Array:
    if gate is not None and gate.gating.signal is not None:
        return gate.distance(times)
    return residual_displacement(plan, times)


def _worst_first(harm: Array) -> Array:
    """Shots by falling harm. Those that differ only by rounding keep the order of the scan."""
    fraction, exponent = np.frexp(harm)
    rounded = np.ldexp(fraction.round(5), exponent)
    return np.argsort(-rounded, kind="stable")


def _harm_of_shots(plan: ScanPlan, distances: Array) -> Array:
    """The power of a head's k-space falls with about the square of the line's number."""
    lines = plan.lines
    from_centre = lines.planes[:, None] - lines.count // 2
    return np.bincount(lines.shots.ravel(), (distances**2 / (1 + from_centre**2)).ravel())
