"""What an adapter or a command does with a transform that it is handed."""

import dataclasses
from collections.abc import Collection
from typing import Unpack

from ..._core.errors import MotionError, warn
from ...acquisition import Acquisition, ScanDescription, describe_scan
from ...acquisition.description import Stated, stated_by
from ...acquisition.directions import anatomical_name
from ...acquisition.settings import SLICED_SEQUENCES, Settings
from ..drawing.series import USUAL_PERIODS
from ..torchio.base import MotionTransform
from ..torchio.drawn import RandomMotionTransform
from ..torchio.fixed import TrajectoryMotion
from ..torchio.random import RandomBreathingMotion, RandomHeadMotion
from ..torchio.series import RandomSeriesMotion

__all__ = ["as_motion", "for_scan", "motion_within", "stated_kind", "takes_series", "with_sequence"]

# The options that need a framework's help, each with the value at which it asks for nothing.
_IDLE_OPTIONS: dict[str, object] = {
    "targets": False,
    "include": None,
    "exclude": None,
    "shared": True,
    "keep": None,
    "label_keys": None,
    "per_instance": True,
}
# The mean framewise displacement in mm that a severity of 1 stands for in a series.
_RESTLESS_SERIES = 0.6


def motion_within(transform: object) -> MotionTransform:
    """Accept one of our transforms, or an adapter that holds one."""
    motion = getattr(transform, "motion", transform)
    if not isinstance(motion, MotionTransform):
        raise MotionError(f"transform must be one of this package's, not {transform!r}")
    return motion


def as_motion(motion: object, adapter: str, honoured: Collection[str] = ()) -> MotionTransform:
    """Accept one of our transforms, and warn of each option of it that the adapter cannot obey.

    Args:
        motion: What the user gave.
        adapter: The adapter's name, for the warning.
        honoured: The options that the adapter obeys, other than `p`, which all of them do.

    Raises:
        MotionError: `motion` is not a transform of this package.
    """
    if not isinstance(motion, MotionTransform):
        raise MotionError(f"motion must be one of this package's transforms, not {motion!r}")
    for option, idle in _IDLE_OPTIONS.items():
        value = getattr(motion, option, idle)
        if option not in honoured and value != idle:
            warn(f"{option}={value!r} on {type(motion).__name__} has no effect in {adapter}")
    return motion


def stated_kind(motion: MotionTransform) -> Stated:
    """What a transform says of the kind of scan, as the keywords of `describe_scan`."""
    acquisition = getattr(motion, "acquisition", None)
    if acquisition is not None and not acquisition.is_default:
        return stated_by(acquisition)
    slice_axis = getattr(motion, "slice_axis", None)
    if isinstance(motion, RandomSeriesMotion):
        return {"sequence": "epi", "slice_axis": slice_axis} if slice_axis else {"sequence": "epi"}
    if slice_axis:
        return {"slice_axis": slice_axis}
    sequences = getattr(motion, "sequence", [])
    if len({name in SLICED_SEQUENCES for name in sequences}) == 1:
        return {"sequence": sequences[0]}
    return {}


def takes_series(motion: MotionTransform) -> bool:
    """Whether a transform leaves its sequence open, and can be given that of a series."""
    acquisition = getattr(motion, "acquisition", None)
    if acquisition is not None and not acquisition.is_default:
        return False
    if isinstance(motion, RandomBreathingMotion) or "acquisition" not in motion.keywords():
        return False
    has_effects = motion.field or motion.deformation or motion.scan_shape
    steps_suit = all(getattr(step, "suits_series", True) for step in motion.compensation or ())
    return steps_suit and not has_effects


def with_sequence(motion: MotionTransform, sequence: Acquisition) -> MotionTransform:
    """Give a transform a scan's own sequence, in place of all that it would draw of one."""
    if isinstance(motion, RandomHeadMotion) and sequence.is_series:
        motion = _as_series_motion(motion)
    changes: dict[str, object] = {"acquisition": sequence}
    # What the transform would have drawn has been weighed by now, so it must not call that idle.
    if isinstance(motion, RandomSeriesMotion):
        changes |= {"repetition_time": USUAL_PERIODS, "slice_axis": None}
    elif isinstance(motion, RandomBreathingMotion):
        changes["phase_encode"] = RandomBreathingMotion().phase_encode
    elif isinstance(motion, RandomHeadMotion):
        usual = RandomHeadMotion()
        changes |= {"phase_encode": usual.phase_encode, "duration": usual.duration}
    return motion.replace(**changes)


def _as_series_motion(motion: RandomHeadMotion) -> RandomSeriesMotion:
    low, high = (round(_RESTLESS_SERIES * severity, 3) for severity in motion.severity)
    warn(
        "a series has no ghosts, so in place of RandomHeadMotion it gets RandomSeriesMotion, with a"
        f" mean framewise displacement of {low:g} to {high:g} mm; see the recipe train-series"
    )
    kept = ("compensation", "preserve_zeros", "nan_as_empty", "levels", "reference")
    options = {name: getattr(motion, name) for name in kept}
    return RandomSeriesMotion((low, high), traces=motion.traces, p=motion.chance, **options)


def for_scan(
    motion: MotionTransform, scan: ScanDescription, **series: Unpack[Settings]
) -> MotionTransform:
    """Suit a transform to a scan that may be known from its file, unless it states its own kind.

    `series` are changes to the sequence of a scan that is one.
    """
    # Where nothing is known of the timing, `RandomSeriesMotion` can still draw one.
    draws_timing = isinstance(motion, RandomSeriesMotion) and not (scan.is_timed or series)
    if scan.series is not None and takes_series(motion) and not draws_timing:
        sequence = scan.acquisition(**series).for_image(scan.grid.affine, scan.shape)
        return with_sequence(motion, sequence)
    if stated_kind(motion):
        return motion
    scan = dataclasses.replace(scan, series=None)
    if isinstance(motion, TrajectoryMotion) and scan.kind == "stack":
        return motion.replace(acquisition=scan.acquisition())
    if not isinstance(motion, RandomMotionTransform) or not hasattr(motion, "drawer"):
        return motion
    if scan.slice_axis == describe_scan(scan.grid.affine, scan.grid.shape).slice_axis:
        return motion
    axis = "none" if scan.slice_axis is None else anatomical_name(scan.slice_axis, scan.grid)
    return motion.replace(slice_axis=axis)
