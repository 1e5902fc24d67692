"""Transforms described in TOML. A recipe names one of our transforms, and so never runs code."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path

from .._core import checks
from .._core.checks import PlainData
from .._core.choices import recipe_names
from .._core.errors import FileError, MotionError
from .._core.files import PathLike, shipped
from .._core.text_files.decoding import read_toml
from ..acquisition import FieldChange
from ..motion import Trajectory, Waveform
from ..traces import read_trajectory
from ..traces.signals import read_signal
from .torchio.base import MotionTransform
from .torchio.baseline import RandomBaselineMotion
from .torchio.fixed import NodMotion, TrajectoryMotion
from .torchio.random import (
    PopulationNodMotion,
    RandomBreathingMotion,
    RandomHeadMotion,
    RandomNodMotion,
)
from .torchio.series import RandomSeriesMotion

_PATH_ARGUMENTS = ("path", "reference_image", "calibration")
_FORMAT_VERSION = 1
_KEYS = ("version", "description", "transform", "arguments")
_KINDS: tuple[type[MotionTransform], ...] = (
    NodMotion,
    TrajectoryMotion,
    RandomNodMotion,
    RandomHeadMotion,
    RandomBreathingMotion,
    RandomSeriesMotion,
    RandomBaselineMotion,
    PopulationNodMotion,
)
_TRANSFORMS = {kind.__name__: kind for kind in _KINDS}


def load_recipe(recipe: PathLike, **overrides: object) -> MotionTransform:
    """Build the transform that a recipe describes.

    Args:
        recipe: One of `recipe_names()`, or the path of a TOML file.
        **overrides: Arguments that replace the recipe's own or add to them, such as `p`.

    Returns:
        A fixed or a random transform.

    Raises:
        FileError: The recipe or a file that it names is missing or wrong, or the transform refuses
            an override.

    Examples:
        >>> import torchio_motion as tm
        >>> transform = tm.load_recipe("mod5", p=0.5)
        >>> type(transform).__name__, transform.num_nods, transform.chance
        ('NodMotion', 5, 0.5)
    """
    path = _path_of(recipe)
    content = read_toml(path)
    try:
        checks.known_keys("the recipe", content, _KEYS)
        checks.format_version("the recipe", content.get("version"), _FORMAT_VERSION)
        kind = _TRANSFORMS[checks.choice("transform", content.get("transform"), _TRANSFORMS)]
        written = checks.known_keys("arguments", content.get("arguments", {}), kind.keywords())
        arguments = _with_files_read(written, path.parent) | overrides
        # The constructor checks the values, whose types are not known before the file is read.
        build: Callable[..., MotionTransform] = kind
        return build(**arguments)
    except (ValueError, TypeError) as error:
        raise FileError(f"{path}: {error}") from None


def _path_of(recipe: PathLike) -> Path:
    path = Path(recipe)
    if path.is_file() or path.suffix == ".toml":
        return path
    name = str(recipe).lower()
    checks.known_keys("the list of recipes", {name: None}, recipe_names(), FileError)
    return shipped("transforms") / f"{name}.toml"


def _with_files_read(arguments: PlainData, folder: Path) -> dict[str, object]:
    """Replace each path among a recipe's arguments by what its file holds, relative to `folder`."""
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
