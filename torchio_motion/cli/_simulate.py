"""`torchio-motion simulate`."""

import argparse
from pathlib import Path

import numpy as np

from .._core.errors import MotionError, warn
from .._core.grid import Grid
from .._core.images import MAX_VOXELS, Scan, read_image, sidecar_path
from ..acquisition import Acquisition
from ..datasets import sidecars
from ..motion import Trajectory
from ..plan import REFERENCES, Reference
from ..traces import carry
from ..transforms import FixedMotionTransform, TrajectoryMotion, load_recipe
from ..transforms.adapting import as_motion
from ..transforms.fixed import warn_of_missed_events
from . import _compensation_options, _motion_options, _scan_options, _trace_options
from ._arguments import Commands, given, refuse, warn_of_unused

_EXAMPLES = """examples:
  torchio-motion simulate T1w.nii.gz nodding.nii.gz --nods 5
  torchio-motion simulate T1.mgz out.mgz --paradigm shake --onsets 60 200 --degrees 8
  torchio-motion simulate T1w.nii.gz out.nii.gz --paradigm drift --translation 0 0 2
  torchio-motion simulate T1w.nii.gz out.nii.gz --trajectory run.par --interval 2
  torchio-motion simulate T1w.nii.gz again.nii.gz --replay nodding.json"""
_TRACE = ("trajectory", "carry", *_trace_options.OPTIONS)
# The options that say what is simulated.
_OPTIONS = (
    "recipe",
    *_motion_options.OPTIONS,
    *_TRACE,
    *_scan_options.OPTIONS,
    *_compensation_options.OPTIONS,
    "reference",
    "preserve_zeros",
)
_BESIDE_RECIPE = {"recipe", "preserve_zeros", "sidecar"}
_RANDOM = ("jitter", "snr", "tracker_noise", "field_control")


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
    add("input", type=Path, metavar="IN", help="a still scan, NIfTI or MGZ")
    add("output", type=Path, metavar="OUT", help=".nii, .nii.gz, .mgz or .mgh")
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
    _add_result_options(parser)
    parser.set_defaults(run=_run)


def _add_result_options(parser: argparse.ArgumentParser) -> None:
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


def _run(arguments: argparse.Namespace) -> None:
    sidecars.check_output(arguments.output, arguments.input)
    scan = read_image(arguments.input, arguments.max_voxels)
    details: dict[str, object] = {
        "source": arguments.input.name,
        "options": given(arguments, _OPTIONS),
    }
    transform = _chosen_transform(arguments, scan)
    if transform is None:
        print("The recipe's p skips this scan, so the output has no motion")
        details["skipped"] = True
        transform = sidecars.no_motion(scan)
    try:
        moved = transform.apply_to(scan.data, scan.affine)
    except MotionError as error:
        raise type(error)(f"{arguments.input}: {error}") from None
    sidecar = sidecars.describe(transform, scan, details)
    sidecars.write_output(arguments.output, moved, scan, sidecar)
    report = sidecar[sidecars.KEY].get("report")
    if isinstance(report, dict):
        for name, value in report.items():
            text = format(value, ".4g") if isinstance(value, float) else value
            print(f"{name:<18}{text}")
    print(f"Wrote {arguments.output} and {sidecar_path(arguments.output)}")


def _chosen_transform(arguments: argparse.Namespace, scan: Scan) -> FixedMotionTransform | None:
    """The transform that the options describe, or `None` if a recipe's `p` skips the scan."""
    if arguments.recipe and not arguments.replay:
        return _from_recipe(arguments, scan)
    transform: FixedMotionTransform
    if arguments.replay:
        refuse(given(arguments, _OPTIONS), "with --replay, which takes everything from the sidecar")
        transform = sidecars.load_simulation(arguments.replay)
    elif arguments.trajectory:
        transform = _from_trace(arguments, scan)
    else:
        transform = _from_paradigm(arguments, scan)
    if not any(given(arguments, _RANDOM).values()):
        warn_of_unused(given(arguments, ["seed"]), "here, since nothing is drawn at random")
    return transform


def _from_recipe(arguments: argparse.Namespace, scan: Scan) -> FixedMotionTransform | None:
    others = given(arguments, _OPTIONS).keys() - _BESIDE_RECIPE
    refuse(others, "with --recipe; set it in the recipe")
    loaded = load_recipe(arguments.recipe, **given(arguments, ["preserve_zeros"]))
    recipe = as_motion(loaded, "simulate")
    if arguments.sidecar is not None:
        recipe = recipe.replace(acquisition=_scan_options.acquisition(arguments, scan))
    if not recipe.is_random and recipe.chance in (0, 1):
        warn_of_unused(given(arguments, ["seed"]), "here, since the recipe is not random")
    rng = np.random.default_rng(_motion_options.seed_of(arguments))
    if not recipe.applies(rng):
        return None
    return recipe.draw(scan.data, scan.affine, rng)


def _from_trace(arguments: argparse.Namespace, scan: Scan) -> TrajectoryMotion:
    refuse(given(arguments, _motion_options.OPTIONS), "with --trajectory")
    acquisition = _scan_options.acquisition(arguments, scan)
    duration = acquisition.known_duration
    trace = _trace_options.read(Path(arguments.trajectory), arguments)
    end = _compensation_options.longest_scan(arguments, duration)
    trace = _trace_options.fitted(trace, arguments, duration, end)
    if not arguments.carry:
        _warn_if_elsewhere(trace, scan)
    elif arguments.reference_image:
        trace = carry(trace, arguments.reference_image, scan)
    else:
        raise MotionError("--carry needs --reference-image, the head that the trace is of")
    return _with_effects(arguments, trace, acquisition, "aligned")


def _warn_if_elsewhere(trace: Trajectory, scan: Scan) -> None:
    if trace.center is None:
        return
    grid = Grid.of(scan.affine, scan.data.shape)
    if np.linalg.norm(trace.center - grid.center) > grid.extent.max() / 2:
        warn("the trace turns about a point outside this scan; if it is of another, use --carry")


def _from_paradigm(arguments: argparse.Namespace, scan: Scan) -> TrajectoryMotion:
    refuse(given(arguments, _TRACE), "without --trajectory")
    acquisition = _scan_options.acquisition(arguments, scan)
    duration = acquisition.known_duration
    end = _compensation_options.longest_scan(arguments, duration)
    paradigm = _motion_options.paradigm(arguments, duration, end)
    usual_reference: Reference = "none" if paradigm.name == "nod" else "aligned"
    transform = _with_effects(arguments, paradigm.trajectory, acquisition, usual_reference)
    if not transform.compensation:
        try:
            times = acquisition.line_times(scan.affine, scan.data.shape)
        except MotionError as error:
            raise type(error)(f"{arguments.input}: {error}") from None
        warn_of_missed_events(paradigm.name, paradigm.onsets, paradigm.event_duration, times)
    return transform


def _with_effects(
    arguments: argparse.Namespace,
    trajectory: Trajectory,
    acquisition: Acquisition,
    usual_reference: Reference,
) -> TrajectoryMotion:
    return TrajectoryMotion(
        trajectory,
        acquisition,
        arguments.reference or usual_reference,
        compensation=_compensation_options.steps(arguments),
        field=_scan_options.field(arguments),
        preserve_zeros=bool(arguments.preserve_zeros),
    )
