"""Any table whose columns are named, or mapped by the user: the movement, in RAS."""

import itertools
import re

import numpy as np
from scipy.spatial.transform import Rotation

from ..._core import checks
from ..._core.checks import Array
from ...motion import Trajectory, pose_math
from ..reference import centroid
from ..source import Source, affines
from .fsl import seconds

UNITS = {
    "time": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "min": 60},
    "length": {"mm": 1, "cm": 10, "m": 1000, "um": 1e-3, "µm": 1e-3},
    "angle": {"deg": 1, "degrees": 1, "°": 1, "rad": 180 / np.pi, "radians": 180 / np.pi},
}
ORDERS = ["".join(order) for axes in ("xyz", "XYZ") for order in itertools.permutations(axes)]
_SHIFT = ("x", "y", "z")
_QUATERNION = ("qx", "qy", "qz", "qw")
_ANGLES = ("rx", "ry", "rz")
_NODDING = ("pitch", "roll", "yaw")
_MATRIX = tuple(f"m{row}{column}" for row in range(3) for column in range(4))
_ROLES = ("time", *_SHIFT, *_NODDING, *_ANGLES, *_QUATERNION, *_MATRIX)
_ALIASES = {"t": "time", "timestamp": "time", "q0": "qw"}
_ALIASES |= {f"{prefix}{a}": a for a in "xyz" for prefix in ("t", "t_", "pos_", "position_")}
_ALIASES |= {f"{prefix}{a}": f"q{a}" for a in "xyzw" for prefix in ("q_", "quat_")}
_ALL_UNITS = "|".join(unit for units in UNITS.values() for unit in units)
_WITH_UNIT = re.compile(rf"(.+?)[_(\[/]+({_ALL_UNITS})[)\]]?")


def roles(source: Source) -> dict[str, tuple[int, str | None]]:
    """For each role that a column plays, its index and the unit in its header."""
    table = source.table
    found = {}
    split = [m.groups() if (m := _WITH_UNIT.fullmatch(n)) else (n, None) for n in table.names or []]
    mapped = checks.known_keys("columns", source.columns, _ROLES)
    for role, column in mapped.items():
        index = table.index(column)
        found[role] = index, split[index][1] if split else None
    taken = {index for index, _ in found.values()}
    for index, (name, unit) in enumerate(split):
        role = _ALIASES.get(name, name)
        if role in _ROLES and role not in mapped and index not in taken:
            if role in found:
                raise source.error(f"has two columns for {role}; choose one with columns=")
            found[role] = index, unit
    return found


def read(source: Source) -> Trajectory:
    found = roles(source)
    kinds = [
        k for k in (_MATRIX, _QUATERNION, _NODDING, _ANGLES) if any(role in found for role in k)
    ]
    kinds = [kind for kind in kinds if all(role in found for role in kind)] or kinds
    turn = next((k for k in kinds if k[0] in source.columns), kinds[0] if kinds else ())
    shift = _SHIFT if turn != _MATRIX and (not turn or found.keys() & set(_SHIFT)) else ()
    if absent := [role for role in (*shift, *turn) if role not in found]:
        raise source.error(
            f"has no column for {', '.join(absent)}: say which with columns= (--columns). Its"
            f" columns are {', '.join(source.table.names or ['unnamed'])}"
        )
    used = [*shift, *turn, *(["time"] if "time" in found else [])]
    rows = source.table.numbers([found[role][0] for role in used])
    for column, role in zip(rows.T, used, strict=True):
        if role == "time" and not found[role][1] and "time" not in source.units:
            column[:] = seconds(source, column)
        else:
            column *= _factor(source, role, found[role][1])
    times, rows = source.timed(
        rows[:, : len(shift + turn)], rows[:, -1] if "time" in found else None
    )
    times = times - times[0]
    if turn == _MATRIX:
        return source.from_matrices(times, affines(rows))
    values = rows[:, len(shift) :]
    degrees = None
    if turn == _QUATERNION:
        degrees = from_quaternions(source, values)
    elif turn:
        if turn == _ANGLES and source.order is None:
            raise source.error(
                "does not say in which order rx, ry and rz turn: give order= (--order), such as"
                " 'xyz' for Rz Ry Rx"
            )
        degrees = from_euler(values, source.order or "xyz")
    if turn and not source.reference:
        source.approximate("taking RAS axes, and turning about the centre of the scan")
    pivot = centroid(source.reference) if source.reference else None
    return Trajectory(times, degrees, rows[:, :3] if shift else None, pivot, recorded=True)


def from_euler(degrees: Array, order: str) -> Array:
    """Our angles from those about x, y and z, applied in SciPy's `order`."""
    if checks.choice("order", order, ORDERS) == "xyz":
        return degrees
    in_order = degrees[:, ["xyz".index(axis) for axis in order.lower()]]
    return pose_math.euler_degrees(Rotation.from_euler(order, in_order, degrees=True).as_matrix())


def from_quaternions(source: Source, xyzw: Array) -> Array:
    for i in np.flatnonzero(np.abs(np.linalg.norm(xyzw, axis=1) - 1) > 0.02)[:1]:
        raise source.error(f"the quaternion of sample {i + 1} does not have length 1")
    return pose_math.euler_degrees(Rotation.from_quat(xyzw).as_matrix())


def _factor(source: Source, role: str, in_header: str | None) -> float:
    lengths = (*_SHIFT, *_MATRIX[3::4])
    if role != "time" and role not in (*lengths, *_NODDING, *_ANGLES):
        return 1
    kind = "time" if role == "time" else "length" if role in lengths else "angle"
    unit = source.units.get(kind, in_header)
    if unit is None:
        example = next(iter(UNITS[kind]))
        raise source.error(
            f"does not give the unit of {role}: name it in the header, as in {role}_{example},"
            f" or give units={{'{kind}': '{example}'}} (--units {kind}={example})"
        )
    return UNITS[kind][checks.choice(f"the unit of {role}", unit, UNITS[kind])]
