"""The compensation that the options of `torchio-motion simulate` ask for."""

import argparse
import contextlib
from collections.abc import Iterator

from .._core.errors import FileError
from ..compensation import FieldControl, Gating, ProspectiveCorrection, Reacquisition
from ..plan import Step
from ..traces import read_trajectory
from ..traces.signals import read_signal
from ..traces.source import IntervalError
from ._arguments import given, refuse
from ._compensation_options import PROSPECTIVE
from ._motion_options import seed_of

# The number of scan times for which motion goes on when a gate makes the scan longer.
_GATED_SCANS = 8


def steps(arguments: argparse.Namespace) -> list[Step]:
    """The compensation that the options ask for."""
    found: list[Step] = []
    if arguments.prospective:
        found.append(_prospective(arguments))
    else:
        refuse(given(arguments, PROSPECTIVE), "without --prospective")
    if arguments.gating:
        found.append(_gating(arguments))
    else:
        refuse(given(arguments, ["gating_signal"]), "without --gating")
    if arguments.reacquire is not None:
        found.append(Reacquisition(arguments.reacquire))
    if arguments.field_control:
        found.append(FieldControl(seed=seed_of(arguments)))
    return found


def longest_scan(arguments: argparse.Namespace, duration: float) -> float:
    """Seconds for which the head has to keep moving, if the sequence alone takes `duration`."""
    scans = _GATED_SCANS if arguments.gating else 1
    budget: float = arguments.reacquire or 0
    return scans * duration + budget


def _prospective(arguments: argparse.Namespace) -> ProspectiveCorrection:
    poses = None
    if arguments.tracked_poses is not None:
        with _needing_times(arguments.tracked_poses):
            poses = read_trajectory(arguments.tracked_poses)
    interval, latency = arguments.prospective
    return ProspectiveCorrection(
        interval,
        latency,
        poses=poses,
        noise=arguments.tracker_noise or 0,
        prediction=arguments.prediction,
        seed=seed_of(arguments),
    )


def _gating(arguments: argparse.Namespace) -> Gating:
    signal = None
    if arguments.gating_signal is not None:
        with _needing_times(arguments.gating_signal):
            signal = read_signal(arguments.gating_signal)
    tolerance, latency = arguments.gating
    return Gating(tolerance, latency, signal=signal)


@contextlib.contextmanager
def _needing_times(path: str) -> Iterator[None]:
    """The usual advice is `--interval`, but that option belongs to `--trajectory`."""
    try:
        yield
    except IntervalError:
        raise FileError(
            f"{path}: has no times; add them with"
            " torchio-motion trajectory FILE --interval S --output NEW.tsv"
        ) from None
