"""Any table whose columns are named, or mapped by the user: the movement, in RAS."""

import itertools
import re
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy

from ..._core import checks
from ..._core.checks import Array
from ...motion import Trajectory, pose_math
from ..geometry import affines
from ..source import Source

# The factors that give seconds, millimetres and degrees.
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60},
    "length": {"mm": 1, "cm": 10, "m": 1000, "um": 1e-3, "µm": 1e-3},
    "angle": {"deg": 1, "degrees": 1, "°": 1, "rad": 180 / np.pi, "radians": 180 / np.pi},
}
_ORDERS = ["".join(order) for axes in ("xyz", "XYZ") for order in itertools.permutations(axes)]
_QUATERNION_TOLERANCE = 0.02

_Roles: TypeAlias = tuple[str, ...]
_SHIFT: _Roles = ("x", "y", "z")
_QUATERNION: _Roles = ("qx", "qy", "qz", "qw")
_ANGLES: _Roles = ("rx", "ry", "rz")
_NODDING: _Roles = ("pitch", "roll", "yaw")
_MATRIX: _Roles = tuple(f"m{row}{column}" for row in range(3) for column in range(4))
_ROLES = ("time", *_SHIFT, *_NODDING, *_ANGLES, *_QUATERNION, *_MATRIX)
# What each role measures. The other roles have no unit.
_QUANTITIES = {
    "time": "time",
    **dict.fromkeys((*_SHIFT, "m03", "m13", "m23"), "length"),
    **dict.fromkeys((*_NODDING, *_ANGLES), "angle"),
}
_ALIASES = {
    "t": "time",
    "timestamp": "time",
    "q0": "qw",
    **{f"{prefix}{axis}": axis for axis in "xyz" for prefix in ("t", "t_", "pos_", "position_")},
    **{f"{prefix}{axis}": f"q{axis}" for axis in "xyzw" for prefix in ("q_", "quat_")},
}
_ALL_UNITS = "|".join(unit for units in UNITS.values() for unit in units)
_WITH_UNIT = re.compile(rf"(.+?)[_(\[/]+({_ALL_UNITS})[)\]]?")


class Column(NamedTuple):
    """A column's place in the table, and the unit in its header."""

    place: int
    unit: str | None


def roles(source: Source) -> dict[str, Column]:
    """The column that plays each role, by the user's `columns` and then by its name."""
    table = source.table
    headers = [_name_and_unit(header) for header in table.names or []]
    checks.known_keys("columns", source.columns, _ROLES)
    found = {}
    for role, column in source.columns.items():
        place = table.index(column)
        unit = headers[place][1] if headers else None
        found[role] = Column(place, unit)

    taken = {column.place for column in found.values()}
    for place, (name, unit) in enumerate(headers):
        role = _ALIASES.get(name, name)
        if role not in _ROLES or role in source.columns or place in taken:
            continue
        if role in found:
            raise source.error(f"has two columns for {role}; choose one with columns=")
        found[role] = Column(place, unit)
    return found


def read(source: Source) -> Trajectory:
    found = roles(source)
    turn = _rotation_roles(source, found)
    shift = _translation_roles(found, turn)
    times, rows = _timed_values(source, found, shift + turn)
    if turn not in (_NODDING, _ANGLES):
        source.warn_if_order()
    if turn == _MATRIX:
        return Trajectory.from_matrices(times, affines(rows), recorded=True)

    degrees = None
    if turn:
        degrees = _degrees(source, turn, rows[:, len(shift) :])
        if source.reference is None:
            source.warn_approximate("taking RAS axes, and turning about the centre of the scan")
    translation = rows[:, :3] if shift else None
    return Trajectory(times, degrees, translation, source.centroid, recorded=True)


def from_euler(degrees: Array, order: str) -> Array:
    """Our `(N, 3)` angles from those about x, y and z, applied in SciPy's `order`."""
    if checks.choice("order", order, _ORDERS) == "xyz":
        return degrees
    in_order = degrees[:, ["xyz".index(axis) for axis in order.lower()]]
    rotations = scipy.spatial.transform.Rotation.from_euler(order, in_order, degrees=True)
    return pose_math.euler_degrees(rotations.as_matrix())


def from_quaternions(source: Source, xyzw: Array) -> Array:
    """Our `(N, 3)` angles from `(N, 4)` unit quaternions."""
    lengths = np.linalg.norm(xyzw, axis=1)
    wrong = np.flatnonzero(np.abs(lengths - 1) > _QUATERNION_TOLERANCE)
    if wrong.size:
        raise source.error(f"the quaternion of sample {wrong[0] + 1} does not have length 1")
    rotations = scipy.spatial.transform.Rotation.from_quat(xyzw)
    return pose_math.euler_degrees(rotations.as_matrix())


def _name_and_unit(header: str) -> tuple[str, str | None]:
    match = _WITH_UNIT.fullmatch(header)
    if match is None:
        return header, None
    return match[1], match[2]


def _rotation_roles(source: Source, found: dict[str, Column]) -> _Roles:
    """Of several forms of rotation, prefer a complete one, and then one that the user mapped."""
    forms = (_MATRIX, _QUATERNION, _NODDING, _ANGLES)
    begun = [form for form in forms if any(role in found for role in form)]
    complete = [form for form in begun if all(role in found for role in form)]
    candidates = complete or begun
    for form in candidates:
        if form[0] in source.columns:
            return form
    return candidates[0] if candidates else ()


def _translation_roles(found: dict[str, Column], turn: _Roles) -> _Roles:
    if turn == _MATRIX:
        return ()
    if turn and not any(role in found for role in _SHIFT):
        return ()
    return _SHIFT


def _timed_values(source: Source, found: dict[str, Column], pose: _Roles) -> tuple[Array, Array]:
    """Seconds from the first row, and the columns of `pose` in mm and degrees."""
    absent = [role for role in pose if role not in found]
    if absent:
        raise source.error(
            f"has no column for {', '.join(absent)}: say which with columns= (--columns). Its"
            f" columns are {', '.join(source.table.names or ['unnamed'])}"
        )
    used = (*pose, "time") if "time" in found else pose
    rows = source.table.numbers([found[role].place for role in used])
    for column, role in zip(rows.T, used, strict=True):
        if role in _QUANTITIES:
            _convert_in_place(source, column, role, found[role].unit)
    own_times = rows[:, -1] if "time" in found else None
    times, values = source.timed(rows[:, : len(pose)], own_times)
    return times - times[0], values


def _convert_in_place(source: Source, column: Array, role: str, header_unit: str | None) -> None:
    quantity = _QUANTITIES[role]
    factors = UNITS[quantity]
    unit = source.units.get(quantity, header_unit)
    if unit is not None:
        column *= factors[checks.choice(f"the unit of {role}", unit, factors)]
    elif role == "time":
        column[:] = source.seconds(column)
    else:
        example = next(iter(factors))
        raise source.error(
            f"does not give the unit of {role}: name it in the header, as in {role}_{example},"
            f" or give units={{'{quantity}': '{example}'}} (--units {quantity}={example})"
        )


def _degrees(source: Source, turn: _Roles, values: Array) -> Array:
    if turn == _QUATERNION:
        return from_quaternions(source, values)
    if turn == _ANGLES and source.order is None:
        raise source.error(
            "does not say in which order rx, ry and rz turn: give order= (--order), such as"
            " 'xyz' for Rz Ry Rx"
        )
    return from_euler(values, source.order or "xyz")
