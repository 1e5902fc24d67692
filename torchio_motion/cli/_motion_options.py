"""Options that describe a motion, and the trajectory that they give."""

import argparse
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import motion
from .._core import checks
from .._core.checks import Array
from .._core.errors import MotionError
from ..motion.paradigms import AXES, PROFILES
from ..traces import read_onsets
from ..transforms.random_nods import jittered

_PARADIGMS: dict[str, Callable[..., motion.Trajectory]] = {
    name: getattr(motion, name)
    for name in ("nod", "shake", "tilt", "step", "drift", "tremor", "breathing")
}
_GATED_SCANS = 8  # how many scan times periodic motion goes on for, when a gate lengthens the scan
_SCHEDULE = ("nods", "count", "every", "onsets", "events", "trial_type", "jitter")
_SHAPE = ("degrees", "axis", "translation", "center", "profile", "frequency", "period")
OPTIONS = ("paradigm", *_SCHEDULE, *_SHAPE, "nod_duration")


@dataclass(frozen=True)
class Paradigm:
    """A trajectory, with the starts and length of its events if it has any."""

    name: str
    trajectory: motion.Trajectory
    onsets: Array
    event_duration: float


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("motion")
    add = group.add_argument
    add("--paradigm", choices=list(_PARADIGMS), help="the kind of motion (default: nod)")
    when = group.add_mutually_exclusive_group().add_argument
    when("--nods", type=int, metavar="N", help="N evenly spaced nods")
    when("--count", type=int, metavar="N", help="N evenly spaced events of any paradigm")
    when("--every", type=float, metavar="S", help="an event every S seconds")
    when("--onsets", type=float, nargs="+", metavar="S", help="events at these seconds")
    when("--events", metavar="TSV", help="events at the onsets of a BIDS events.tsv")
    add("--trial-type", metavar="NAME", help="which of those events")
    add("--jitter", type=float, metavar="0..1", help="move each onset at random, without overlap")
    add("--seed", type=int, default=0, help="seed for anything random (default: 0)")
    add("--degrees", type=float, help="peak angle (default: the paradigm's; 15 for a nod)")
    add("--axis", choices=AXES, help="the axis to turn about (default: the paradigm's)")
    triple: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("R", "A", "S")}
    add("--translation", **triple, help="peak translation in mm")
    add("--center", **triple, help="the pivot in world mm (default: the image centre)")
    add(
        "--nod-duration",
        "--event-duration",
        type=float,
        metavar="S",
        help="seconds per nod, shake or tilt (default: 2.5, 2.5, 5)",
    )
    add("--profile", choices=PROFILES, help="held poses or a smooth curve (a nod's default: steps)")
    add("--frequency", type=float, metavar="HZ", help="of a tremor (default: 5)")
    add("--period", type=float, metavar="S", help="of breathing (default: 4)")


def given(arguments: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of the named options that the user set."""
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def refuse(options: Any, reason: str) -> None:
    """Refuse options that would otherwise be ignored."""
    for name in options:
        raise MotionError(f"--{name.replace('_', '-')} does not apply {reason}")


def paradigm(arguments: argparse.Namespace, scan_duration: float, gated: bool) -> Paradigm:
    name = arguments.paradigm or "nod"
    build = _PARADIGMS[name]
    accepted = inspect.signature(build).parameters
    shape = given(arguments, _SHAPE)
    refuse([option for option in shape if option not in accepted], f"to {name}")
    if "onsets" not in accepted:
        refuse(given(arguments, (*_SCHEDULE, "nod_duration")), f"to {name}, which never pauses")
        longer = _GATED_SCANS if gated and name != "drift" else 1
        return Paradigm(name, build(longer * scan_duration, **shape), np.empty(0), 0)
    if name != "nod":
        refuse(given(arguments, ("nods",)), f"to {name}; use --count")
    length = 0.0
    if "duration" in accepted:
        length = accepted["duration"].default
        if arguments.nod_duration is not None:
            length = checks.number("--nod-duration", arguments.nod_duration, above=0)
        shape["duration"] = length
    else:
        refuse(given(arguments, ("nod_duration",)), f"to {name}")
    onsets = _onsets(arguments, scan_duration)
    if arguments.jitter is not None:
        amount = checks.number("--jitter", arguments.jitter, minimum=0, maximum=1)
        rng = np.random.default_rng(checks.integer("--seed", arguments.seed))
        onsets = jittered(onsets, length, scan_duration, amount, rng)
    return Paradigm(name, build(onsets, **shape), onsets if length else np.empty(0), length)


def _onsets(arguments: argparse.Namespace, scan_duration: float) -> Array:
    if arguments.events is not None:
        return read_onsets(arguments.events, arguments.trial_type)
    refuse(given(arguments, ("trial_type",)), "without --events")
    if arguments.onsets is not None:
        return checks.increasing("--onsets", arguments.onsets)
    if arguments.every is not None:
        return motion.periodic(checks.number("--every", arguments.every, above=0), scan_duration)
    for name, count in given(arguments, ("nods", "count")).items():
        return motion.evenly_spaced(checks.integer(f"--{name}", count), scan_duration)
    raise MotionError(
        "say when the head moves, with --nods, --count, --every, --onsets or --trajectory"
    )
