"""The exceptions and the warning that the package raises."""

import contextlib
import functools
import sys
import warnings
from collections.abc import Iterator
from contextvars import ContextVar
from pathlib import Path
from types import FrameType

# A cached property or a context manager puts a frame of the standard library between two of ours.
_OWN_FRAMES = (str(Path(__file__).parents[1]), functools.__file__, contextlib.__file__)
# The list that takes our warnings in place of Python's machinery, whose state all threads share.
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class MotionError(ValueError):
    """The input is bad. This is a `ValueError`, and every other error here is a kind of it."""


class TrajectoryError(MotionError):
    """A motion is malformed, or cannot be used in the way asked."""


class AcquisitionError(MotionError):
    """A sequence is impossible, or does not fit the image."""


class ImageError(MotionError):
    """An image's voxels or geometry are unusable."""


class CompensationError(MotionError):
    """A method's settings are impossible, or the scan could not be finished."""


class FileError(MotionError):
    """A file is missing, damaged, ambiguous, too large or cannot be written."""


class MissingExtraError(MotionError, ImportError):
    """An optional dependency is not installed. The message gives the `pip install` to run."""


class MotionWarning(UserWarning):
    """The call went through, but the result may not be what was meant."""


def warn(message: str) -> None:
    """Issue a `MotionWarning` that points at the first caller outside this package."""
    notes = _NOTES.get()
    if notes is not None:
        if message not in notes:
            notes.append(message)
        return
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OWN_FRAMES):
        frame = frame.f_back
        level += 1
    warnings.warn(message, MotionWarning, stacklevel=level)


@contextlib.contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Gather what `warn` is told on this thread, each message once. Other warnings pass."""
    notes: list[str] = []
    token = _NOTES.set(notes)
    try:
        yield notes
    finally:
        _NOTES.reset(token)
