"""Parse the command line, and turn errors and warnings into single lines.

Every command's options are registered on each run, so a command imports torch and other slow
libraries only once it runs.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .._core.errors import MotionError, MotionWarning
from .._core.version import __version__
from . import (
    _augment,
    _demo,
    _equalize,
    _evaluate,
    _nnunet,
    _preview,
    _simulate,
    _study,
    _track,
    _trajectory,
)

_COMMANDS = (
    *(_demo, _simulate, _preview, _evaluate, _trajectory),
    *(_augment, _equalize, _study, _track, _nnunet),
)
# The exit codes that shells use.
_FAILED = 1
_MISUSED = 2
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def __init__(
        self,
        prog: str,
        description: str,
        usage: str | None = None,
        epilog: str | None = None,
        **_: object,  # From Python 3.14, argparse also hands down whether to use colour.
    ) -> None:
        super().__init__(
            prog,
            usage,
            description,
            epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            # A later option would make a script's abbreviation ambiguous.
            allow_abbrev=False,
        )

    def error(self, message: str) -> NoReturn:
        self.exit(_MISUSED, f"{self.prog}: error: {message} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the `torchio-motion` command.

    Args:
        argv: The words after the command's name. The default is this process's own.

    Returns:
        The exit code, which is 0 on success.
    """
    parser = _Parser(
        prog="torchio-motion",
        description="Simulate motion in MRI the way the scanner acquires it.",
        epilog="Start with: torchio-motion demo",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in _COMMANDS:
        command.register(commands)
    arguments = parser.parse_args(argv)
    with warnings.catch_warnings():
        for meant_for_developers in (ResourceWarning, DeprecationWarning, FutureWarning):
            warnings.simplefilter("ignore", meant_for_developers)
        warnings.simplefilter("default", MotionWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return arguments.run(arguments) or 0
        except (MotionError, OSError) as error:
            _say("error", error)
        except MemoryError:
            _say("error", "out of memory; try a smaller input")
        except KeyboardInterrupt:
            _say("error", "interrupted")
            return _INTERRUPTED
    return _FAILED


def _say(kind: str, message: object) -> None:
    print(f"torchio-motion: {kind}: {message}", file=sys.stderr)
