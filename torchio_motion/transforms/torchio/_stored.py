"""A transform's arguments as the plain data that history, sidecars and Hydra's configs hold."""

import dataclasses
import sys
from collections.abc import Mapping

import numpy as np

from ..._core import checks
from ..._core.errors import MotionError
from ...motion import Trajectory
from ...plan import Method

_PUBLIC_HOME = "torchio_motion.transforms"
_MANY_POSES = 2000


def stored_argument(value: object) -> object:
    """Convert an argument to plain data. A step that has no such form stays the object it is."""
    if isinstance(value, list | tuple):
        return [stored_argument(item) for item in value]
    if callable(value) and not _is_stored_method(value):
        return value
    if isinstance(value, Trajectory) and len(value) > _MANY_POSES:
        return _long_trajectory(value)
    if hasattr(value, "draw"):
        # This is a user's own drawer, in the form that Hydra builds an object from.
        settings = {name: stored_argument(item) for name, item in vars(value).items()}
        return {"_target_": f"{type(value).__module__}.{type(value).__qualname__}", **settings}
    return value.to_dict() if hasattr(value, "to_dict") else value


def _long_trajectory(trajectory: Trajectory) -> dict[str, object]:
    """`to_dict` with a tuple for each pose, since the garbage collector stops watching those.

    As many lists would set off full collections, which take ten times as long as making them does.
    """
    first = trajectory.replace(times=trajectory.times[:1], degrees=None, translation=None)
    return first.to_dict() | {
        "times": trajectory.times.tolist(),
        "degrees": list(zip(*trajectory.degrees.T.tolist(), strict=True)),
        "translation": list(zip(*trajectory.translation.T.tolist(), strict=True)),
    }


def _is_stored_method(step: object) -> bool:
    """Whether `Method.from_dict` would bring back a step of the same class."""
    kind = type(step)
    return dataclasses.is_dataclass(kind) and Method.kinds().get(kind.__name__) is kind


def hydra_config(kind: type, arguments: Mapping[str, object]) -> dict[str, object]:
    """The config of a call to `kind`, in the types that YAML holds."""
    is_public = getattr(sys.modules[_PUBLIC_HOME], kind.__name__, None) is kind
    module = _PUBLIC_HOME if is_public else kind.__module__
    values = {name: _for_yaml(name, value) for name, value in arguments.items()}
    return {"_target_": f"{module}.{kind.__qualname__}", **values}


def _for_yaml(name: str, value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _for_yaml(name, item) for key, item in value.items()}
    if checks.is_list(value):
        return [_for_yaml(name, item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise MotionError(
        f"a config cannot hold the {type(value).__name__} in {name}: give coil maps as the path of"
        " a .npy, and make a compensation step a dataclass that derives from plan.Method"
    )
