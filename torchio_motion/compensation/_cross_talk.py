"""Prospective correction and field control, where each disturbs the other."""

from dataclasses import dataclass
from functools import partial

from .._core.checks import Array
from ..acquisition import FieldChange
from ..plan import CompensationError, ScanPlan
from ._field_loop import FIRST_ORDER, FieldControl
from ._loops import Readings
from ._prospective import ProspectiveCorrection
from ._settings import BuiltinMethod


@dataclass(frozen=True, eq=False)
class CrossTalk(BuiltinMethod):
    """Couple `ProspectiveCorrection` and `FieldControl`, so that each disturbs the other.

    A first-order shim shifts the markers' apparent position, and a moved encoding changes the
    field at the probes. The coupling is the same along R, A and S. Give all three methods in one
    list: they run as one step, which raises `CompensationError` if either loop is missing.

    Args:
        field_to_pose: The false translation in mm for each Hz of first-order shim.
        pose_to_field: The false first-order field in Hz for each mm that the encoding has moved.

    Raises:
        CompensationError: An argument is not a finite number.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> methods = [ProspectiveCorrection(), FieldControl(), CrossTalk(0.1, 0.5)]
        >>> scan = tm.Acquisition("j", 60, echo_time=0.025)
        >>> tm.compensation_report(np.eye(4), (8, 64, 8), None, scan, methods).stable
        True
    """

    field_to_pose: float = 0.0
    pose_to_field: float = 0.0
    stage = 0
    suits_series = False
    includes = (ProspectiveCorrection, FieldControl)

    def __post_init__(self) -> None:
        self._check_numbers("field_to_pose", "pose_to_field")

    def __call__(self, plan: ScanPlan, /) -> ScanPlan:
        follow = plan.step(ProspectiveCorrection)
        control = plan.step(FieldControl)
        if follow is None or control is None:
            raise CompensationError(
                "CrossTalk couples ProspectiveCorrection and FieldControl: give both"
            )
        tracked = follow._readings(plan)
        shims = Readings(partial(self._shims, follow, control, tracked, plan.field), plan.duration)
        updates = Readings(partial(self._updates, follow, control, tracked, shims), plan.duration)
        pole = control.largest_pole(self._coupling, follow.latency)
        return control._shimming(shims, follow._following(updates, plan), pole)

    @property
    def _coupling(self) -> float:
        return self.field_to_pose * self.pose_to_field

    def _shims(
        self,
        follow: ProspectiveCorrection,
        control: FieldControl,
        tracked: Readings,
        field: FieldChange | None,
        end: float,
    ) -> Array:
        """The probes see the tracked shifts here, and the shims' own echo within the loop."""
        times, disturbance = control._disturbance(field, end)
        shifts = follow._in_force(tracked, times)[:, :3]
        disturbance[:, FIRST_ORDER] += self.pose_to_field * shifts
        return control._shims(disturbance, self._coupling, follow.latency)

    def _updates(
        self,
        follow: ProspectiveCorrection,
        control: FieldControl,
        tracked: Readings,
        shims: Readings,
        end: float,
    ) -> Array:
        updates = tracked.until(end).copy()
        in_force = control._in_force(shims.until(end), follow._measured_at(len(updates)))
        updates[:, :3] += self.field_to_pose * in_force[:, FIRST_ORDER]
        return updates
