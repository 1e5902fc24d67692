"""A simulated image on disk, with the JSON sidecar that reproduces it."""

import inspect
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import torch

from .._core import checks
from .._core.errors import FileError, MotionError, collected_notes
from .._core.files import PathLike, atomic, json_text, read_json, refuse_overwrite
from .._core.images import Scan, sidecar_path, write_image
from .._core.version import __version__
from ..transforms import TrajectoryMotion
from ..transforms.baseline import _SeededBaseline
from ..transforms.torchio_base import plain

__all__ = ["KEY", "check_output", "describe", "load_simulation", "write_output"]

KEY = "MotionSimulation"
_FORMAT_VERSION = 1


def _replayed(kind: Any) -> list[str]:
    return [
        name
        for name in inspect.signature(kind.__init__).parameters
        if name not in ("self", "kwargs")
    ]


def describe(transform: Any, scan: Scan, **details: Any) -> dict[str, Any]:
    """The sidecar entry for a run: all that is needed to repeat it, and `details` for readers."""
    kind: Any = TrajectoryMotion if isinstance(transform, TrajectoryMotion) else _SeededBaseline
    replay = {
        name: plain(getattr(transform, name))
        for name in _replayed(kind)
        if getattr(transform, name) is not None
    }
    if replay.get("compensation"):
        with collected_notes():  # the simulation has given them already
            details["report"] = transform.report(
                SimpleNamespace(affine=scan.affine, shape=scan.data.shape)
            ).to_dict()
    software = f"torchio-motion {__version__}"
    entry = {"version": _FORMAT_VERSION, "software": software, **details}
    return {KEY: {**entry, "transform": replay}}


def load_simulation(path: PathLike) -> TrajectoryMotion:
    """The transform that made a simulated image, from that image's JSON sidecar."""
    entry = read_json(path).get(KEY)
    if not isinstance(entry, dict):
        raise FileError(f"{path}: has no {KEY} entry, so it is not the sidecar of a simulation")
    try:
        checks.format_version(KEY, entry.get("version"), _FORMAT_VERSION)
        kind: Any = _SeededBaseline if "options" in entry.get("transform", ()) else TrajectoryMotion
        return kind(**checks.known_keys("transform", entry.get("transform"), _replayed(kind)))
    except (MotionError, TypeError) as error:
        raise FileError(f"{path}: {error}") from None


def check_output(output: PathLike, source: PathLike) -> None:
    """Refuse an output whose image or sidecar would replace something that we did not write."""
    sidecar = sidecar_path(output)
    refuse_overwrite(output, source)
    if not sidecar.exists():
        return
    try:
        ours = KEY in read_json(sidecar)
    except FileError:
        ours = False
    if not ours or sidecar.resolve() == sidecar_path(source).resolve():
        raise FileError(
            f"{sidecar}: the output's sidecar would replace this file; choose another output name"
        )


def write_output(output: Path, data: torch.Tensor, like: Scan, sidecar: dict[str, Any]) -> None:
    """Write both files in full before either takes its name, the sidecar last."""
    with atomic(sidecar_path(output)) as text, atomic(output) as image:
        write_image(image, data, like)
        text.write_text(json_text(sidecar), encoding="utf-8")
