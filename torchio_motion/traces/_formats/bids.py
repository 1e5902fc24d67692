"""BIDS motion: a table without a header, described by `channels.tsv` and JSON files.

Each of these lies beside the table, or is inherited from a folder above it.
"""

from pathlib import Path

import numpy as np
import scipy

from ..._core import checks
from ..._core.checks import Array, PlainData
from ..._core.errors import FileError, warn
from ..._core.files import json_text
from ..._core.text_files.inheritance import applicable_files, dataset_root, merged
from ..._core.text_files.tables import Table
from ...motion import Trajectory, pose_math, rereference
from ..geometry import along_axes, directions
from ..source import Source
from ..units import Quantity, factor
from .named import from_euler, from_quaternions
from .native import number_lines

_KEY = "TorchIOMotion"  # our own entry in the sidecar, which holds the pivot
_FORMAT_VERSION = 1
_XYZ = ("x", "y", "z")
_QUATERNION = ("quat_x", "quat_y", "quat_z", "quat_w")
_FRAME = {"SpatialAxes": "RAS", "RotationRule": "right-hand", "RotationOrder": "XYZ"}
# The schema of BIDS has forward, backward, up and down, and its text has the anatomical letters.
_AS_ANATOMICAL = str.maketrans("FBUD", "APSI")
_UNUSED = "_"  # in place of the letter of an axis that a 1-D or 2-D recording lacks


def beside(path: Path, ending: str) -> Path:
    """The file of the same recording whose name has `ending` in place of `motion.tsv`."""
    return path.with_name(path.name.rpartition("motion.tsv")[0] + ending)


def is_described(source: Source) -> bool:
    """Whether a file is named as a recording, and a `channels.tsv` describes its columns."""
    if "motion.tsv" not in source.name:
        return False
    if beside(source.path, "channels.tsv").is_file():
        return True
    # A pipeline's table of confounds can lie below the channels of an EEG recording.
    is_recording = "_tracksys-" in source.name or not source.table.names
    return is_recording and bool(_applicable(source, "channels.tsv"))


def _applicable(source: Source, ending: str) -> list[Path]:
    """The recording's files with this ending, the most general first."""
    return applicable_files(beside(source.path, ending), dataset_root(source.path))


class _Channels:
    """The columns of one tracked point, as `channels.tsv` describes them."""

    def __init__(self, source: Source) -> None:
        self._source = source
        tables = _applicable(source, "channels.tsv")
        if not tables:
            own = beside(source.path, "channels.tsv")
            raise source.error(f"has no {own.name} beside it, and inherits no channels.tsv")
        self._table = Table(tables[-1], key="component")
        self._types = self._lower_case("type")
        self._components = self._lower_case("component")
        self._points = self._lower_case("tracked_point")
        self._units = self._lower_case("units")
        self._values = source.rows("its channels.tsv says that these", len(self._types))
        self._point = self._chosen_point()

    def __len__(self) -> int:
        return len(self._values)

    def take(self, kind: str, names: tuple[str, ...], quantity: Quantity | None) -> Array | None:
        """The columns `names` of a channel type, in our units; `None` if the file has none."""
        found = {}
        for index, component in enumerate(self._components):
            own = self._types[index] == kind and self._points[index] == self._point
            if own and component in found:
                raise self._source.error(f"has two channels for {kind.upper()} {component}")
            if own and component in names:
                found[component] = index
        if not found:
            return None
        if len(found) < len(names):
            raise self._source.error(
                f"has only {', '.join(found)} of {kind.upper()} {', '.join(names)}"
            )
        indices = [found[name] for name in names]
        values = self._values[:, indices]
        if quantity is None:
            return values
        values *= [self._factor(quantity, index) for index in indices]
        return values

    def times(self) -> Array | None:
        """The latency channel in seconds, if there is one."""
        if "latency" not in self._types:
            return None
        index = self._types.index("latency")
        return self._values[:, index] * self._factor("time", index)

    def declared_frame(self) -> PlainData:
        """What `channels.json` says about the point's reference frame."""
        if not self._table.has("reference_frame"):
            return {}
        frame_name = self._table.texts("reference_frame")[self._points.index(self._point)]
        level = merged(_applicable(self._source, "channels.json"))
        for key in ("reference_frame", "Levels", frame_name):
            inner = level.get(key)
            if not isinstance(inner, dict):
                return {}
            level = inner
        return level

    def _lower_case(self, column: str) -> list[str]:
        return [text.lower() for text in self._table.texts(column)]

    def _chosen_point(self) -> str:
        columns = checks.known_keys("columns", self._source.columns, ["tracked_point"])
        described = zip(self._points, self._types, strict=True)
        tracked = sorted({point for point, kind in described if kind in ("pos", "ornt")})
        default = tracked[0] if len(tracked) == 1 else "head"
        wanted = str(columns.get("tracked_point", default)).lower()
        if wanted not in tracked:
            raise self._source.error(
                f"tracks {tracked}: choose with columns={{'tracked_point': ...}}"
            )
        return wanted

    def _factor(self, quantity: Quantity, index: int) -> float:
        unit = self._source.units.get(quantity, self._units[index])
        return factor(quantity, unit, f"a channel's unit of {quantity}")


def read(source: Source) -> Trajectory:
    channels = _Channels(source)
    metadata = merged(_applicable(source, "motion.json"))
    metadata = {**metadata, **channels.declared_frame()}

    code = None if source.calibrated else metadata.get("SpatialAxes")
    axes = _axes(source, code)
    used = [place for place in range(3) if code is None or str(code)[place] != _UNUSED]

    positions = _positions(channels, used)
    for place, name in enumerate(_XYZ):
        if place not in used and channels.take("pos", (name,), "length") is not None:
            warn(f"{source.path}: POS {name} is left out, since its SpatialAxes are {code!r}")
    quaternions = channels.take("ornt", _QUATERNION, None)
    turns = channels.take("ornt", _XYZ, "angle") if quaternions is None else quaternions
    if turns is not None and len(used) < 3:
        raise source.error(
            f"has orientations, which need all three axes, but its SpatialAxes are {code!r}:"
            " name the third, or give calibration="
        )
    poses = np.hstack([positions, np.zeros_like(positions) if turns is None else turns])
    times, poses = source.timed(poses, channels.times())
    positions = poses[:, :3]

    if quaternions is not None:
        source.warn_if_order()
        degrees = from_quaternions(source, poses[:, 3:])
    elif turns is not None:
        degrees = _from_euler(source, metadata, poses[:, 3:], axes)
    else:
        source.warn_if_order()
        degrees = poses[:, 3:]

    ours = metadata.get(_KEY)
    if isinstance(ours, dict):
        return _as_exported(ours, times, degrees, positions)
    if source.reference is None:
        source.warn_approximate("placing the tracked point at the centre of the scan")
    turned = rereference(Trajectory(times, degrees), times[0])
    shifts = positions - positions[0]
    return along_axes(times - times[0], turned.degrees, shifts, axes, source.centroid)


def _as_exported(entry: PlainData, times: Array, degrees: Array, positions: Array) -> Trajectory:
    """A recording that `files` wrote, whose positions are those of the pivot."""
    checks.format_version(_KEY, entry.get("version"), _FORMAT_VERSION)
    if entry.get("center") is None:
        return Trajectory(times, degrees, positions, recorded=True)
    center = checks.array("center", entry["center"], (3,))
    return Trajectory(times, degrees, positions - center, center, recorded=True)


def _positions(channels: _Channels, used: list[int]) -> Array:
    """The `(N, 3)` mm along the file's axes, which are zero along any that is not `used`."""
    positions = np.zeros((len(channels), 3))
    found = channels.take("pos", tuple(_XYZ[place] for place in used), "length")
    if found is not None:
        positions[:, used] = found
    return positions


def _axes(source: Source, code: object) -> Array:
    """The three axes of a `SpatialAxes` code as columns of world directions."""
    if source.calibrated:
        return np.eye(3)
    if code is None:
        warn(f"{source.path}: declares no SpatialAxes, so they are taken as RAS")
        return np.eye(3)
    letters = str(code).translate(_AS_ANATOMICAL)
    has_axis = bool(letters.strip(_UNUSED))
    for pair in ("RL", "AP", "SI"):
        if not set(pair) & set(letters):
            letters = letters.replace(_UNUSED, pair[0], 1)
    axes = directions(letters, 3)
    if axes is None or not has_axis:
        raise source.error(
            f"its SpatialAxes {code!r} are not three anatomical directions: give one each of A/P"
            " (or F/B), L/R and S/I (or U/D), or give calibration="
        )
    return axes.T


def _from_euler(source: Source, metadata: PlainData, degrees: Array, axes: Array) -> Array:
    """BIDS orders are extrinsic. The rule is physical, so left-handed axes reverse it."""
    order = source.order or str(metadata.get("RotationOrder", "")).lower()
    rule = metadata.get("RotationRule")
    if not order or rule not in ("left-hand", "right-hand"):
        raise source.error("has Euler angles but declares no RotationOrder or RotationRule")
    hand = 1 if rule == "right-hand" else -1
    return from_euler(degrees * (np.linalg.det(axes) * hand), order)


def files(trajectory: Trajectory, path: Path) -> dict[Path, str]:
    """The four files of a recording: where the pivot is, and how the head is turned."""
    if not path.name.endswith("_motion.tsv"):
        raise FileError(f"{path}: a BIDS motion file's name must end in _motion.tsv")
    pivot = np.zeros(3) if trajectory.center is None else trajectory.center
    positions = trajectory.translation + pivot
    turns = pose_math.rotation_matrices(trajectory.degrees)
    quaternions = scipy.spatial.transform.Rotation.from_matrix(turns).as_quat()
    channels = [
        "name\tcomponent\ttype\ttracked_point\tunits\treference_frame",
        "latency\tn/a\tLATENCY\tn/a\ts\tn/a",
        *(f"head_{name}\t{name}\tPOS\thead\tmm\tscanner" for name in _XYZ),
        *(f"head_{name}\t{name}\tORNT\thead\tn/a\tscanner" for name in _QUATERNION),
    ]
    frames = {"reference_frame": {"Levels": {"scanner": _FRAME}}}
    return {
        beside(path, "channels.tsv"): "\n".join(channels) + "\n",
        beside(path, "channels.json"): json_text(frames),
        beside(path, "motion.json"): json_text(_sidecar(trajectory, path)),
        path: number_lines(np.column_stack([trajectory.times, positions, quaternions])),
    }


def _sidecar(trajectory: Trajectory, path: Path) -> PlainData:
    task = "n/a"
    for entity in path.name.split("_"):
        if entity.startswith("task-"):
            task = entity.removeprefix("task-")
    rate = (len(trajectory) - 1) / trajectory.duration if trajectory.duration else 1
    center = None if trajectory.center is None else trajectory.center.tolist()
    return {
        "TaskName": task,
        "SamplingFrequency": rate,
        _KEY: {"version": _FORMAT_VERSION, "center": center},
    }
