"""What an adapter or a command does with a transform that it is handed."""

from collections.abc import Collection

from ..._core.errors import MotionError, warn
from ...acquisition import ScanDescription, describe_scan
from ...acquisition.description import Stated, stated_by
from ...acquisition.directions import anatomical_name
from ...acquisition.settings import SLICED_SEQUENCES
from ..torchio.base import MotionTransform
from ..torchio.drawn import RandomMotionTransform
from ..torchio.fixed import TrajectoryMotion

__all__ = ["as_motion", "for_scan", "motion_within", "stated_kind"]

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
    if slice_axis := getattr(motion, "slice_axis", None):
        return {"slice_axis": slice_axis}
    sequences = getattr(motion, "sequence", [])
    if len({name in SLICED_SEQUENCES for name in sequences}) == 1:
        return {"sequence": sequences[0]}
    return {}


def for_scan(motion: MotionTransform, scan: ScanDescription) -> MotionTransform:
    """Suit a transform to a scan that may be known from its file, unless it states its own kind."""
    if stated_kind(motion):
        return motion
    if isinstance(motion, TrajectoryMotion) and scan.kind == "stack":
        return motion.replace(acquisition=scan.acquisition())
    if not isinstance(motion, RandomMotionTransform) or not hasattr(motion, "drawer"):
        return motion
    if scan.slice_axis == describe_scan(scan.grid.affine, scan.grid.shape).slice_axis:
        return motion
    axis = "none" if scan.slice_axis is None else anatomical_name(scan.slice_axis, scan.grid)
    return motion.replace(slice_axis=axis)
