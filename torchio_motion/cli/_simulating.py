"""What `torchio-motion simulate` does with its options."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._core.checks import PlainData
from .._core.errors import FileError, MotionError, collected_notes, warn
from .._core.files import refuse_overwrite
from .._core.grid import Grid
from .._core.image_files.names import image_stem, refuse_replacing_image
from .._core.image_files.reading import WRITABLE_SUFFIXES, Scan, is_dicom, read_image, sidecar_path
from .._core.image_files.writing import check_writable
from ..acquisition import Acquisition
from ..acquisition.description import (
    ScanDescription,
    SliceAxis,
    Stated,
    metadata_beside,
    voxel_limit,
    warn_if_the_header_differs,
)
from ..datasets import series_files, sidecars
from ..motion import Trajectory
from ..plan import Reference
from ..traces import carry
from ..traces.source import IntervalError
from ..transforms import FixedMotionTransform, MotionTransform, TrajectoryMotion, load_recipe
from ..transforms.adapters.options import (
    as_motion,
    for_scan,
    stated_kind,
    takes_series,
    with_sequence,
)
from ..transforms.torchio.fixed import warn_of_missed_events
from . import _compensation, _compensation_options, _motion_options, _scan_options, _trace_options
from ._arguments import given, refuse, warn_of_unused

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
_BESIDE_RECIPE = {
    "recipe",
    "preserve_zeros",
    "sidecar",
    "slice_axis",
    *_scan_options.SERIES_OPTIONS,
}
_RANDOM = ("jitter", "snr", "tracker_noise", "field_control")


def simulate(arguments: argparse.Namespace) -> None:
    """Write the moved scan and its sidecar."""
    sidecars.check_output(arguments.output, arguments.input)
    refuse_replacing_image(arguments.output, arguments.reference_image)
    stored = _stored_transform(arguments)
    scan = _read(arguments, stored)
    check_writable(arguments.output, scan)
    details: dict[str, object] = {
        "source": arguments.input.name or arguments.input.resolve().name,
        "options": given(arguments, _OPTIONS),
    }
    transform = _chosen_transform(arguments, scan, stored)
    if transform is None:
        print("The recipe's p skips this scan, so the output has no motion")
        details["skipped"] = True
        transform = sidecars.no_motion(scan)
    else:
        sidecars.warn_if_series(scan, transform)
    with _naming(arguments.input):
        sidecar = sidecars.describe(transform, scan, details)
    if isinstance(transform, TrajectoryMotion) and transform.acquisition.is_series:
        _write_series(arguments, scan, transform, sidecar)
    else:
        with _naming(arguments.input):
            moved = transform.apply_to(scan.tensor(), scan.affine)
        sidecars.write_output(arguments.output, moved, scan, sidecar)
    _warn_of_namesakes(arguments.output)
    report = sidecar[sidecars.KEY].get("report")
    if isinstance(report, dict):
        for name, value in report.items():
            text = format(value, ".4g") if isinstance(value, float) else value
            print(f"{name:<18}{text}")
    print(f"Wrote {arguments.output} and {sidecar_path(arguments.output)}")


@contextlib.contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Add a file's name to any of our errors."""
    try:
        yield
    except MotionError as error:
        raise type(error)(f"{path}: {error}") from None


def _write_series(
    arguments: argparse.Namespace, scan: Scan, transform: TrajectoryMotion, sidecar: PlainData
) -> None:
    output = arguments.output
    # The simulation gives the same warnings.
    with _naming(arguments.input), collected_notes():
        series = transform.plan(scan.affine, scan.data.shape).series
        like = series_files.shaped_like(scan, series)
    beside = series_files.texts_beside(image_stem(output), series, scan)
    for path in beside:
        refuse_overwrite(path, arguments.trajectory, arguments.tracked_poses, arguments.events)
        if path.exists() and not sidecar_path(output).exists():
            raise FileError(f"{path}: the output would replace this file; choose another name")
    with _naming(arguments.input):
        moved = transform.apply_to(scan.tensor(), scan.affine, progress=not arguments.quiet)
    sidecars.write_output(
        output, moved, like, {**series_files.timing_fields(series), **sidecar}, beside
    )
    print(f"Wrote {', '.join(path.name for path in beside)}")


def _stored_transform(arguments: argparse.Namespace) -> MotionTransform | None:
    """The transform in the file that `--replay` or `--recipe` names."""
    if arguments.replay:
        refuse(given(arguments, _OPTIONS), "with --replay, which takes everything from the sidecar")
        return sidecars.load_simulation(arguments.replay)
    if not arguments.recipe:
        return None
    others = given(arguments, _OPTIONS).keys() - _BESIDE_RECIPE
    if arguments.sidecar is not None:
        # The sidecar replaces the recipe's acquisition, and may lack these.
        others -= {"phase_encode", "duration"}
    refuse(others, "with --recipe; set it in the recipe")
    loaded = load_recipe(arguments.recipe, **given(arguments, ["preserve_zeros"]))
    return as_motion(loaded, "simulate")


def _read(arguments: argparse.Namespace, stored: MotionTransform | None) -> Scan:
    """The input, read as the options say, or else as the recipe or the replayed run does."""
    nan_as_empty = bool(arguments.nan_as_empty) or (stored is not None and stored.nan_as_empty)
    series = arguments.series
    if series is None and arguments.replay and arguments.input.is_dir():
        series = sidecars.recorded_series(arguments.replay)
    limit = arguments.max_voxels
    if limit is None:
        stated = _scan_options.stated_in(arguments) if stored is None else stated_kind(stored)
        # What is wrong with the sidecar is said when the scan is described.
        with collected_notes():
            metadata = {} if is_dicom(arguments.input) else metadata_beside(arguments.input)
        limit = voxel_limit(metadata, stated)
    return read_image(arguments.input, limit, nan_as_empty=nan_as_empty, series=series)


def _warn_of_namesakes(output: Path) -> None:
    """Images whose names differ only in their endings have one sidecar between them."""
    stem = image_stem(output)
    for suffix in WRITABLE_SUFFIXES:
        other = stem.with_name(stem.name + suffix)
        if other.is_file() and not other.samefile(output):
            warn(f"{sidecar_path(output)} describes {output.name}, and not {other.name} beside it")


def _chosen_transform(
    arguments: argparse.Namespace, scan: Scan, stored: MotionTransform | None
) -> FixedMotionTransform | None:
    """The transform that the options describe, or `None` if a recipe's `p` skips the scan."""
    if stored is not None and not arguments.replay:
        return _from_recipe(arguments, scan, stored)
    transform: FixedMotionTransform
    if isinstance(stored, FixedMotionTransform):
        transform = stored
    elif arguments.trajectory:
        transform = _from_trace(arguments, scan)
    else:
        transform = _from_paradigm(arguments, scan)
    if not any(given(arguments, _RANDOM).values()):
        warn_of_unused(given(arguments, ["seed"]), "here, since nothing is drawn at random")
    return transform


def _from_recipe(
    arguments: argparse.Namespace, scan: Scan, recipe: MotionTransform
) -> FixedMotionTransform | None:
    if arguments.sidecar is not None:
        recipe = with_sequence(recipe, _scan_options.acquisition(arguments, scan))
    else:
        recipe = _suited_to_input(arguments, scan, recipe)
        warn_if_the_header_differs(scan, getattr(recipe, "acquisition", None), "--sidecar")
    if not recipe.is_random and recipe.chance in (0, 1):
        warn_of_unused(given(arguments, ["seed"]), "here, since the recipe is not random")
    rng = np.random.default_rng(_motion_options.seed_of(arguments))
    if not recipe.applies(rng):
        return None
    return recipe.draw(scan.tensor(), scan.affine, rng)


def suited(
    recipe: MotionTransform, path: Path, scan: Scan, slice_axis: SliceAxis | None
) -> MotionTransform:
    """Suit a recipe to the kind of scan, and say what that is."""
    stated: Stated = {} if slice_axis is None else {"slice_axis": slice_axis}
    return for_scan(recipe, _described(recipe, path, scan, stated))


def _suited_to_input(
    arguments: argparse.Namespace, scan: Scan, recipe: MotionTransform
) -> MotionTransform:
    """`suited`, with the options of a series."""
    description = _described(recipe, arguments.input, scan, _scan_options.stated_in(arguments))
    if description.kind == "series" and takes_series(recipe):
        return for_scan(recipe, description, **_scan_options.series_changes(arguments))
    refuse(given(arguments, _scan_options.SERIES_OPTIONS), "with this recipe; set it in the recipe")
    return for_scan(recipe, description)


def _described(recipe: MotionTransform, path: Path, scan: Scan, stated: Stated) -> ScanDescription:
    own = stated_kind(recipe)
    is_open_series = own == {"sequence": "epi"} and takes_series(recipe)
    if "slice_axis" in stated and own and not is_open_series:
        raise MotionError(f"--slice-axis does not go with a recipe that sets {', '.join(own)}")
    obstacle = "" if takes_series(recipe) else "such recipe"
    return _scan_options.described(path, scan, stated | own, obstacle)


def _from_trace(arguments: argparse.Namespace, scan: Scan) -> TrajectoryMotion:
    refuse(given(arguments, _motion_options.OPTIONS), "with --trajectory")
    acquisition = _scan_options.acquisition(arguments, scan)
    duration = acquisition.known_duration
    try:
        trace = _trace_options.read(Path(arguments.trajectory), arguments)
    except IntervalError:
        if not acquisition.is_series:
            raise
        print(f"Took each row of {arguments.trajectory} for one volume")
        trace = _trace_options.read(
            Path(arguments.trajectory), arguments, acquisition.repetition_time
        )
    end = _compensation.longest_scan(arguments, duration)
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
    end = _compensation.longest_scan(arguments, duration)
    paradigm = _motion_options.paradigm(arguments, duration, end)
    usual_reference: Reference = "none" if paradigm.name == "nod" else "aligned"
    transform = _with_effects(arguments, paradigm.trajectory, acquisition, usual_reference)
    if not transform.compensation:
        with _naming(arguments.input):
            times = acquisition.line_times(scan.affine, scan.data.shape)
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
        arguments.reference or ("none" if acquisition.is_series else usual_reference),
        compensation=_compensation.steps(arguments),
        field=_scan_options.field(arguments),
        preserve_zeros=bool(arguments.preserve_zeros),
    )
