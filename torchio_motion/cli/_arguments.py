"""What all commands do with their options."""

import argparse
from collections.abc import Iterable
from typing import Any, TypeAlias

from .._core.errors import MotionError, warn

# argparse has no public name for what `add_subparsers` returns.
Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    """Those of the named options that the user set. Each has the type that its flag declares."""
    values = {name: getattr(arguments, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def flag_of(name: str) -> str:
    """An option's name as it is typed, such as `--phase-encode`."""
    return "--" + name.replace("_", "-")


def refuse(options: Iterable[str], reason: str) -> None:
    """Refuse options that would otherwise be ignored."""
    names = sorted(options)
    if names:
        raise MotionError(f"{flag_of(names[0])} does not apply {reason}")


def warn_of_unused(options: Iterable[str], reason: str) -> None:
    """Say that each of these options does nothing."""
    for name in options:
        warn(f"{flag_of(name)} has no effect {reason}")


def add_batch_options(parser: argparse.ArgumentParser, usual_workers: str) -> None:
    """Add the options of a command that works through a dataset."""
    add = parser.add_argument
    add("--participant-label", nargs="+", default=(), metavar="LABEL", help="only these subjects")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, metavar="N", help=f"local processes (default: {usual_workers})")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    add("--quiet", action="store_true", help="no progress bar")
