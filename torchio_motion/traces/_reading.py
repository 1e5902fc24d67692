"""One way in for every motion file."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from .._core import checks
from .._core.checks import ArrayLike
from .._core.errors import FileError, ImageError, MotionError
from .._core.files import PathLike, existing
from .._core.text_files.decoding import MAX_BYTES
from .._core.volumes import ImageLike
from ..motion import Trajectory, change_frame
from ._detection import Format, FormatAlias, check_content, detect
from ._formats import (
    afni,
    ants,
    bids,
    fsl,
    itk,
    motion_database,
    named,
    native,
    spm,
    tracoline,
    xpace,
)
from .calibration import read_calibration
from .source import Source
from .units import UNITS

_READERS: dict[Format, Callable[[Source], Trajectory]] = {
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
    "ants": ants.read,
    "tracoline": tracoline.read,
    "motion-database": motion_database.read,
    "xpace": xpace.read,
    "fatnav": spm.read_fatnav,
    "bids": bids.read,
    "table": named.read,
}
FORMATS = tuple(_READERS)
"""The names of all formats that `read_trajectory` reads."""
_ALIASES = {"mcflirt": "fsl", "aff12": "afni-matrix", "libxpace": "xpace"}


def read_trajectory(
    path: PathLike,
    format: Format | FormatAlias | None = None,
    interval: float | None = None,
    reference_image: ImageLike | None = None,
    *,
    columns: Mapping[str, str | int] | None = None,
    units: Mapping[str, str] | None = None,
    order: str | None = None,
    calibration: ArrayLike | PathLike | None = None,
    max_bytes: int = MAX_BYTES,
) -> Trajectory:
    """Read recorded motion as the world movement from the file's own reference pose.

    Args:
        path: The file, or MCFLIRT's folder of matrices.
        format: One of `traces.FORMATS`. By default it is detected, and a warning states anything
            that had to be assumed.
        interval: The time in seconds between rows, for a file that has neither times nor a BIDS
            sidecar.
        reference_image: The image that the motion was measured on. It fixes the axes and the pivot
            where the file leaves them open.
        columns: For any table, a map from a role such as `"time"`, `"x"`, `"pitch"`, `"rx"`, `"qw"`
            or `"m00"` to a column's name or index.
        units: For any table, a map from `"time"`, `"length"` or `"angle"` to a unit such as `"ms"`.
            It overrides the units that the file states.
        order: For any table, the order of Euler rotations as SciPy writes it: lower case for fixed
            axes, and upper case for axes that turn along.
        calibration: The `(4, 4)` matrix that takes points in mm from a tracker's frame to the
            scan's world, or a file that holds it.
        max_bytes: The size in bytes above which a file is refused before it is read.

    Returns:
        The motion. Rows that lack a value are left out, with a warning, and so are the columns of a
        plain table that play no role.

    Raises:
        FileError: The file is missing or damaged, or its format, units or times are ambiguous.
        ImageError: The reference image is unusable.

    Examples:
        A tracker's table in radians and metres is read as degrees and mm.

        >>> import tempfile
        >>> import nibabel as nib
        >>> import numpy as np
        >>> import torchio_motion as tm
        >>> scan = nib.Nifti1Image(np.ones((8, 8, 8)), np.eye(4))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     with open(f"{folder}/tracker.csv", "w") as file:
        ...         print("time_s,pitch_rad,roll_rad,yaw_rad,x_m,y_m,z_m", file=file)
        ...         print("0.0,0.0,0,0,0.000,0,0", file=file)
        ...         print("0.5,0.1,0,0,0.002,0,0", file=file)
        ...     trace = tm.read_trajectory(file.name, reference_image=scan)
        >>> trace.degrees[1].round(2).tolist(), trace.translation[1].tolist()
        ([5.73, 0.0, 0.0], [2.0, 0.0, 0.0])
    """
    if interval is not None:
        interval = checks.number("interval", interval, above=0)
    if isinstance(calibration, str | os.PathLike):
        calibration = read_calibration(Path(calibration))
    checks.known_keys("units", units or {}, UNITS)
    source = Source(
        _file_or_folder(path),
        interval=interval,
        reference_image=reference_image,
        columns=columns or {},
        units=units or {},
        order=order,
        calibrated=calibration is not None,
        max_bytes=max_bytes,
    )
    kind = detect(source) if format is None else _checked_format(format)
    if (columns or units or order) and kind not in ("table", "bids"):
        raise source.error(
            f"is read as {kind}, which fixes columns, units and order; to set them, give"
            " format='table' (--format table)"
        )
    check_content(source, kind, chosen=format is not None)
    trajectory = _read(source, kind)
    if calibration is None:
        return trajectory
    return change_frame(trajectory, calibration)


def detect_format(path: PathLike) -> Format:
    """Find the format that `read_trajectory` would take a file to have.

    Args:
        path: The file, or MCFLIRT's folder of matrices.

    Returns:
        One of `traces.FORMATS`.

    Raises:
        FileError: The file is missing, or could have more than one format.
    """
    return detect(Source(_file_or_folder(path)))


def _checked_format(format: object) -> Format:
    name = str(format).lower()
    return checks.choice("format", _ALIASES.get(name, name), FORMATS)


def _read(source: Source, kind: Format) -> Trajectory:
    """Run a format's reader, and put the file's name into errors that lack it."""
    try:
        with np.errstate(all="ignore"):
            return _READERS[kind](source)
    except (FileError, ImageError):
        raise
    except MotionError as error:
        raise source.error(str(error)) from None


def _file_or_folder(path: PathLike) -> Path:
    return Path(path) if Path(path).is_dir() else existing(path)
