"""Which code this is: the release number, and digests that tell any two states of it apart."""

import functools
import hashlib
import re
from collections.abc import Iterable
from pathlib import Path

__version__ = "0.2.0"

_PACKAGE = Path(__file__).parents[1]
_RELATIVE_IMPORT = re.compile(r"^\s*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_DIGEST_LENGTH = 16


@functools.cache
def code_digest() -> str:
    """A digest of the package's source. Stored outputs are kept only while it stays the same.

    The release number is not enough for that, since an install from git changes under one number.
    """
    return _digest(_PACKAGE.rglob("*.py"))


@functools.cache
def module_digest(path: Path) -> str:
    """A digest of one module's source and of all that it imports from this package."""
    reached = {path}
    unread = [path]
    while unread:
        new = _imported_by(unread.pop()) - reached
        reached |= new
        unread.extend(new)
    return _digest(reached)


@functools.cache
def _imported_by(path: Path) -> frozenset[Path]:
    """The files that a module's relative imports name, which are the only kind that we write."""
    candidates = []
    for dots, module, names in _RELATIVE_IMPORT.findall(path.read_text(encoding="utf-8")):
        source = path.parents[len(dots) - 1].joinpath(*module.split("."))
        for stem in (source, *(source / name for name in re.findall(r"\w+", names))):
            candidates += [stem.with_suffix(".py"), stem / "__init__.py"]
    return frozenset(candidate for candidate in candidates if candidate.is_file())


def _digest(paths: Iterable[Path]) -> str:
    """It depends neither on where the package is installed nor on its line endings."""
    digest = hashlib.sha256(__version__.encode())
    for path in sorted(paths, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:_DIGEST_LENGTH]
