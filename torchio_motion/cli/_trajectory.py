"""`torchio-motion trajectory`."""

import argparse
from pathlib import Path

import numpy as np

from .. import motion, traces
from .._core import checks
from .._core.errors import warn
from .._core.files import json_text, refuse_overwrite
from ..acquisition import Acquisition, weighted_displacement
from ..traces.reference import reference_volume
from ..traces.source import IntervalError
from ..traces.writing import EXPORTS
from . import _trace_options
from ._arguments import Commands, given, warn_of_unused

_FORMAT_VERSION = 1
_NEED_TIMES = ("truth", "plot", "output", "smooth", "start", "fit", "rereference")
_INPUTS = ("file", "reference_image", "calibration", "truth")
_EXAMPLES = """examples:
  torchio-motion trajectory run_mcf.par --interval 2 --plot motion.png
  torchio-motion trajectory rp_bold.txt --interval 2 --output trace.tsv
  torchio-motion trajectory est.par --interval 2 --reference-image b.nii --truth b_volumes.tsv
  torchio-motion trajectory log.csv --columns time=t_ms --units length=mm angle=deg"""


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "trajectory",
        help="score, plot or convert a motion file",
        description="Print a motion file's format and scores.",
        usage="%(prog)s FILE [options]",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="recorded motion, or MCFLIRT's folder of matrices")
    add("--json", action="store_true", help="print JSON")
    add("--plot", type=Path, metavar="PNG", help="draw the six curves")
    add(
        "--truth",
        type=Path,
        metavar="FILE",
        help="score FILE as an estimate of this motion, such as a simulation's *_volumes.tsv",
    )
    add("--output", type=Path, metavar="FILE", help="convert to this file")
    add("--to", choices=EXPORTS, help="its format (default: by its name, otherwise our own)")
    add("--output-interval", type=float, metavar="S", help="resample it at these seconds per row")
    add("--duration", type=float, metavar="S", help="of the scan to score (default: the trace's)")
    _trace_options.add_options(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    _check_options(arguments)
    trace, timed = _read(arguments)
    fit_duration = arguments.duration or Acquisition().known_duration
    trace = _trace_options.fitted(trace, arguments, fit_duration, fit_duration)
    scan_duration = arguments.duration if timed else None
    summary = {
        "format": _format(arguments),
        "poses": len(trace),
        "duration_s": trace.duration if timed else None,
        **_scores(trace, arguments.reference_image, scan_duration or trace.duration),
    }
    if arguments.truth:
        summary |= _errors(trace, arguments.truth)
    if arguments.plot:
        from ..evaluation import plot_trajectory
        from ..evaluation.plots.figures import save_figure

        save_figure(plot_trajectory(trace), arguments.plot)
    if arguments.output:
        traces.write_trajectory(
            trace,
            arguments.output,
            format=arguments.to,
            interval=arguments.output_interval,
            reference_image=arguments.reference_image,
        )
    if arguments.json:
        print(json_text({"version": _FORMAT_VERSION, **summary}), end="")
        return
    for name, value in summary.items():
        text = format(value, ".6g") if isinstance(value, float) else value
        print(f"{name:<26}{text or 'n/a'}")


def _check_options(arguments: argparse.Namespace) -> None:
    for output in given(arguments, ("plot", "output")).values():
        refuse_overwrite(output, *given(arguments, _INPUTS).values())
    if arguments.duration is not None:
        checks.number("--duration", arguments.duration, above=0)
    if arguments.output is None:
        warn_of_unused(given(arguments, ("to", "output_interval")), "without --output")


def _read(arguments: argparse.Namespace) -> tuple[motion.Trajectory, bool]:
    """The trace, and whether its times are known. Scores that need no times can do without."""
    try:
        return _trace_options.read(arguments.file, arguments), True
    except IntervalError:
        if given(arguments, _NEED_TIMES):
            raise
    warn("the file has no times, so its duration is unknown; give --interval")
    warn_of_unused(given(arguments, ["duration"]), "on a file without times")
    return _trace_options.read(arguments.file, arguments, interval=1), False


def _format(arguments: argparse.Namespace) -> str:
    if arguments.format:
        return str(arguments.format)
    if arguments.columns:
        return "table"
    return traces.detect_format(arguments.file)


def _errors(estimate: motion.Trajectory, truth: Path) -> dict[str, float]:
    from ..evaluation import trace_errors

    errors = trace_errors(traces.read_trajectory(truth), estimate)
    return {"rms_error_mm": float(np.sqrt(np.mean(errors**2))), "max_error_mm": float(errors.max())}


def _scores(
    trace: motion.Trajectory, reference_image: str | None, scan_duration: float
) -> dict[str, float]:
    affine = reference_volume(reference_image).affine if reference_image else None
    distances = motion.rms_displacement(trace)
    scores = {"rms_displacement_mm": float(np.sqrt(np.mean(distances**2)))}
    if len(trace) == 1:
        return scores
    for method in ("power", "jenkinson"):
        steps = motion.framewise_displacement(trace, method, affine=affine)
        scores[f"mean_fd_{method}_mm"] = float(steps.mean())
        scores[f"max_fd_{method}_mm"] = float(steps.max())
    from_zero = trace.shift(-trace.times[0])
    scan = Acquisition(duration=scan_duration)
    scores["kspace_weighted_mm"] = weighted_displacement(from_zero, scan)
    return scores
