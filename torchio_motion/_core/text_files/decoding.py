"""Decode text files however they were saved."""

import codecs
import gzip
import tomllib
import zlib

from ..checks import Unchecked
from ..errors import FileError
from ..files import PathLike, existing

MAX_BYTES = 2**30
_MAX_TOML_BYTES = 2**26
_GZIP_MARK = b"\x1f\x8b"
_DOS_END_OF_FILE = "\x1a"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TYPOGRAPHY = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}


def read_text(path: PathLike, max_bytes: int = MAX_BYTES, unicode_only: bool = False) -> str:
    """The text of a plain or gzipped file, with `\\n` line ends and plain minus signs and spaces.

    What is not Unicode is read as Windows-1252. Other code pages then garble accented letters,
    but never a digit or a separator. Where names matter, `unicode_only` refuses such a file.
    """
    path = existing(path)
    too_large = FileError(f"{path}: is over the limit of {max_bytes:,} bytes for a text file")
    try:
        if path.stat().st_size > max_bytes:
            raise too_large
        raw = path.read_bytes()
        if raw.startswith(_GZIP_MARK):
            with gzip.open(path) as stream:
                raw = stream.read(max_bytes + 1)
        if len(raw) > max_bytes:
            raise too_large
        text = _decode(raw)
        if text is None and unicode_only:
            raise FileError(f"{path}: is not Unicode; save it as UTF-8")
        if text is None:
            text = raw.decode("cp1252", errors="replace")
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        raise FileError(f"{path}: cut short, damaged or unreadable ({error})") from None
    if "\0" in text:
        raise FileError(f"{path}: is not a text file; save a spreadsheet as CSV first")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for fancy, plain in _TYPOGRAPHY.items():
            text = text.replace(fancy, plain)
    return text.removesuffix(_DOS_END_OF_FILE)


def _decode(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    # Without a mark, UTF-16 shows in the zero byte that goes with each ASCII character.
    head = raw[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return raw.decode(encoding)
    try:
        return raw.decode("utf-8")
    except UnicodeError:
        return None


def read_toml(path: PathLike) -> Unchecked:
    """Read a TOML file."""
    try:
        return tomllib.loads(read_text(path, _MAX_TOML_BYTES, unicode_only=True))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(f"{path}: not valid TOML ({error})") from None
