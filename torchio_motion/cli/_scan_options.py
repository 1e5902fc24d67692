"""Options that describe the scanner."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import cast

from .._core.checks import PlainData, Unchecked
from .._core.errors import FileError, MotionError
from .._core.image_files.reading import Scan, is_dicom, read_protocol, sidecar_path
from .._core.text_files.inheritance import applicable_files, dataset_root, merged
from ..acquisition import PRESETS, Acquisition, FieldChange
from ..acquisition.description import (
    SLICE_AXES,
    ScanDescription,
    Stated,
    describe_file,
    metadata_beside,
    stated_by,
    warn_if_across_slices,
    warn_if_the_header_differs,
)
from ..acquisition.directions import DIRECTIONS
from ..acquisition.lines import VIEW_ORDERS
from ..acquisition.settings import SEQUENCES
from ._arguments import given
from ._motion_options import seed_of

_SETTINGS = (
    "sequence",
    "phase_encode",
    "duration",
    "view_order",
    "coils",
    "acceleration",
    "calibration_lines",
    "snr",
    "echo_time",
)
OPTIONS = ("preset", "sidecar", "field", "slice_axis", *_SETTINGS)


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("acquisition (a recipe can set much more)")
    start = group.add_mutually_exclusive_group().add_argument
    start("--preset", choices=PRESETS, metavar="NAME", help=", ".join(PRESETS))
    start(
        "--sidecar",
        nargs="?",
        const="",
        metavar="FILE",
        help="the sequence in this JSON or DICOM file, or in IN's own DICOM header or sidecars",
    )
    add = group.add_argument
    add(
        "--sequence",
        choices=SEQUENCES,
        metavar="NAME",
        help=f"{', '.join(SEQUENCES)} (default: tse for a stack, and otherwise planes)",
    )
    add_slice_axis(group)
    add(
        "--phase-encode",
        choices=DIRECTIONS,
        metavar="DIR",
        help="AP, PA, RL, LR, SI, IS, or a voxel axis such as j- (default: AP if in plane)",
    )
    add("--duration", type=float, metavar="S", help="seconds that the scan takes (default: 316)")
    add("--view-order", choices=VIEW_ORDERS, help="default: linear")
    add("--coils", type=int, metavar="N", help="simulated receive coils (default: 1)")
    add("--acceleration", type=int, metavar="R", help="GRAPPA factor; with one coil, its timing")
    add("--calibration-lines", type=int, metavar="N", help="for GRAPPA (default: 24)")
    add("--snr", type=float, help="add noise, drawn with --seed")
    add("--echo-time", type=float, metavar="S", help="through which a field acts")
    add("--field", metavar="TABLE", help="recorded field changes: columns time, b0, x, y, z, ...")


def add_slice_axis(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--slice-axis",
        choices=SLICE_AXES,
        metavar="AXIS",
        help="the axis across the slices, such as k or SI, or none for a 3-D volume (default: as"
        " the sidecar, the header or the voxel sizes say)",
    )


def described(path: Path, scan: Scan, stated: Stated) -> ScanDescription:
    """Say what the scan is taken for, and why."""
    description = describe_file(scan, None if is_dicom(path) else metadata_beside(path), **stated)
    print(f"Took {path} for {description}")
    return description


def acquisition(arguments: argparse.Namespace, scan: Scan) -> Acquisition:
    """The sequence that the options describe, with the duration that it has on this scan."""
    changes = given(arguments, _SETTINGS)
    if arguments.snr is not None:
        changes["seed"] = seed_of(arguments)
    if arguments.sidecar is None and arguments.preset is None:
        found = _usual_acquisition(arguments, scan, changes)
    else:
        found = _named_acquisition(arguments, scan, changes)
    if found.duration is None:
        return found.for_image(scan.affine, scan.data.shape)
    return found


def _usual_acquisition(
    arguments: argparse.Namespace, scan: Scan, changes: Unchecked
) -> Acquisition:
    stated = cast(Stated, given(arguments, ["slice_axis", "sequence"]))
    description = described(arguments.input, scan, stated)
    if description.kind == "stack" and "sequence" not in changes and arguments.field is not None:
        # A spin echo would refocus the field.
        changes["sequence"] = "gre2d"
    found = description.acquisition(**changes)
    if description.slice_axis is not None:
        warn_if_across_slices(description, found)
        print(f"Sequence: {found}")
    warn_if_the_header_differs(scan, found, "--sidecar")
    return found


def _named_acquisition(
    arguments: argparse.Namespace, scan: Scan, changes: Unchecked
) -> Acquisition:
    if arguments.slice_axis == "none":
        raise MotionError(
            "--slice-axis none does not go with --preset or --sidecar: give --sequence"
        )
    changes |= given(arguments, ["slice_axis"])
    if arguments.preset is not None:
        source = f"the preset {arguments.preset}"
        found = Acquisition.preset(arguments.preset, **changes)
    else:
        content, source = sidecar_fields(arguments.sidecar, arguments.input, scan.series)
        found = Acquisition.from_metadata(content, source, **changes)
    description = describe_file(scan, None, **stated_by(found))
    print(f"Took {arguments.input} for {replace(description, reason=f'{source} says so')}")
    return found


def sidecar_files(option: str, image: Path) -> list[Path]:
    """The file that `--sidecar` names, or else those that the image inherits and then its own."""
    if option:
        return [Path(option)]
    if is_dicom(image):
        return [image]
    own = sidecar_path(image)
    return applicable_files(own, dataset_root(own)) or [own]


def sidecar_fields(option: str, image: Path, series: str | None = None) -> tuple[PlainData, str]:
    """The fields that `--sidecar` stands for, and what a message calls them.

    `series` is the one that was chosen in `image`, if that is a DICOM folder.
    """
    source = Path(option) if option else image
    if is_dicom(source):
        is_own = source.resolve() == image.resolve()
        return read_protocol(source, series if is_own else None), f"the header of {source}"
    if option:
        return merged([Path(option)]), option
    own = sidecar_path(image)
    root = dataset_root(own)
    if root is None:
        return merged([own]), str(own)
    content = merged(applicable_files(own, root))
    if not content:
        raise FileError(f"{own}: is missing or empty, and the image inherits nothing in {root}")
    return content, f"the sidecar of {image}"


def field(arguments: argparse.Namespace) -> FieldChange | None:
    """The field change that `--field` names, if any."""
    if arguments.field is None:
        return None
    return FieldChange.read(arguments.field)
