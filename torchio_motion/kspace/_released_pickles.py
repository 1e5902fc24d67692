"""What a `KSpace` that release 0.1.0 pickled holds in place of a plan."""

import numpy as np

from .._core.checks import Array
from ..acquisition import Acquisition, FieldChange
from ..acquisition.lines import Lines
from ..motion import Deformation, pose_math
from ..plan import CompensationReport, ScanPlan
from ..plan.encoding import Encoding
from ..plan.storage import poses_at_lines

__all__ = ["CompensatedScan", "CompensationReport", "Readout", "Subject"]


class Subject:
    """Pickled with the rest, and not needed."""


class CompensatedScan:
    """The scan's time in seconds, the field in Hz that each line saw, and the unaligned poses."""

    duration: float
    hertz: Array | None
    true: Array


class Readout:
    """Each line's time, and its true and seen poses after alignment."""

    acquisition: Acquisition
    encoding: Encoding
    lines: Lines
    times: Array
    true: Array
    seen: Array
    deformation: Deformation | None
    scan: CompensatedScan

    def plan(self) -> ScanPlan:
        """A plan in which each line sees the same."""
        field = None
        if self.scan.hertz is not None:
            moments, first = np.unique(self.times, return_index=True)
            field = FieldChange(moments, self.scan.hertz.reshape(self.times.size, -1)[first])
        aligned = not np.allclose(self.true, self.scan.true)
        plan = ScanPlan(
            grid=self.encoding.grid,
            acquisition=self.acquisition,
            lines=self.lines,
            trajectory=poses_at_lines(self.times, self.scan.true),
            times=self.times,
            duration=self.scan.duration,
            reference="aligned" if aligned else "none",
            field=field,
            deformation=self.deformation,
            correction=poses_at_lines(self.times, self.true @ pose_math.inverse(self.seen)),
        )
        vars(plan)["alignment"] = pose_math.inverse(self.scan.true[0, 0]) @ self.true[0, 0]
        return plan
