"""`torchio-motion trajectory`."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from .. import motion, tracking
from .._core.errors import warn
from .._core.files import json_text, refuse_overwrite
from ..acquisition import Acquisition, weighted_displacement
from ..traces.reference import reference_volume
from ..traces.source import IntervalError
from ..traces.writing import EXPORTS
from . import _trace_options
from ._motion_options import given

_FORMAT_VERSION = 1
_EXAMPLES = """examples:
  torchio-motion trajectory run_mcf.par --interval 2 --plot motion.png
  torchio-motion trajectory rp_bold.txt --interval 2 --output trace.tsv
  torchio-motion trajectory log.csv --columns time=t_ms --units length=mm angle=deg"""


def register(commands: Any) -> None:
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
    add("--output", type=Path, metavar="FILE", help="convert to this file")
    add("--to", choices=EXPORTS, help="its format (default: by its name, otherwise our own)")
    add("--output-interval", type=float, metavar="S", help="resample it at these seconds per row")
    add("--duration", type=float, metavar="S", help="of the scan to score (default: the trace's)")
    _trace_options.add_options(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    for output in given(arguments, ("plot", "output")).values():
        refuse_overwrite(output, arguments.file, arguments.reference_image, arguments.calibration)
    timed = True
    try:
        trace = _trace_options.read(arguments.file, arguments)
    except IntervalError:
        if given(arguments, ("plot", "output", "smooth", "start", "fit", "rereference")):
            raise
        warn("the file has no times, so its duration is unknown; give --interval")
        trace = _trace_options.read(arguments.file, arguments, interval=1)
        timed = False
    trace = _trace_options.fitted(
        trace, arguments, arguments.duration or Acquisition().known_duration
    )
    mapped = "table" if arguments.columns else None
    kind = arguments.format or mapped or tracking.detect_format(arguments.file)
    summary = {"format": kind, "poses": len(trace), "duration_s": trace.duration if timed else None}
    summary |= _scores(trace, arguments, timed)
    if arguments.plot:
        from ..evaluation import plot_trajectory
        from ..evaluation.plots.figures import save_figure

        save_figure(plot_trajectory(trace), arguments.plot)
    if arguments.output:
        how = arguments.to, arguments.output_interval, arguments.reference_image
        tracking.write_trajectory(trace, arguments.output, *how)
    if arguments.json:
        print(json_text({"version": _FORMAT_VERSION, **summary}), end="")
        return
    for name, value in summary.items():
        print(f"{name:<26}{format(value, '.6g') if isinstance(value, float) else value or 'n/a'}")


def _scores(trace: motion.Trajectory, arguments: argparse.Namespace, timed: bool) -> dict[str, Any]:
    image = arguments.reference_image
    affine = reference_volume(image).affine if image else None
    scores = {"rms_displacement_mm": float(np.sqrt(np.mean(motion.rms_displacement(trace) ** 2)))}
    if len(trace) > 1:
        for method in ("power", "jenkinson"):
            steps = motion.framewise_displacement(trace, method, affine=affine)
            scores[f"mean_fd_{method}_mm"] = float(steps.mean())
            scores[f"max_fd_{method}_mm"] = float(steps.max())
        scan = Acquisition(duration=(timed and arguments.duration) or trace.duration)
        scores["kspace_weighted_mm"] = weighted_displacement(trace.shift(-trace.times[0]), scan)
    return scores
