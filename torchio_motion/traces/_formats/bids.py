"""BIDS motion: a table without a header, described by `channels.tsv` and JSON files beside it."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import FileError, warn
from ..._core.files import json_text, read_json
from ..._core.tables import Table
from ...motion import Trajectory, pose_math, rereference
from ..reference import centroid
from ..source import Source, along_axes, directions
from .named import UNITS, from_euler, from_quaternions
from .native import number_lines

_KEY = "TorchIOMotion"
_FORMAT_VERSION = 1
_XYZ = ("x", "y", "z")
_QUATERNION = ("quat_x", "quat_y", "quat_z", "quat_w")
_FRAME = {"SpatialAxes": "RAS", "RotationRule": "right-hand", "RotationOrder": "XYZ"}


def beside(path: Path, ending: str) -> Path:
    return path.with_name(path.name.rpartition("motion.tsv")[0] + ending)


def read(source: Source) -> Trajectory:
    channels = Table(beside(source.path, "channels.tsv"), key="component")
    kind, component, point, unit = (
        [text.lower() for text in channels.texts(name)]
        for name in ("type", "component", "tracked_point", "units")
    )
    values = source.rows("its channels.tsv says that these", len(kind))
    points = sorted({p for p, k in zip(point, kind, strict=True) if k in ("pos", "ornt")})
    wanted = str(source.columns.get("tracked_point", points[0] if len(points) == 1 else "head"))
    if wanted.lower() not in points:
        raise source.error(f"tracks {points}: choose with columns={{'tracked_point': ...}}")

    def take(type_: str, names: tuple[str, ...], units: str | None) -> Array | None:
        own = [i for i in range(len(kind)) if (kind[i], point[i]) == (type_, wanted.lower())]
        found = {component[i]: i for i in own if component[i] in names}
        if found and len(found) < len(names):
            raise source.error(f"has only {', '.join(found)} of {type_.upper()} {', '.join(names)}")
        picked = [found[name] for name in names if found]
        scale = [_scale(units, unit[i]) if units else 1 for i in picked]
        return values[:, picked] * scale if found else None

    sidecar = beside(source.path, "motion.json")
    about = read_json(sidecar) if sidecar.is_file() else {}
    about |= _declared_frame(source, channels, point.index(wanted.lower()))
    position = take("pos", _XYZ, "length")
    quaternions = take("ornt", _QUATERNION, None)
    turns = take("ornt", _XYZ, "angle") if quaternions is None else quaternions
    clock = kind.index("latency") if "latency" in kind else None
    times, rows = source.timed(
        np.hstack([np.zeros((len(values), 3)) if v is None else v for v in (position, turns)]),
        None if clock is None else values[:, clock] * _scale("time", unit[clock]),
    )
    axes = _axes(source, about)
    degrees = rows[:, 3:]
    if quaternions is not None:
        degrees = from_quaternions(source, degrees)
    elif turns is not None:
        degrees = _euler(source, about, degrees, axes)
    if isinstance(ours := about.get(_KEY), dict):
        checks.format_version(_KEY, ours.get("version"), _FORMAT_VERSION)
        center = ours.get("center")
        shifts = rows[:, :3] - (0 if center is None else checks.array("center", center, (3,)))
        return Trajectory(times, degrees, shifts, center, recorded=True)
    if not source.reference:
        source.approximate("placing the tracked point at the centre of the scan")
    pivot = centroid(source.reference) if source.reference else None
    turned = rereference(Trajectory(times, degrees), times[0])
    return along_axes(times - times[0], turned.degrees, rows[:, :3] - rows[0, :3], axes, pivot)


def _scale(kind: str, unit: str) -> float:
    return UNITS[kind][checks.choice(f"a channel's unit of {kind}", unit, UNITS[kind])]


def _declared_frame(source: Source, channels: Table, row: int) -> dict[str, Any]:
    path = beside(source.path, "channels.json")
    if not path.is_file() or not channels.has("reference_frame"):
        return {}
    level: Any = read_json(path)
    for key in ("reference_frame", "Levels", channels.texts("reference_frame")[row]):
        level = level.get(key) if isinstance(level, dict) else None
    return level if isinstance(level, dict) else {}


def _axes(source: Source, about: dict[str, Any]) -> Array:
    code = about.get("SpatialAxes")
    if source.calibration is not None:
        return np.eye(3)
    if code is None:
        warn(f"{source.path}: declares no SpatialAxes, so they are taken as RAS")
        return np.eye(3)
    if (axes := directions(code, 3)) is None:
        raise source.error(f"its SpatialAxes {code!r} are not three anatomical directions")
    return axes.T


def _euler(source: Source, about: dict[str, Any], degrees: Array, axes: Array) -> Array:
    """BIDS orders are extrinsic. The rule is physical, so left-handed axes reverse it."""
    order = source.order or str(about.get("RotationOrder", "")).lower()
    rule = about.get("RotationRule")
    if not order or rule not in ("left-hand", "right-hand"):
        raise source.error("has Euler angles but declares no RotationOrder or RotationRule")
    sign = np.linalg.det(axes) * (1 if rule == "right-hand" else -1)
    return from_euler(degrees * sign, order)


def files(trajectory: Trajectory, path: Path) -> dict[Path, str]:
    """The four files of a recording: where the pivot is, and how the head is turned."""
    if not path.name.endswith("_motion.tsv"):
        raise FileError(f"{path}: a BIDS motion file's name must end in _motion.tsv")
    center = trajectory.center
    quaternions = Rotation.from_matrix(pose_math.rotation_matrices(trajectory.degrees)).as_quat()
    position = trajectory.translation + (0 if center is None else center)
    channels = ["name\tcomponent\ttype\ttracked_point\tunits\treference_frame"]
    channels += ["latency\tn/a\tLATENCY\tn/a\ts\tn/a"]
    channels += [f"head_{name}\t{name}\tPOS\thead\tmm\tscanner" for name in _XYZ]
    channels += [f"head_{name}\t{name}\tORNT\thead\tn/a\tscanner" for name in _QUATERNION]
    entities = dict(part.partition("-")[::2] for part in path.name.split("_"))
    about = {
        "TaskName": entities.get("task", "n/a"),
        "SamplingFrequency": (len(trajectory) - 1) / trajectory.duration
        if trajectory.duration
        else 1,
        _KEY: {"version": _FORMAT_VERSION, "center": None if center is None else center.tolist()},
    }
    frames = {"reference_frame": {"Levels": {"scanner": _FRAME}}}
    return {
        beside(path, "channels.tsv"): "\n".join(channels) + "\n",
        beside(path, "channels.json"): json_text(frames),
        beside(path, "motion.json"): json_text(about),
        path: number_lines(np.column_stack([trajectory.times, position, quaternions])),
    }
