"""One way in for every motion file."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import FileError, ImageError, MotionError
from .._core.files import PathLike, existing
from .._core.text import MAX_BYTES
from ..motion import Trajectory, change_frame
from ._detection import detect
from ._formats import afni, bids, fsl, itk, named, native, spm, tracoline, xpace
from .source import Source

_READERS: dict[str, Callable[[Source], Trajectory]] = {
    "torchio-motion": native.read,
    "fsl": fsl.read_par,
    "fsl-matrix": fsl.read_matrices,
    "eddy": fsl.read_eddy,
    "fmriprep": fsl.read_fmriprep,
    "itk": itk.read,
    "hcp": fsl.read_hcp,
    "spm": spm.read,
    "afni": afni.read_parameters,
    "afni-matrix": afni.read_matrices,
    "tracoline": tracoline.read,
    "xpace": xpace.read,
    "fatnav": spm.read_fatnav,
    "bids": bids.read,
    "table": named.read,
}
FORMATS = tuple(_READERS)
_ALIASES = {"mcflirt": "fsl", "aff12": "afni-matrix", "libxpace": "xpace"}


def read_trajectory(
    path: PathLike,
    format: str | None = None,
    interval: float | None = None,
    reference_image: Any = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    order: str | None = None,
    calibration: Any = None,
    max_bytes: int = MAX_BYTES,
) -> Trajectory:
    """Read recorded motion as the world movement from the file's own reference pose.

    Args:
        path: The file, or MCFLIRT's folder of matrices.
        format: One of `tracking.FORMATS`. By default it is detected, and never guessed.
        interval: Seconds per row, for a file without times or a BIDS sidecar.
        reference_image: The image that the motion was measured on, which fixes axes and pivot.
        columns: For any table, a role such as `"time"`, `"x"`, `"pitch"`, `"rx"`, `"qw"` or
            `"m00"` to a column's name or index.
        units: For any table, `"time"`, `"length"` or `"angle"` to a unit such as `"ms"`.
        order: For any table, the order of Euler rotations as SciPy writes it: lower case for
            fixed axes, upper case for axes that turn along.
        calibration: A 4x4 matrix, or its file, from a tracker's frame to the scan's world.
        max_bytes: Larger files are refused before they are read.
    """
    if interval is not None:
        interval = checks.number("interval", interval, above=0)
    if isinstance(calibration, str | os.PathLike):
        calibration = tracoline.read_calibration(Path(calibration))
    units = checks.known_keys("units", units or {}, named.UNITS)
    source = Source(
        _path(path), interval, reference_image, columns or {}, units, order, calibration, max_bytes
    )
    kind = (
        detect(source) if format is None else _ALIASES.get(str(format).lower(), str(format).lower())
    )
    reader = _READERS[checks.choice("format", kind, FORMATS)]
    if (columns or units or order) and kind not in ("table", "bids"):
        raise source.error(f"is read as {kind}, which fixes columns, units and order")
    try:
        with np.errstate(all="ignore"):
            trajectory = reader(source)
    except (FileError, ImageError):
        raise
    except MotionError as error:
        raise source.error(str(error)) from None
    return trajectory if calibration is None else change_frame(trajectory, calibration)


def detect_format(path: PathLike) -> str:
    """The format that `read_trajectory` would take a file to have."""
    return detect(Source(_path(path)))


def _path(path: PathLike) -> Path:
    return Path(path) if Path(path).is_dir() else existing(path)
