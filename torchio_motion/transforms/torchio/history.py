"""The motion in a subject's history."""

from collections.abc import Mapping, Sequence

import torchio as tio

from ..._core.errors import MotionError
from ...motion import Trajectory
from .base import FixedMotionTransform
from .fixed import TrajectoryMotion
from .images import VERSION

__all__ = ["applied_trajectory", "applied_transform"]

_KINDS = FixedMotionTransform.fixed_kinds


def applied_transform(subject: tio.Subject, image: str | None = None) -> FixedMotionTransform:
    """Find the last motion in a subject's history.

    Args:
        subject: The output of a transform.
        image: The name of the image to ask about, if the images did not share one motion.

    Returns:
        A fixed transform that repeats the motion exactly.

    Raises:
        MotionError: The history holds no motion.
    """
    for step in reversed(getattr(subject, "applied_transforms", [])):
        if VERSION == 1:
            name, arguments = step
            found = _in_version_1(name, arguments, image)
        else:
            found = _in_version_2(step.params, image)
        if found is not None:
            return found
    raise MotionError(
        "subject has no motion in its history: p skipped the transform, or this is not a Subject"
    )


def applied_trajectory(subject: tio.Subject, image: str | None = None) -> Trajectory:
    """Find the trajectory of the last motion in a subject's history.

    `kspace.acquired_trajectory` turns it into the aligned world pose of each k-space line.

    Args:
        subject: The output of a transform.
        image: The name of the image to ask about, if the images did not share one motion.

    Returns:
        The trajectory of the transform that `applied_transform` finds.

    Raises:
        MotionError: The history holds no motion, or that of `RandomBaselineMotion`, which has no
            trajectory.
    """
    transform = applied_transform(subject, image)
    if not isinstance(transform, TrajectoryMotion):
        raise MotionError("TorchIO's own motion has no trajectory")
    return transform.trajectory


def _in_version_1(
    name: str, arguments: Mapping[str, object], image: str | None
) -> FixedMotionTransform | None:
    if name not in _KINDS:
        return None
    if image is not None:
        include = arguments.get("include")
        exclude = arguments.get("exclude")
        if isinstance(include, Sequence) and image not in include:
            return None
        if isinstance(exclude, Sequence) and image in exclude:
            return None
    return _KINDS[name](**arguments)


def _in_version_2(
    parameters: Mapping[str, object], image: str | None
) -> FixedMotionTransform | None:
    motions = parameters.get("motions")
    if not isinstance(motions, dict):
        return None
    for name, entry in motions.items():
        if entry is not None and image in (None, name):
            return _KINDS[entry["transform"]](**entry["arguments"])
    return None
