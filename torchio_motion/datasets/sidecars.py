"""A simulated image on disk, with the JSON sidecar that reproduces it."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NoReturn

import numpy as np
import torch

from .._core import checks
from .._core.checks import PlainData
from .._core.errors import FileError, MotionError, collected_notes, warn
from .._core.files import PathLike, atomic_together, json_text, read_json
from .._core.image_files.names import output_suffix, refuse_replacing_image
from .._core.image_files.reading import Scan, sidecar_path
from .._core.image_files.writing import write_image
from .._core.version import __version__
from ..acquisition import Acquisition
from ..acquisition.directions import Direction
from ..transforms import FixedMotionTransform, MotionTransform, TrajectoryMotion, TransformOptions
from ..transforms.torchio.baseline import SeededBaseline

__all__ = [
    "KEY",
    "check_output",
    "check_storable",
    "describe",
    "load_simulation",
    "no_motion",
    "plain_motion",
    "recorded_series",
    "warn_if_series",
    "write_output",
]

KEY = "MotionSimulation"
_FORMAT_VERSION = 3
# The keys that a replay needs and that version 1 lacks, each with the version that brought it.
_LATER_KEYS = dict.fromkeys(
    ("series", "nan_as_empty", "scan_shape", "patch_position", "poses", "signal"), 2
)
# These count only as arguments of the transform itself. Gating has a tolerance of another kind.
_LATER_ARGUMENTS = {"levels": 3, "tolerance": 3}
_VOXEL_AXES: tuple[Direction, ...] = ("i", "j", "k")


def no_motion(scan: Scan) -> TrajectoryMotion:
    """The transform that stands for a scan which `p` has skipped. It returns the input's values."""
    # The direction does not matter, but it must not run along an axis of length 1.
    longest_axis = int(np.argmax(scan.data.shape[1:]))
    return TrajectoryMotion(acquisition=Acquisition(_VOXEL_AXES[longest_axis]), reference="none")


def warn_if_series(scan: Scan, transform: MotionTransform | None = None) -> None:
    """Warn if the volumes of a 4-D file do not each get a motion of their own."""
    acquisition = getattr(transform, "acquisition", None)
    if len(scan.data) > 1 and not (acquisition is not None and acquisition.is_series):
        warn(
            f"all {len(scan.data)} volumes get the same motion, which suits the echoes of one scan"
            " but not a time series; for that, give the sequence epi or the recipe train-series"
        )


def check_storable(transform: MotionTransform) -> None:
    """Refuse a transform with an argument that JSON cannot hold.

    Raises:
        MotionError: It has a user's own compensation step, or coil maps as an array.
    """
    json.dumps(transform.arguments(), default=_refuse_to_store)


def describe(
    transform: FixedMotionTransform, scan: Scan, details: PlainData
) -> dict[str, dict[str, object]]:
    """Make the sidecar of a run.

    Args:
        transform: The transform that is applied to `scan`.
        scan: The input, on whose grid any compensation is reported.
        details: More entries for the reader, which a replay does not use.

    Returns:
        All that is needed to repeat the run, under `KEY`.

    Raises:
        MotionError: A sidecar cannot hold this transform.
    """
    check_storable(transform)
    entry = {"version": 1, "software": f"torchio-motion {__version__}", **details}
    if isinstance(transform, TrajectoryMotion):
        if transform.compensation:
            # The simulation gives the same warnings.
            with collected_notes():
                entry["report"] = transform.plan(scan.affine, scan.data.shape).report().to_dict()
        arguments = plain_motion(transform).arguments()
    elif isinstance(transform, SeededBaseline):
        arguments = transform.arguments()
    else:
        raise MotionError(
            f"a sidecar cannot hold a {type(transform).__name__}: draw a TrajectoryMotion instead"
        )
    if scan.empty is not None:
        arguments["nan_as_empty"] = True
    if scan.series is not None:
        entry["series"] = scan.series
    stated = {name: value for name, value in arguments.items() if value is not None}
    entry["transform"] = stated
    replayed = {key: entry[key] for key in ("series", "transform") if key in entry}
    by_argument = [_LATER_ARGUMENTS.get(name, 1) for name in stated]
    entry["version"] = max(_lowest_version(replayed), *by_argument)
    return {KEY: entry}


def load_simulation(path: PathLike) -> FixedMotionTransform:
    """Rebuild the transform that made a simulated image.

    Args:
        path: The JSON sidecar that `simulate` or `augment` wrote beside the image.

    Returns:
        A `TrajectoryMotion`, or TorchIO's own motion with its seed if that made the image.

    Raises:
        FileError: The file is not such a sidecar, or is damaged or too new.
    """
    entry = read_json(path).get(KEY)
    if not isinstance(entry, dict):
        raise FileError(f"{path}: has no {KEY} entry, so it is not the sidecar of a simulation")
    try:
        checks.format_version(KEY, entry.get("version"), _FORMAT_VERSION)
        is_baseline = "options" in entry.get("transform", ())
        kind = SeededBaseline if is_baseline else TrajectoryMotion
        arguments = checks.known_keys("transform", entry.get("transform"), _replayed(kind))
        # The constructor checks the values, whose types are not known before the file is read.
        build: Callable[..., FixedMotionTransform] = kind
        return build(**arguments)
    except (MotionError, TypeError) as error:
        raise FileError(f"{path}: {error}") from None


def recorded_series(path: PathLike) -> str | None:
    """The DICOM series that was chosen in the run that wrote this sidecar, if any was."""
    match read_json(path).get(KEY):
        case {"series": series}:
            return str(series)
    return None


def check_output(output: PathLike, source: PathLike) -> None:
    """Refuse an output whose image or sidecar would replace something that we did not write."""
    output_suffix(output)
    sidecar = sidecar_path(output)
    refuse_replacing_image(output, source)
    if not sidecar.exists():
        return
    try:
        ours = KEY in read_json(sidecar)
    except FileError:
        ours = False
    # A folder has no sidecar of ours, so one of its name is that of an earlier output.
    is_the_inputs = Path(source).is_file() and sidecar.resolve() == sidecar_path(source).resolve()
    if not ours or is_the_inputs:
        raise FileError(
            f"{sidecar}: the output's sidecar would replace this file; choose another output name"
        )


def write_output(
    output: Path,
    data: torch.Tensor,
    like: Scan,
    sidecar: PlainData,
    beside: Mapping[Path, str] | None = None,
) -> None:
    """Write an image, any texts `beside` it, and last its sidecar, in full before any is named."""
    texts = {**(beside or {}), sidecar_path(output): json_text(sidecar)}
    with atomic_together([output, *texts]) as partials:
        write_image(partials[output], data, like)
        for path, text in texts.items():
            partials[path].write_text(text, encoding="utf-8", newline="\n")


def plain_motion(transform: TrajectoryMotion) -> TrajectoryMotion:
    """The same scan as a bare `TrajectoryMotion`, without a subclass's arguments or any options."""
    arguments = {name: getattr(transform, name) for name in _replayed(TrajectoryMotion)}
    return TrajectoryMotion(**arguments)


def _lowest_version(content: object) -> int:
    """The lowest version whose readers know all of this plain data.

    An older release thus reads all that it can, and refuses the rest for its version. A sidecar's
    version is never lower than that of a record within it.
    """
    if isinstance(content, list):
        records = [item for item in content if isinstance(item, dict)]
        return max(map(_lowest_version, records), default=1)
    if not isinstance(content, dict):
        return 1
    by_key = [_LATER_KEYS.get(key, 1) for key in content]
    return max(content.get("version", 1), *by_key, *map(_lowest_version, content.values()), 1)


def _replayed(kind: type[MotionTransform]) -> list[str]:
    """The arguments that say what a transform does, without those that say when and where."""
    return [name for name in kind.keywords() if name not in TransformOptions.__annotations__]


def _refuse_to_store(value: object) -> NoReturn:
    if isinstance(value, np.ndarray):
        raise MotionError(
            "a sidecar cannot hold coil maps: give sensitivities as the path of a .npy"
        )
    name = getattr(value, "__name__", type(value).__name__)
    if callable(value):
        raise MotionError(
            f"a sidecar cannot hold your own compensation step {name}, so the output could not be"
            " reproduced: make it a dataclass that derives from plan.Method, or call the"
            " transform and save its result"
        )
    raise MotionError(f"a sidecar cannot hold a {name}")
