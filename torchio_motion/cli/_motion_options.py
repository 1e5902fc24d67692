"""Options that describe a motion, and the trajectory that they give."""

import argparse
import inspect
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import motion
from .._core import checks
from .._core.checks import Array
from .._core.errors import MotionError
from ..motion.paradigms import AXES, PROFILES
from ..motion.schedules import jittered
from ..traces import read_onsets
from ._arguments import flag_of, given, refuse

_PARADIGMS: dict[str, Callable[..., motion.Trajectory]] = {
    "nod": motion.nod,
    "shake": motion.shake,
    "tilt": motion.tilt,
    "step": motion.step,
    "drift": motion.drift,
    "tremor": motion.tremor,
    "breathing": motion.breathing,
}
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
    add("--seed", type=int, help="seed for anything random (default: 0)")
    add("--degrees", type=float, help="peak angle (default: the paradigm's; 15 for a nod)")
    add("--axis", choices=AXES, help="the axis to turn about (default: the paradigm's)")
    axes = ("R", "A", "S")
    add("--translation", type=float, nargs=3, metavar=axes, help="peak translation in mm")
    add(
        "--center",
        type=float,
        nargs=3,
        metavar=axes,
        help="the pivot in world mm (default: the image centre)",
    )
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


def seed_of(arguments: argparse.Namespace) -> int:
    """The value of `--seed`, or its default."""
    return checks.integer("--seed", arguments.seed or 0)


def paradigm(arguments: argparse.Namespace, duration: float, end: float) -> Paradigm:
    """Build the motion that the options describe.

    Args:
        arguments: The command's options.
        duration: Seconds that the sequence takes, over which events and a drift are spread.
        end: Seconds until which the scan may go on, and periodic motion with it.
    """
    name = arguments.paradigm or "nod"
    build = _PARADIGMS[name]
    accepted = inspect.signature(build).parameters
    shape = given(arguments, _SHAPE)
    refuse(shape.keys() - accepted.keys(), f"to {name}")
    no_events = np.empty(0)
    if "onsets" not in accepted:
        refuse(given(arguments, (*_SCHEDULE, "nod_duration")), f"to {name}, which never pauses")
        seconds = duration if name == "drift" else end
        return Paradigm(name, build(seconds, **shape), no_events, 0)
    if name != "nod":
        refuse(given(arguments, ["nods"]), f"to {name}; use --count")
    if "duration" not in accepted:
        refuse(given(arguments, ["nod_duration"]), f"to {name}")
        onsets = _jittered_onsets(arguments, duration, length=0)
        return Paradigm(name, build(onsets, **shape), no_events, 0)
    length = accepted["duration"].default
    if arguments.nod_duration is not None:
        length = checks.number("--nod-duration", arguments.nod_duration, above=0)
    onsets = _jittered_onsets(arguments, duration, length)
    return Paradigm(name, build(onsets, duration=length, **shape), onsets, length)


def _jittered_onsets(arguments: argparse.Namespace, duration: float, length: float) -> Array:
    onsets = _onsets(arguments, duration)
    if arguments.jitter is None:
        return onsets
    amount = checks.number("--jitter", arguments.jitter, minimum=0, maximum=1)
    return jittered(onsets, length, duration, amount, np.random.default_rng(seed_of(arguments)))


def _onsets(arguments: argparse.Namespace, duration: float) -> Array:
    if arguments.events is not None:
        return read_onsets(arguments.events, arguments.trial_type)
    refuse(given(arguments, ["trial_type"]), "without --events")
    if arguments.onsets is not None:
        return checks.increasing("--onsets", arguments.onsets)
    if arguments.every is not None:
        return motion.periodic(checks.number("--every", arguments.every, above=0), duration)
    name = "count" if arguments.nods is None else "nods"
    count = getattr(arguments, name)
    if count is None:
        raise MotionError(
            "say when the head moves, with --nods, --count, --every, --onsets or --trajectory"
        )
    return motion.evenly_spaced(checks.integer(flag_of(name), count), duration)
