"""Options that describe the scanner."""

import argparse
from pathlib import Path

from .._core.checks import PlainData
from .._core.errors import FileError
from .._core.image_files.reading import Scan, is_dicom, read_protocol, sidecar_path
from .._core.text_files.inheritance import applicable_files, dataset_root, merged
from ..acquisition import PRESETS, Acquisition, FieldChange
from ..acquisition.directions import DIRECTIONS
from ..acquisition.lines import VIEW_ORDERS
from ._arguments import given
from ._motion_options import seed_of

_SETTINGS = (
    "phase_encode",
    "duration",
    "view_order",
    "coils",
    "acceleration",
    "calibration_lines",
    "snr",
    "echo_time",
)
OPTIONS = ("preset", "sidecar", "field", *_SETTINGS)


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
        "--phase-encode",
        choices=DIRECTIONS,
        metavar="DIR",
        help="AP, PA, RL, LR, SI, IS, or a voxel axis such as j- (default: AP)",
    )
    add("--duration", type=float, metavar="S", help="seconds that the scan takes (default: 316)")
    add("--view-order", choices=VIEW_ORDERS, help="default: linear")
    add("--coils", type=int, metavar="N", help="simulated receive coils (default: 1)")
    add("--acceleration", type=int, metavar="R", help="GRAPPA factor; with one coil, its timing")
    add("--calibration-lines", type=int, metavar="N", help="for GRAPPA (default: 24)")
    add("--snr", type=float, help="add noise, drawn with --seed")
    add("--echo-time", type=float, metavar="S", help="through which a field acts")
    add("--field", metavar="TABLE", help="recorded field changes: columns time, b0, x, y, z, ...")


def acquisition(arguments: argparse.Namespace, scan: Scan) -> Acquisition:
    """The sequence that the options describe, with the duration that it has on this scan."""
    changes = given(arguments, _SETTINGS)
    if arguments.snr is not None:
        changes["seed"] = seed_of(arguments)
    if arguments.sidecar is not None:
        content, name = sidecar_fields(arguments.sidecar, arguments.input, scan.series)
        found = Acquisition.from_metadata(content, name, **changes)
    else:
        found = Acquisition.preset(arguments.preset or "mr-art", **changes)
    if found.duration is None:
        return found.for_image(scan.affine, scan.data.shape)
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
