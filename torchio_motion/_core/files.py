"""Files that appear whole or not at all."""

import contextlib
import hashlib
import json
import os
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

from .checks import Unchecked
from .errors import FileError

PathLike: TypeAlias = str | os.PathLike[str]
PARTIAL_PREFIX = ".partial-"


def existing(path: PathLike) -> Path:
    """Return `path` if it is a file."""
    path = Path(path)
    if not path.is_file():
        problem = "is not a file" if path.exists() else "no such file"
        raise FileError(f"{path}: {problem}")
    return path


def refuse_overwrite(output: PathLike, *inputs: PathLike | None) -> None:
    """Refuse an output that is one of the inputs under any name, links included."""
    for source in inputs:
        with contextlib.suppress(OSError):
            if source is not None and Path(output).samefile(source):
                raise FileError(f"{output}: the output is the input {source}; choose another name")


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a hidden name beside `path`, with the same ending, and rename it on success."""
    path = Path(path)
    if path.is_dir():
        raise FileError(f"{path}: is a folder; give a file name")
    partial = path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        raise FileError(f"{path}: cannot write ({error.strerror or error})") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as partial:
        partial.write_text(text, encoding="utf-8", errors="backslashreplace", newline="\n")


def json_text(content: object) -> str:
    """Strict, indented JSON."""
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def read_json(path: PathLike) -> Unchecked:
    """Read a JSON object in UTF-8, UTF-16 or UTF-32."""
    try:
        content = json.loads(existing(path).read_bytes())
    except (OSError, UnicodeError, json.JSONDecodeError, RecursionError) as error:
        raise FileError(f"{path}: not readable as JSON ({error})") from None
    if not isinstance(content, dict):
        raise FileError(f"{path}: must hold a JSON object, not a {type(content).__name__}")
    return content


def file_digest(path: PathLike) -> str:
    """SHA-256 of a file's content."""
    try:
        with existing(path).open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise FileError(f"{path}: cannot read ({error.strerror or error})") from None


def shipped(folder: str) -> Path:
    """A top-level folder of TOML files: inside an installed package, or beside a checkout's."""
    package = Path(__file__).parents[1]
    installed = package / "_shipped" / folder
    return installed if installed.is_dir() else package.parent / folder
