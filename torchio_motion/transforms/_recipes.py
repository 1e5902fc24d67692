"""Transforms described in TOML. A recipe names one of our transforms, and so never runs code."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._core import checks
from .._core.errors import FileError, MotionError
from .._core.files import PathLike, shipped
from .._core.text import read_toml
from ..acquisition import FieldChange
from ..traces import read_trajectory
from ._population import PopulationNodMotion
from ._random_head import RandomHeadMotion
from .baseline import RandomBaselineMotion
from .fixed import NodMotion, TrajectoryMotion
from .random_nods import RandomNodMotion

_FORMAT_VERSION = 1
_TRANSFORMS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        NodMotion,
        TrajectoryMotion,
        RandomNodMotion,
        RandomHeadMotion,
        RandomBaselineMotion,
        PopulationNodMotion,
    )
}


def recipe_names() -> list[str]:
    """The recipes that ship with the package."""
    return sorted(path.stem for path in shipped("transforms").glob("*.toml"))


def load_recipe(recipe: PathLike, **overrides: Any) -> Any:
    """The transform that a recipe describes, given its name or path.

    `overrides` replace the recipe's arguments or add others, such as `p`.

    >>> load_recipe("mod5").num_nods
    5
    """
    path = Path(recipe)
    if not path.is_file() and path.suffix != ".toml":
        name = str(recipe).lower()
        checks.known_keys("the list of recipes", {name: None}, recipe_names(), FileError)
        path = shipped("transforms") / f"{name}.toml"
    content = read_toml(path)
    try:
        checks.known_keys(
            "the recipe", content, ("version", "description", "transform", "arguments")
        )
        checks.format_version("the recipe", content.get("version"), _FORMAT_VERSION)
        kind = _TRANSFORMS[checks.choice("transform", content.get("transform"), _TRANSFORMS)]
        arguments = checks.known_keys("arguments", content.get("arguments", {}), _accepted(kind))
        if "trajectory" in arguments:
            arguments["trajectory"] = _trace(arguments.get("trajectory"), path.parent)
        if isinstance(arguments.get("field"), str):
            arguments["field"] = FieldChange.read(path.parent / arguments["field"])
        sequence = arguments.get("acquisition")
        if isinstance(sequence, dict) and isinstance(sequence.get("sensitivities"), str):
            sequence["sensitivities"] = path.parent.absolute() / sequence["sensitivities"]
        if "traces" in arguments:
            traces = arguments["traces"]
            listed = traces if isinstance(traces, list) else [traces]
            arguments["traces"] = [_trace(entry, path.parent) for entry in listed]
        return kind(**arguments | overrides)
    except (ValueError, TypeError) as error:
        raise FileError(f"{path}: {error}") from None


def _accepted(kind: Any) -> list[str]:
    own = [c for c in kind.__mro__ if c.__module__.startswith(__package__)]
    names = {name for c in own for name in inspect.signature(c.__init__).parameters}
    names -= {"self", "args", "kwargs", *([] if kind is TrajectoryMotion else ["trajectory"])}
    return sorted(names | {"p", "include", "exclude", "targets"})


def _trace(entry: Any, folder: Path) -> Any:
    """Poses written out, a path, or a path with the arguments of `read_trajectory`."""
    if isinstance(entry, Mapping) and "times" in entry:
        return {"version": 1, **entry}
    entry = {"path": entry} if isinstance(entry, str) else entry
    options = checks.known_keys("a trace", entry, inspect.signature(read_trajectory).parameters)
    if "path" not in options:
        raise MotionError("a trace needs a path, or times and poses")
    files: dict[str, Any] = {
        k: folder / v
        for k, v in options.items()
        if k in ("path", "reference_image", "calibration") and isinstance(v, str)
    }
    return read_trajectory(**options | files)
