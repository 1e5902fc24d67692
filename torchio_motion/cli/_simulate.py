"""`torchio-motion simulate`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.errors import MotionError, warn
from .._core.grid import Grid
from .._core.images import MAX_VOXELS, Scan, read_image, sidecar_path
from ..datasets import sidecars
from ..kspace.readout import REFERENCES
from ..motion import Trajectory
from ..traces import carry
from ..transforms import TrajectoryMotion, load_recipe
from ..transforms.fixed import warn_of_missed_events
from . import _compensation_options, _motion_options, _scan_options, _trace_options
from ._motion_options import given, refuse

_EXAMPLES = """examples:
  torchio-motion simulate T1w.nii.gz nodding.nii.gz --nods 5
  torchio-motion simulate T1.mgz out.mgz --paradigm shake --onsets 60 200 --degrees 8
  torchio-motion simulate T1w.nii.gz out.nii.gz --paradigm drift --translation 0 0 2
  torchio-motion simulate T1w.nii.gz out.nii.gz --trajectory run.par --interval 2
  torchio-motion simulate T1w.nii.gz again.nii.gz --replay nodding.json"""
_TRACE = ("trajectory", "carry", *_trace_options.OPTIONS)
_RESULT = ("reference", "preserve_zeros")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "simulate",
        help="add motion to one scan",
        description="Acquire IN again while the head moves. OUT is float32 with IN's geometry and\n"
        "header, and the JSON file beside it reproduces the run.",
        usage="%(prog)s IN OUT [options]",
        epilog=_EXAMPLES,
    )
    parser.add_argument("input", type=Path, metavar="IN", help="a still scan, NIfTI or MGZ")
    parser.add_argument("output", type=Path, metavar="OUT", help=".nii, .nii.gz, .mgz or .mgh")
    parser.add_argument(
        "--replay", type=Path, metavar="JSON", help="repeat the run that wrote this sidecar"
    )
    parser.add_argument(
        "--recipe", metavar="NAME", help="a recipe's name or file, drawn with --seed"
    )
    parser.add_argument("--trajectory", metavar="FILE", help="replay recorded motion")
    parser.add_argument(
        "--carry",
        action="store_true",
        default=None,
        help="the trace is of another head or session: move it from --reference-image to IN",
    )
    _motion_options.add_options(parser)
    _trace_options.add_options(parser)
    _scan_options.add_options(parser)
    _compensation_options.add_options(parser)
    add = parser.add_argument_group("result").add_argument
    add(
        "--reference",
        choices=REFERENCES,
        help="aligned keeps the result on the input and its labels; none takes the poses as given"
        " (default: none for nods, otherwise aligned)",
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
        default=MAX_VOXELS,
        metavar="N",
        help="refuse an image whose header claims more (default: %(default)s)",
    )
    parser.set_defaults(run=_run)


def _recorded(arguments: argparse.Namespace, scan: Scan, duration: float) -> Trajectory:
    trace = _trace_options.read(Path(arguments.trajectory), arguments)
    trace = _trace_options.fitted(trace, arguments, duration)
    if arguments.carry:
        if not arguments.reference_image:
            raise MotionError("--carry needs --reference-image, the head that the trace is of")
        return carry(trace, arguments.reference_image, scan)
    grid = Grid.of(scan.affine, scan.data.shape)
    if (
        trace.center is not None
        and np.linalg.norm(trace.center - grid.center) > grid.extent.max() / 2
    ):
        warn("the trace turns about a point outside this scan; if it is of another, use --carry")
    return trace


def _run(arguments: argparse.Namespace) -> None:
    options = given(
        arguments,
        (
            "recipe",
            *_motion_options.OPTIONS,
            *_TRACE,
            *_scan_options.OPTIONS,
            *_compensation_options.OPTIONS,
            *_RESULT,
        ),
    )
    sidecars.check_output(arguments.output, arguments.input)
    scan = read_image(arguments.input, arguments.max_voxels)
    paradigm = None
    result = given(arguments, _RESULT) | _scan_options.effects(arguments)
    result["compensation"] = _compensation_options.methods(arguments)
    if arguments.replay:
        refuse(options, "with --replay, which takes everything from the sidecar")
        transform = sidecars.load_simulation(arguments.replay)
    elif arguments.recipe:
        refuse(
            options.keys() - {"recipe", "preserve_zeros", "sidecar"},
            "with --recipe; set it in the recipe",
        )
        recipe = load_recipe(arguments.recipe, **given(arguments, ("preserve_zeros",)))
        if arguments.sidecar is not None:
            recipe = recipe.replace(acquisition=_scan_options.acquisition(arguments, scan))
        rng = np.random.default_rng(checks.integer("--seed", arguments.seed))
        transform = recipe._draw(rng, scan.data, scan.affine)
    elif arguments.trajectory:
        refuse(given(arguments, _motion_options.OPTIONS), "with --trajectory")
        acquisition = _scan_options.acquisition(arguments, scan)
        trace = _recorded(arguments, scan, acquisition.known_duration)
        transform = TrajectoryMotion(trace, acquisition, **result)
    else:
        refuse(given(arguments, _TRACE), "without --trajectory")
        acquisition = _scan_options.acquisition(arguments, scan)
        paradigm = _motion_options.paradigm(
            arguments, acquisition.known_duration, bool(arguments.gating)
        )
        result.setdefault("reference", "none" if paradigm.name == "nod" else "aligned")
        transform = TrajectoryMotion(paradigm.trajectory, acquisition, **result)
    try:
        moved = transform.apply_to(scan.data, scan.affine)
    except MotionError as error:
        raise type(error)(f"{arguments.input}: {error}") from None
    if paradigm and not result["compensation"]:
        times = transform.acquisition.line_times(scan.affine, scan.data.shape)
        warn_of_missed_events(paradigm.name, paradigm.onsets, paradigm.event_duration, times)
    sidecar = sidecars.describe(transform, scan, source=arguments.input.name, options=options)
    sidecars.write_output(arguments.output, moved, scan, sidecar)
    for name, value in sidecar[sidecars.KEY].get("report", {}).items():
        print(f"{name:<18}{format(value, '.4g') if isinstance(value, float) else value}")
    print(f"Wrote {arguments.output} and {sidecar_path(arguments.output)}")
