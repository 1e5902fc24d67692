"""The files that a recipe's arguments name. Their paths are relative to the recipe."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path

from .._core import checks
from .._core.checks import PlainData
from .._core.errors import MotionError
from ..acquisition import FieldChange
from ..motion import Trajectory, Waveform
from ..traces import read_trajectory
from ..traces.signals import read_signal

_PATH_ARGUMENTS = ("path", "reference_image", "calibration")


def with_files_read(arguments: PlainData, folder: Path) -> dict[str, object]:
    """Replace each path among a recipe's arguments by what its file holds."""
    result = dict(arguments)
    for name, value in arguments.items():
        if name == "trajectory":
            result[name] = _trace(value, folder)
        elif name == "traces":
            result[name] = [_trace(entry, folder) for entry in _listed(value)]
        elif name == "field" and isinstance(value, str):
            result[name] = FieldChange.read(folder / value)
        elif name == "acquisition":
            result[name] = _acquisition(value, folder)
        elif name == "compensation":
            result[name] = [_step(entry, folder) for entry in _listed(value)]
    return result


def _listed(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _acquisition(entry: object, folder: Path) -> object:
    if isinstance(entry, dict) and isinstance(entry.get("sensitivities"), str):
        return entry | {"sensitivities": folder.absolute() / entry["sensitivities"]}
    return entry


def _step(entry: object, folder: Path) -> object:
    """A compensation step, with the measurement that drives it."""
    if not isinstance(entry, dict):
        return entry
    step = dict(entry)
    if "poses" in step:
        step["poses"] = _trace(step["poses"], folder)
    if "signal" in step:
        step["signal"] = _signal(step["signal"], folder)
    return step


def _signal(entry: object, folder: Path) -> Waveform | Trajectory:
    if isinstance(entry, str):
        return read_signal(folder / entry)
    if isinstance(entry, Mapping) and "values" in entry:
        return Waveform.from_dict(entry)
    return _trace(entry, folder)


def _trace(entry: object, folder: Path) -> Trajectory:
    """Poses written out, a path, or a path with the arguments of `read_trajectory`."""
    if isinstance(entry, Mapping) and "times" in entry:
        return Trajectory.from_dict({"version": 1, **entry})
    if isinstance(entry, str):
        entry = {"path": entry}
    options = checks.known_keys("a trace", entry, inspect.signature(read_trajectory).parameters)
    if "path" not in options:
        raise MotionError("a trace needs a path, or times and poses")
    for name in _PATH_ARGUMENTS:
        path = options.get(name)
        if isinstance(path, str):
            options[name] = folder / path
    read: Callable[..., Trajectory] = read_trajectory
    return read(**options)
