"""The `*MOCOparams.csv` of antsMotionCorr: the movement, in LPS, about the world's origin.

Two columns of the metric come first. Those of a rigid run are then the parameters of ITK's
`Euler3DTransform`: three angles in radians, with `R = Rz Rx Ry`, and three shifts in mm.
"""

import re

import numpy as np

from ...motion import Trajectory
from ..geometry import LPS, along_axes, translation_about
from ..source import Source
from .named import from_euler

_PARAMETER = re.compile(r"mocoparam\d+")
_METRICS = 2  # columns
_RIGID = 6  # parameters


def parameter_names(source: Source) -> list[str]:
    """The columns that ANTs has named as its parameters."""
    return [name for name in source.table.names or () if _PARAMETER.fullmatch(name)]


def read(source: Source) -> Trajectory:
    table = source.table
    named = [table.index(name) for name in sorted(parameter_names(source))]
    places = named or list(range(_METRICS, table.width))
    if len(places) != _RIGID:
        raise source.error(
            f"has {len(places)} parameters, and a rigid 3-D run of ANTs has {_RIGID}: run"
            " antsMotionCorr with -d 3 and -t Rigid"
        )
    rows = table.numbers(places)
    rows[:, :3] = source.degrees(rows[:, :3])
    times, rows = source.timed(rows)
    degrees = from_euler(rows[:, :3], "yxz")
    movement = along_axes(times, degrees, rows[:, 3:], LPS[:3, :3], np.zeros(3))
    pivot = source.centroid
    if pivot is None:
        source.warn_approximate("taking LPS axes, with the pivot at the origin of its world")
        return movement
    return movement.replace(translation=translation_about(movement, pivot), center=pivot)
