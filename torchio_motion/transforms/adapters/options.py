"""What an adapter outside TorchIO checks when it is handed a transform."""

from collections.abc import Collection

from ..._core.errors import MotionError, warn
from ..torchio.base import MotionTransform

__all__ = ["as_motion", "motion_within"]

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
