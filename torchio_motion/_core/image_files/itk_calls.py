"""Calls into ITK, which prints its troubles from C++ and raises errors of many lines."""

import contextlib
import locale
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path

from ..errors import FileError

__all__ = ["ItkError", "itk_name", "quiet_itk"]

_STDERR = 2
_REDIRECTING = threading.RLock()
# MetaIO prints this, and then returns the voxels as if all were well.
_FAILED_TO_UNPACK = "Uncompress failed"


class ItkError(Exception):
    """ITK failed. The message is the cause, in one line."""


def itk_name(path: Path) -> str:
    """A path as SimpleITK takes it."""
    try:
        str(path).encode("utf-8")
    except UnicodeError:
        raise FileError("SimpleITK cannot open a path that is not UTF-8; rename it") from None
    return str(path)


@contextlib.contextmanager
def quiet_itk() -> Iterator[None]:
    """Hold back what ITK prints, and turn its failures into an `ItkError`.

    This redirects the whole process's stderr, so nothing but calls to SimpleITK belongs inside.
    """
    failure = None
    with _REDIRECTING, tempfile.TemporaryFile() as log:
        # ITK's VTK reader leaves the C locale behind, in which Python reads text as ASCII.
        users_locale = locale.setlocale(locale.LC_ALL)
        stderr = os.dup(_STDERR)
        os.dup2(log.fileno(), _STDERR)
        try:
            yield
        except RuntimeError as error:
            failure = str(error)
        finally:
            os.dup2(stderr, _STDERR)
            os.close(stderr)
            locale.setlocale(locale.LC_ALL, users_locale)
        log.seek(0)
        printed = log.read().decode(errors="replace")
    if _FAILED_TO_UNPACK in printed:
        raise ItkError("its compressed voxels do not unpack")
    if failure is not None:
        raise ItkError(_cause(failure, printed))


def _cause(failure: str, printed: str) -> str:
    # MetaIO's exception gives a stale `errno` as its reason, and the true one is printed.
    if "MetaImageIO" in failure:
        return printed.strip().partition("\n")[0] or "not a whole MetaImage file"
    last_line = failure.strip().rpartition("\n")[2]
    return re.sub(r"^(\[nrrd\] \w+|sitk::ERROR|(ITK |itk::)ERROR: \w+\(\w+\)): ", "", last_line)
