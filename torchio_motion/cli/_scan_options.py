"""Options that describe the scanner."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import cast

from .._core.checks import PlainData, Unchecked
from .._core.errors import FileError, MotionError, warn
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
    with_implied,
)
from ..acquisition.directions import DIRECTIONS
from ..acquisition.gradients import gradients_beside
from ..acquisition.lines import VIEW_ORDERS
from ..acquisition.settings import ALL_SEQUENCES, SERIES_SEQUENCE, SLICE_ORDERS
from ._arguments import flag_of, given, refuse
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
SERIES_OPTIONS = (
    *("repetition_time", "slice_timing", "slice_order", "multiband"),
    *("repeats", "t1", "diffusion_time"),
)
OPTIONS = ("preset", "sidecar", "field", "slice_axis", *_SETTINGS, *SERIES_OPTIONS)
# What only a sequence that fills k-space over time can honour.
_NOT_IN_A_SERIES = (
    *("duration", "view_order", "coils", "acceleration", "calibration_lines", "field"),
    *("gating", "reacquire", "field_control"),
)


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
        choices=ALL_SEQUENCES,
        metavar="NAME",
        help=f"{', '.join(ALL_SEQUENCES)} (default: epi if a series, tse if a stack, or planes)",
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
    add = parser.add_argument_group("series (by default as IN's sidecar says)").add_argument
    add("--repetition-time", type=float, metavar="S", help="seconds for each volume")
    add("--slice-timing", type=float, nargs="+", metavar="S", help="of each slice, as in BIDS")
    add("--slice-order", choices=SLICE_ORDERS, help="of evenly timed slices (default: interleaved)")
    add("--multiband", type=int, metavar="N", help="slices in one shot")
    add("--repeats", type=int, metavar="N", help="read one volume N times")
    add("--t1", type=float, metavar="S", help="add spin history; grey matter has 1.4 at 3 T")
    add("--diffusion-time", type=float, metavar="S", help="add the dropout of DWI, such as 0.04")


def add_slice_axis(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--slice-axis",
        choices=SLICE_AXES,
        metavar="AXIS",
        help="the axis across the slices, such as k or SI, or none for a 3-D volume (default: as"
        " the sidecar, the header or the voxel sizes say)",
    )


def stated_in(arguments: argparse.Namespace) -> Stated:
    """What the options say of the kind of scan. Any option of a series says that it is one."""
    stated = cast(Stated, given(arguments, ["slice_axis", "sequence"]))
    if given(arguments, SERIES_OPTIONS):
        stated.setdefault("sequence", SERIES_SEQUENCE)
    return stated


def series_changes(arguments: argparse.Namespace) -> Unchecked:
    """The settings of a series from the options, and from the b-values beside the input."""
    return {**gradients_beside(arguments.input), **given(arguments, SERIES_OPTIONS)}


def described(path: Path, scan: Scan, stated: Stated, obstacle: str = "") -> ScanDescription:
    """Say what the scan is taken for, and why. An `obstacle` is an option that no series takes."""
    description = describe_file(scan, None if is_dicom(path) else metadata_beside(path), **stated)
    if description.kind == "series" and obstacle and "sequence" not in stated:
        warn(f"{path} is a series, but is scanned as a stack, since epi takes no {obstacle}")
        description = replace(description, series=None)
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
    if found.duration is None or found.is_series:
        return found.for_image(scan.affine, scan.data.shape)
    return found


def _usual_acquisition(
    arguments: argparse.Namespace, scan: Scan, changes: Unchecked
) -> Acquisition:
    obstacles = [flag_of(name) for name in _NOT_IN_A_SERIES if getattr(arguments, name)]
    description = described(arguments.input, scan, stated_in(arguments), ", ".join(obstacles))
    if description.kind == "series":
        changes |= series_changes(arguments) | given(arguments, ["slice_axis"])
    else:
        refuse(given(arguments, SERIES_OPTIONS), "to a scan that is no series")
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
    changes |= stated_in(arguments)
    if arguments.preset is not None:
        refuse(given(arguments, SERIES_OPTIONS), "with --preset")
        source = f"the preset {arguments.preset}"
        found = Acquisition.preset(arguments.preset, **changes)
    else:
        content, source = sidecar_fields(arguments.sidecar, arguments.input, scan.series)
        if len(scan.data) > 1:
            content = with_implied(content, arguments.input)
        if describe_file(scan, content, **stated_in(arguments)).kind == "series":
            changes |= series_changes(arguments)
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
