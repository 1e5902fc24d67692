"""From a motion, a sequence and the effects on them to a plan."""

from collections.abc import Sequence
from typing import Unpack, cast

import numpy as np

from .._core.checks import ArrayLike, PlainData
from .._core.choices import Reference
from .._core.errors import AcquisitionError, TrajectoryError, warn
from .._core.grid import Grid
from ..acquisition import FieldChange
from ..acquisition.acquisition import AcquisitionLike, as_acquisition
from ..acquisition.lines import Lines
from ..motion import Deformation, Trajectory, pose_math
from ..motion.trajectory import as_trajectory, warn_if_short
from ._effects import Effects, checked_effects
from ._scan_plan import ScanPlan
from .steps import CompensationError, Method, as_steps, in_running_order

_ROUNDING = 1e-9  # degrees or mm


def plan_scan(
    affine: ArrayLike,
    shape: Sequence[int],
    trajectory: Trajectory | PlainData | None = None,
    acquisition: AcquisitionLike = None,
    reference: Reference = "aligned",
    **effects: Unpack[Effects],
) -> ScanPlan:
    """Work out when each k-space line is read, and which pose and field it sees.

    Args:
        affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
        shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.
        trajectory: The rigid motion. By default the head is still.
        acquisition: The sequence, as an `Acquisition`, its `to_dict()` form or a preset's name. The
            default is `Acquisition.mr_art()`.
        reference: `"aligned"` removes the one constant pose that would leave the result displaced
            from the input and its labels. `"none"` takes the poses as given.
        **effects: The keywords `compensation`, `field` and `deformation`, which `plan.Effects`
            describes.

    Returns:
        The plan, which `kspace.simulate_plan` turns into an image.

    Warns:
        MotionWarning: The motion hits no line, a recording ends well before the scan does, or an
            effect can do nothing in this sequence.

    Raises:
        AcquisitionError: The sequence does not fit the image, or a field is given to a
            gradient-echo sequence without an echo time.
        CompensationError: The compensation cannot finish the scan.
        ImageError: The affine or the shape is unusable.
        TrajectoryError: A recording ends before the last volume of a series starts.

    Examples:
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> plan = tm.plan_scan(np.eye(4), (8, 64, 8), tm.motion.nod([100], duration=10))
        >>> moved = (plan.true_poses != np.eye(4)).any(axis=(2, 3))
        >>> plan.times[moved].round(1).tolist()  # the nod hits two of the 64 planes
        [101.2, 106.2]
    """
    grid = Grid.of(affine, shape)
    effects = checked_effects(effects)
    sequence = as_acquisition(acquisition)
    lines = Lines.of_image(sequence, affine, shape)
    plan = ScanPlan(
        grid=grid,
        acquisition=sequence,
        lines=lines,
        trajectory=Trajectory([0]) if trajectory is None else as_trajectory(trajectory),
        times=lines.times,
        duration=lines.duration,
        reference=reference,
        field=cast("FieldChange | None", effects["field"]),
        deformation=cast("Deformation | None", effects["deformation"]),
        steps=as_steps(effects["compensation"]),
    )
    if lines.is_series:
        _check_series(plan)
    for step in in_running_order(plan.steps):
        result: object = step(plan)
        if not isinstance(result, ScanPlan):
            raise CompensationError(f"the step {step!r} must return a ScanPlan, not {result!r}")
        plan = result
    _warn_of_what_has_no_effect(plan)
    return plan


def _check_series(plan: ScanPlan) -> None:
    for name in ("field", "deformation"):
        if getattr(plan, name) is not None:
            raise AcquisitionError(f"a {name} is not simulated in a series, which moves rigidly")
    for step in plan.steps:
        if isinstance(step, Method) and not step.suits_series:
            raise CompensationError(f"{type(step).__name__} is not simulated in a series")
    trace = plan.trajectory
    last_start = plan.duration - plan.lines.interval
    # Half a volume is spared, for a trace whose interval was rounded.
    if trace.recorded and trace.times[-1] < last_start - plan.lines.interval / 2:
        raise TrajectoryError(
            f"the trace is too short: it ends at {trace.times[-1]:g} s, and the last of"
            f" {len(plan.times)} volumes starts at {last_start:g} s; check its interval, or loop or"
            " stretch it (--fit)"
        )


def _warn_of_what_has_no_effect(plan: ScanPlan) -> None:
    if not plan.steps:
        _warn_if_missed(plan)
    for step in plan.steps:
        if isinstance(step, Method):
            step.check(plan)
    if not plan.lines.is_series or plan.trajectory.times[0] >= plan.duration:
        warn_if_short(plan.trajectory, plan.duration)
    if plan.deformation is not None:
        warn_if_short(plan.deformation.waveform, plan.duration)
    if plan.field_offsets is not None and plan.field_phases is None:
        idle = "field_control" if plan.field is None else "field"
        warn(f"a spin echo refocuses slow field changes, so {idle} has no effect on this sequence")
    elif plan.field is not None:
        warn_if_short(plan.field, plan.duration)


def _warn_if_missed(plan: ScanPlan) -> None:
    parameters = np.hstack([plan.trajectory.degrees, plan.trajectory.translation])
    # On an oblique grid, a still head's poses are zero only within rounding.
    moves = np.abs(parameters).max() > _ROUNDING
    # One line of each plane nearly always shows a movement, and spares a look at all the others.
    if not moves or not pose_math.is_identity(plan.true_poses[:, 0]).all():
        return
    if pose_math.is_identity(plan.true_poses).all():
        gap = np.diff(np.sort(plan.times, axis=None), prepend=0).max()
        warn(
            f"the motion hits no k-space line and leaves no mark: lines are read up to {gap:.3g} s"
            " apart, and the head is at rest for each"
        )
