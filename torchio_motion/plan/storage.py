"""A plan as versioned plain data, which holds no code."""

import dataclasses
from collections.abc import Mapping
from typing import cast

import numpy as np

from .._core import checks
from .._core.checks import Array, PlainData
from .._core.grid import Grid
from ..acquisition import Acquisition, FieldChange
from ..acquisition.lines import Lines
from ..motion import Deformation, Trajectory
from ._scan_plan import ScanPlan
from .steps import Method

__all__ = ["plan_from_dict", "plan_to_dict", "poses_at_lines"]

_FORMAT_VERSION = 1
_NUMBERS = ("duration", "reference", "rest_time", "lines_rejected", "lines_reacquired", "stable")
_RECORDS = {
    "trajectory": Trajectory,
    "correction": Trajectory,
    "field": FieldChange,
    "shims": FieldChange,
    "deformation": Deformation,
}


def plan_to_dict(plan: ScanPlan) -> dict[str, object]:
    """All that the lines saw. The correction and the shims are kept at the times of the lines.

    Steps have done their work by now, so only the settings of a `Method` are kept, as a record.
    """
    correction = None
    if plan.correction is not None:
        correction = poses_at_lines(plan.times, plan.applied_poses)
    shims = None
    if plan.shims is not None:
        times = np.unique(plan.times)
        shims = FieldChange(times, plan.shims.at(times))
    tabulated = plan.replace(correction=correction, shims=shims)
    records = {name: getattr(tabulated, name) for name in _RECORDS}
    return {
        "version": _FORMAT_VERSION,
        "affine": plan.grid.affine.tolist(),
        "shape": list(plan.grid.shape),
        "acquisition": plan.acquisition.to_dict(),
        "times": plan.times.tolist(),
        "alignment": plan.alignment.tolist(),
        "steps": [step.to_dict() for step in plan.steps if isinstance(step, Method)],
        **{name: getattr(plan, name) for name in _NUMBERS},
        **{name: record.to_dict() for name, record in records.items() if record is not None},
    }


def plan_from_dict(content: PlainData) -> ScanPlan:
    """The inverse of `plan_to_dict`. A step whose class is not imported is left off the record."""
    checks.format_version("the plan", content.get("version"), _FORMAT_VERSION)
    grid = Grid.of(checks.array("affine", content["affine"]), cast("list[int]", content["shape"]))
    acquisition = Acquisition.coerce(content["acquisition"])
    times = checks.array("times", content["times"])
    stored_steps = cast("list[Mapping[str, object]]", content["steps"])
    known_steps = [step for step in stored_steps if step["method"] in Method.kinds()]
    plan = ScanPlan(
        grid=grid,
        acquisition=acquisition,
        lines=Lines.of(acquisition, grid, len(times)),
        trajectory=Trajectory([0]),
        times=times,
        duration=0,
        steps=tuple(Method.from_dict(step) for step in known_steps),
    )
    values = {name: content[name] for name in _NUMBERS}
    for name, kind in _RECORDS.items():
        if name in content:
            values[name] = kind.from_dict(content[name])  # type: ignore[attr-defined]
    plan = dataclasses.replace(plan, **values)  # type: ignore[arg-type]  # checked by the plan
    # The stored data were made with this alignment, whatever a later release would work out.
    vars(plan)["alignment"] = checks.array("alignment", content["alignment"], (4, 4))
    return plan


def poses_at_lines(times: Array, poses: Array) -> Trajectory:
    """A trajectory that has each line's `(..., 4, 4)` world pose at that line's time."""
    moments, first = np.unique(times, return_index=True)
    return Trajectory.from_matrices(moments, poses.reshape(-1, 4, 4)[first])
