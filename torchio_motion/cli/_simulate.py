"""`torchio-motion simulate`."""

import argparse
from pathlib import Path

from .._core.choices import REFERENCES
from .._core.image_files.reading import MAX_SERIES_VOXELS, MAX_VOXELS, WRITABLE_SUFFIXES
from . import _compensation_options, _image_options, _motion_options, _scan_options, _trace_options
from ._arguments import Commands

_EXAMPLES = """examples:
  torchio-motion simulate T1w.nii.gz nodding.nii.gz --nods 5
  torchio-motion simulate T1.mgz out.mgz --paradigm shake --onsets 60 200 --degrees 8
  torchio-motion simulate T1w.nii.gz out.nii.gz --paradigm drift --translation 0 0 2
  torchio-motion simulate T1w.nii.gz out.nii.gz --trajectory run.par --interval 2
  torchio-motion simulate bold.nii.gz out.nii.gz --recipe train-series --t1 1.4
  torchio-motion simulate dicom/ out.nrrd --series 5 --nods 5
  torchio-motion simulate T1w.nii.gz again.nii.gz --replay nodding.json"""


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "simulate",
        help="add motion to one scan",
        description="Acquire IN again while the head moves. OUT is float32 with IN's geometry and\n"
        "header, and the JSON file beside it reproduces the run.",
        usage="%(prog)s IN OUT [options]",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("input", type=Path, metavar="IN", help=f"a still scan: {_image_options.FORMATS}")
    add("output", type=Path, metavar="OUT", help=", ".join(WRITABLE_SUFFIXES))
    add("--replay", type=Path, metavar="JSON", help="repeat the run that wrote this sidecar")
    add("--recipe", metavar="NAME", help="a recipe's name or file, drawn with --seed")
    add("--trajectory", metavar="FILE", help="replay recorded motion")
    add(
        "--carry",
        action="store_true",
        default=None,
        help="the trace is of another head or session: move it from --reference-image to IN",
    )
    _motion_options.add_options(parser)
    _trace_options.add_options(parser)
    _scan_options.add_options(parser)
    _compensation_options.add_options(parser)
    _image_options.add_options(parser, "IN")
    _add_result_options(parser)
    parser.set_defaults(run=_run)


def _add_result_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("result").add_argument
    add(
        "--reference",
        choices=REFERENCES,
        help="aligned keeps the result on the input and its labels; none takes the poses as given"
        " (default: none for nods and for a series, otherwise aligned)",
    )
    add(
        "--preserve-zeros",
        action="store_true",
        default=None,
        help="keep a defaced or stripped region at zero",
    )
    add(
        "--max-voxels",
        type=int,
        metavar="N",
        help=f"refuse an image whose header claims more (default: {MAX_VOXELS}, and"
        f" {MAX_SERIES_VOXELS} for a series)",
    )
    add("--quiet", action="store_true", help="no progress bar over the volumes of a series")


def _run(arguments: argparse.Namespace) -> None:
    from ._simulating import simulate

    simulate(arguments)
