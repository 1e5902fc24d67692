"""The units that a table states, and what to make of times that state none."""

import re
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import FileError, warn
from .._core.text_files.tables import LARGEST_SECONDS, Table

__all__ = [
    "UNITS",
    "UNIT_WORDS",
    "Heading",
    "Quantity",
    "elapsed",
    "factor",
    "headings",
    "presumed_seconds",
    "usual_step",
]

Quantity: TypeAlias = Literal["time", "length", "angle"]

# The factors that give seconds, millimetres and degrees.
UNITS: dict[Quantity, dict[str, float]] = {
    "time": {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60},
    "length": {"mm": 1, "cm": 10, "m": 1000, "um": 1e-3},
    "angle": {"deg": 1, "rad": 180 / np.pi, "mrad": 0.18 / np.pi},
}
_OTHER_SPELLINGS = {
    "s": "sec secs second seconds",
    "ms": "msec millis millisecond milliseconds",
    "us": "\u00b5s \u03bcs usec micros microsecond microseconds",
    "ns": "nsec nanos nanosecond nanoseconds",
    "min": "minute minutes",
    "mm": "millimeter millimeters millimetre millimetres",
    "cm": "centimeter centimeters centimetre centimetres",
    "m": "meter meters metre metres",
    "um": "\u00b5m \u03bcm micron microns",
    "deg": "° degs degree degrees",
    "rad": "rads radian radians",
    "mrad": "milliradian milliradians",
    "px": "pixel pixels",
    "inch": "inches",
}
_SYMBOLS = {
    word: symbol for symbol, words in _OTHER_SPELLINGS.items() for word in [symbol, *words.split()]
}
UNIT_WORDS = frozenset(_SYMBOLS)
_WITH_KNOWN_UNIT = re.compile(rf"(.+?)(?:_in)?[_,(\[/]+({'|'.join(_SYMBOLS)})[)\]]?")
_WITH_BRACKETS = re.compile(r"(.+?)_?[(\[](.+)[)\]]")

_EPOCH = (6e8, 4.2e9)  # seconds since 1970, from 1989 to 2103
_FEW_ROWS = 10  # a table with fewer is a sketch, whose rows may be far apart
_LONGEST_RECORDING = 3 * 3600  # seconds


class Heading(NamedTuple):
    """A column's name without its unit, and that unit if the table states one."""

    name: str
    unit: str | None


def headings(table: Table) -> list[Heading]:
    """Each column's heading, with the unit from its name or from a row of units below it."""
    found = []
    for place, name in enumerate(table.names or []):
        heading = _split(name)
        below = table.units[place] if table.units else ""
        unit = _SYMBOLS.get(below, below) or heading.unit
        if heading.unit in _OTHER_SPELLINGS and unit != heading.unit:
            raise FileError(f"{table.path}: the column {name} has the unit {below} below its name")
        found.append(Heading(heading.name, unit))
    return found


def factor(quantity: Quantity, unit: str, what: str) -> float:
    """The number that turns `unit` into seconds, mm or degrees. An error calls the unit `what`."""
    symbol = _SYMBOLS.get(str(unit).lower(), unit)
    return UNITS[quantity][checks.choice(what, symbol, UNITS[quantity])]


def elapsed(times: Array) -> Array:
    """Times counted from the first one that is known."""
    known = times[np.isfinite(times)]
    return times - float(known[0]) if known.size else times


def usual_step(times: Array) -> float:
    """The median step between known times, or 0 if there is no step."""
    known = times[np.isfinite(times)]
    return float(np.median(np.diff(known))) if len(known) > 1 else 0.0


def presumed_seconds(path: Path, times: Array) -> Array:
    """Seconds from the first row, for times that state no unit. Any doubt gives a warning."""
    known = times[np.isfinite(times)]
    if not known.size:
        return times
    unit = _unit_of_clock(path, float(known[0]))
    seconds = elapsed(times) * UNITS["time"][unit]
    duration = float(np.nanmax(seconds))
    slow = len(known) >= _FEW_ROWS and usual_step(seconds) >= 1
    if unit != "s" or slow or duration > _LONGEST_RECORDING:
        reading = "seconds" if unit == "s" else f"{unit} since 1970"
        warn(
            f"{path}: its times state no unit and are read as {reading}, so it lasts"
            f" {duration:g} s; name the unit in the header, as in time_s or time_ms"
        )
    return seconds


def _unit_of_clock(path: Path, first: float) -> str:
    """The unit in which a time stamp is a date of our age, or seconds for a small one."""
    if abs(first) < LARGEST_SECONDS:
        return "s"
    for unit in ("ms", "us", "ns"):
        if _EPOCH[0] < first * UNITS["time"][unit] < _EPOCH[1]:
            return unit
    raise FileError(
        f"{path}: its times start at {first:g}, which cannot be seconds: name the unit in the"
        " header, as in time_us"
    )


def _split(name: str) -> Heading:
    match = _WITH_KNOWN_UNIT.fullmatch(name) or _WITH_BRACKETS.fullmatch(name)
    if match is None:
        return Heading(name, None)
    return Heading(match[1], _SYMBOLS.get(match[2], match[2]))
