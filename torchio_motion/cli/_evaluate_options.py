"""The options of `torchio-motion evaluate`, and what they stand for."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .._core import checks
from .._core.errors import AcquisitionError, MotionError, warn
from ..acquisition import Acquisition
from ..acquisition.directions import DIRECTIONS
from . import _image_options
from ._arguments import flag_of, given
from ._scan_options import sidecar_fields, sidecar_files

if TYPE_CHECKING:
    from ..evaluation.metrics.line_errors import Direction
    from ..evaluation.segmentation.given_labels import Labels

_NEED_REFERENCE = (
    "reference_labels",
    "reference_series",
    "phase_encode",
    "sidecar",
    "field_of_view",
)


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "image",
        type=Path,
        metavar="IMAGE",
        help=f"whole-head or stripped: {_image_options.FORMATS}",
    )
    other = parser.add_mutually_exclusive_group().add_argument
    other(
        "--reference",
        type=Path,
        metavar="STILL",
        help="adds Dice, SSIM, PSNR, NRMSE, the added ripple and the error of each k-space line",
    )
    other("--nods", type=int, nargs="+", metavar="N", help="also measure IMAGE under these nods")
    add("--registered", action="store_true", help="IMAGE already lies on STILL: do not register")
    add("--segmenter", choices=("builtin", "ants"), default="builtin", help="for cortical Dice")
    add("--convention", choices=("mriqc", "textbook"), default="mriqc", help="for CJV, CNR, SNR")
    add("--format", choices=("table", "csv", "json"), default="table", help="of what is printed")
    add("--report", type=Path, metavar="HTML", help="also write a report")

    add = _image_options.add_options(parser, "IMAGE").add_argument
    add("--reference-series", metavar="NAME", help="as --series, for STILL")

    add = parser.add_argument_group("tissues").add_argument
    add(
        "--masks",
        choices=("own", "reference"),
        help="measure each scan in its own tissues, or all in the still scan's (default: own,"
        " unless only the still scan has labels)",
    )
    add(
        "--labels",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="the tissues of IMAGE: an aseg, a map of 1 (CSF), 2 (grey) and 3 (white), or the"
        " probability maps GREY WHITE [CSF]",
    )
    add("--reference-labels", type=Path, nargs="+", metavar="FILE", help="the same for STILL")

    add = parser.add_argument_group("line errors, with --reference").add_argument
    add(
        "--phase-encode",
        choices=DIRECTIONS,
        metavar="DIR",
        help="of IMAGE: AP, PA, RL, LR, SI, IS, or a voxel axis such as j- (default: AP)",
    )
    add(
        "--sidecar",
        nargs="?",
        const="",
        metavar="FILE",
        help="take the acquired direction and the timing from this JSON or DICOM file, or from"
        " IMAGE's own DICOM header or sidecars",
    )
    add(
        "--field-of-view",
        type=float,
        metavar="MM",
        help="as acquired along that direction, if IMAGE was cropped or padded",
    )


def check_options(arguments: argparse.Namespace) -> None:
    """Refuse, or warn about, options that can have no effect."""
    if arguments.field_of_view is not None:
        checks.number("--field-of-view", arguments.field_of_view, above=0)
    if arguments.sidecar is not None and arguments.phase_encode and not arguments.report:
        warn("--sidecar has no effect: --phase-encode sets the direction, and there is no --report")
    if arguments.reference:
        if arguments.labels and not arguments.reference_labels:
            raise MotionError(
                "--labels belong to IMAGE, and STILL would be measured in another way: give"
                " --reference-labels too, or those alone"
            )
        return
    stray = list(given(arguments, _NEED_REFERENCE))
    if stray:
        raise MotionError(f"{flag_of(stray[0])} needs --reference")
    if arguments.registered:
        warn("--registered has no effect without --reference")
    if arguments.nods:
        return
    if arguments.masks:
        raise MotionError("--masks needs --reference or --nods")
    if arguments.segmenter != "builtin":
        warn("--segmenter has no effect without --reference or --nods")


def labels(paths: list[Path] | None, flag: str, nan_as_empty: bool) -> "Labels | None":
    """One label image, or the probability maps by tissue."""
    from ..evaluation import load_image

    if paths is None:
        return None
    if len(paths) > 3:
        raise MotionError(f"{flag} takes one label image, or the maps GREY WHITE [CSF]")
    images = [load_image(path, nan_as_empty=nan_as_empty) for path in paths]
    if len(images) == 1:
        return images[0]
    return dict(zip(("gm", "wm", "csf"), images, strict=False))


def sidecars(arguments: argparse.Namespace) -> list[Path]:
    """The files that `--sidecar` stands for."""
    if arguments.sidecar is None:
        return []
    return sidecar_files(arguments.sidecar, arguments.image)


def direction(arguments: argparse.Namespace) -> "Direction":
    """The phase-encode direction of IMAGE."""
    from ..evaluation.metrics.line_errors import acquired_direction

    if arguments.phase_encode or arguments.sidecar is None:
        return str(arguments.phase_encode or "AP")
    content, name = sidecar_fields(arguments.sidecar, arguments.image, arguments.series)
    vector = acquired_direction(content, name)
    if vector is not None:
        return vector
    axis = content.get("PhaseEncodingDirection") or content.get("PhaseEncodingAxis")
    if axis is None:
        raise AcquisitionError(f"{name}: holds no phase-encode direction; give --phase-encode")
    return checks.choice(f"{name}: PhaseEncodingDirection", axis, DIRECTIONS)


def timing(arguments: argparse.Namespace, axis: int) -> Acquisition | None:
    """The sequence in the sidecar, with its phase encoding along a voxel axis of IMAGE."""
    if arguments.sidecar is None:
        return None
    content, name = sidecar_fields(arguments.sidecar, arguments.image, arguments.series)
    voxel_axis = checks.choice("axis", "ijk"[axis], DIRECTIONS)
    return Acquisition.from_metadata(content, name, phase_encode=voxel_axis)
