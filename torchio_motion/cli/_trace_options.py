"""Options that read a recorded trace and fit it to a scan."""

import argparse
from pathlib import Path

from .. import motion, traces
from .._core.errors import MotionError
from ._arguments import given

_READING = ("format", "interval", "reference_image", "columns", "units", "order", "calibration")
OPTIONS = (*_READING, "despike", "smooth", "start", "fit", "rereference", "scale")


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading a trace").add_argument
    add("--format", metavar="NAME", help=f"if not detected: {', '.join(traces.FORMATS)}")
    add("--interval", type=float, metavar="S", help="seconds per row, if the file has no times")
    add("--reference-image", metavar="FILE", help="the image that the motion was measured on")
    add("--columns", nargs="+", metavar="ROLE=COLUMN", help="for any table, such as pitch=Rx x=3")
    add("--units", nargs="+", metavar="KIND=UNIT", help="such as time=ms length=m angle=rad")
    add("--order", metavar="xyz", help="of a table's Euler rotations; upper case if intrinsic")
    add("--calibration", metavar="FILE", help="a 4x4 matrix from the tracker to the scan")
    add = parser.add_argument_group("fitting a trace, in this order").add_argument
    add("--despike", type=float, metavar="MM", help="drop short jumps larger than this")
    add("--smooth", type=float, metavar="S", help="standard deviation of a Gaussian low-pass")
    add("--start", type=float, metavar="S", help="the moment of the trace at which the scan starts")
    add("--fit", choices=("loop", "stretch"), help="make the trace last as long as the scan")
    add("--rereference", type=float, metavar="S", help="take the pose at this time as rest")
    add("--scale", type=float, metavar="FACTOR", help="multiply the movement")


def read(
    path: Path, arguments: argparse.Namespace, interval: float | None = None
) -> motion.Trajectory:
    """Read a trace as the options say. An `interval` in seconds takes the place of `--interval`."""
    options = given(arguments, _READING)
    for name in ("columns", "units"):
        if name in options:
            options[name] = _pairs(name, options[name])
    if interval is not None:
        options["interval"] = interval
    return traces.read_trajectory(path, **options)


def _pairs(name: str, words: list[str]) -> dict[str, str | int]:
    pairs: dict[str, str | int] = {}
    for word in words:
        key, equals, text = word.partition("=")
        if not equals:
            raise MotionError(f"--{name} takes pairs with an equals sign, not {words}")
        pairs[key] = int(text) if text.isdecimal() else text
    return pairs


def fitted(
    trace: motion.Trajectory, arguments: argparse.Namespace, duration: float, end: float
) -> motion.Trajectory:
    """Edit a trace as the options say.

    Args:
        trace: The motion as it was read.
        arguments: The command's options.
        duration: Seconds that the sequence takes, to which the trace may be stretched.
        end: Seconds until which the scan may go on, to which the trace may be looped.
    """
    if arguments.despike is not None:
        trace = motion.despike(trace, arguments.despike)
    if arguments.smooth is not None:
        trace = motion.smooth(trace, arguments.smooth)
    if arguments.start is not None:
        trace = motion.window(trace, arguments.start)
    if arguments.fit == "loop":
        trace = motion.loop(trace, end)
    elif arguments.fit == "stretch":
        trace = motion.stretch(trace, duration)
    if arguments.rereference is not None:
        trace = motion.rereference(trace, arguments.rereference)
    if arguments.scale is not None:
        trace = trace.scale(arguments.scale)
    return trace
