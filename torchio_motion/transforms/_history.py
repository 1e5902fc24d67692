"""The motion in a subject's history."""

from typing import Any

from .._core.errors import MotionError
from ..motion import Trajectory
from .torchio_base import VERSION, _Common, rebuilt


def applied_transform(subject: Any, image: str | None = None) -> Any:
    """The last motion in a subject's history, as a fixed transform that repeats it exactly.

    `image` names the image to ask about, if the subject's images did not share one motion.
    """
    for step in reversed(getattr(subject, "applied_transforms", [])):
        if VERSION == 1 and step[0] in _Common.fixed_kinds:
            include = step[1].get("include")
            exclude = step[1].get("exclude") or ()
            if image is None or (image not in exclude and (include is None or image in include)):
                return _Common.fixed_kinds[step[0]](**step[1])
        elif VERSION == 2 and isinstance(motions := step.params.get("motions"), dict):
            for name, entry in motions.items():
                if entry and image in (None, name):
                    return rebuilt(entry)
    raise MotionError(
        "subject has no motion in its history: p skipped the transform, or this is not a Subject"
    )


def applied_trajectory(subject: Any, image: str | None = None) -> Trajectory:
    """The trajectory of `applied_transform`.

    `kspace.acquired_trajectory` turns it into the aligned world pose of each k-space plane.
    """
    transform = applied_transform(subject, image)
    if not hasattr(transform, "trajectory"):
        raise MotionError("TorchIO's own motion has no trajectory")
    return transform.trajectory
