"""ITK text transforms, as in fMRIPrep's `hmc_xfm.txt`: the movement, in LPS."""

import re

import numpy as np

from ...motion import Trajectory
from ..reference import centroid
from ..source import LPS, Source

_KINDS = ("AffineTransform", "MatrixOffsetTransformBase", "CompositeTransform")
_SIZES = {"parameters": 12, "fixedparameters": 3}


def read(source: Source) -> Trajectory:
    found: dict[str, list[list[float]]] = {key: [] for key in _SIZES}
    for number, line in enumerate(source.text.split("\n"), 1):
        key, _, value = (part.strip() for part in line.partition(":"))
        key = key.lower()
        if key == "transform" and not value.startswith(_KINDS):
            raise source.error(f"line {number}: {value[:40]} is not an affine transform")
        if key not in _SIZES:
            if (
                line.strip()
                and key != "transform"
                and not key.startswith("#")
                and found["parameters"]
            ):
                raise source.error(f"line {number}: {line[:40]!r} is not part of a transform")
            continue
        cells = re.split(r"[\s;]+", value.replace(",", "."))
        if len(cells) != _SIZES[key]:
            raise source.error(f"line {number}: has {len(cells)} numbers, not {_SIZES[key]}")
        try:
            found[key].append([float(cell) for cell in cells])
        except ValueError as error:
            raise source.error(f"line {number}: {error}") from None
    if not found["parameters"] or len(found["parameters"]) != len(found["fixedparameters"]):
        raise source.error("is cut short: each transform needs Parameters and FixedParameters")
    times, rows = source.timed(np.hstack(list(found.values())))
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices[:, :3, :3] = linear = rows[:, :9].reshape(-1, 3, 3)
    matrices[:, :3, 3] = (
        rows[:, 9:12] + rows[:, 12:] - np.einsum("nij,nj->ni", linear, rows[:, 12:])
    )
    pivot = centroid(source.reference) if source.reference else np.zeros(3)
    return source.from_matrices(times, LPS @ matrices @ LPS, pivot)
