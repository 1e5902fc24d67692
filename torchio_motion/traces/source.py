"""A motion file being read, with what the user and its neighbours say about it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import FileError, warn
from .._core.files import read_json
from .._core.text_files.decoding import MAX_BYTES, read_text
from .._core.text_files.inheritance import applicable_files, dataset_root
from .._core.text_files.tables import LARGEST_SECONDS, Table
from .._core.volumes import ImageLike, Volume
from .reference import centroid, reference_volume
from .units import UNIT_WORDS, elapsed, factor, presumed_seconds, usual_step

__all__ = ["IntervalError", "Source", "warn_of_unused_columns"]

_RUN_ENTITIES = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")
_LONGEST_STEP = 8  # seconds; rows further apart suggest a smaller unit
_LARGEST_TURN = 30  # degrees; a head in a coil turns by less
_MOST_NAMED = 12  # columns in one message


class IntervalError(FileError):
    """The file does not say when its rows were measured."""


@dataclass(frozen=True, eq=False)
class Source:
    """A file with the arguments of `read_trajectory`. Its content is read when first needed."""

    path: Path
    interval: float | None = None
    reference_image: ImageLike | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    order: str | None = None
    calibrated: bool = False
    max_bytes: int = MAX_BYTES

    @property
    def name(self) -> str:
        """The file's name in lower case, without `.gz`."""
        return self.path.name.lower().removesuffix(".gz")

    @cached_property
    def text(self) -> str:
        return read_text(self.path, self.max_bytes)

    @cached_property
    def table(self) -> Table:
        return Table(self.path, self.text, units=UNIT_WORDS)

    @cached_property
    def reference(self) -> Volume | None:
        if self.reference_image is None:
            return None
        return reference_volume(self.reference_image)

    @property
    def centroid(self) -> Array | None:
        """The reference image's centre of intensity in world mm, if there is such an image."""
        if self.reference is None:
            return None
        return centroid(self.reference)

    @property
    def hint_at_pixels(self) -> str:
        """The end of an error message, for a table that could be a point's track in a video."""
        if self.table.width != 2:
            return ""
        return "; if these are the pixels of a point, use read_keypoints (track --keypoint)"

    def error(self, problem: str) -> FileError:
        return FileError(f"{self.path}: {problem}")

    def warn_approximate(self, how: str) -> None:
        warn(
            f"{self.path}: without reference_image= (--reference-image) its axes and pivot are"
            f" unknown: {how}"
        )

    def warn_if_interval(self) -> None:
        """For a file with times of its own."""
        if self.interval is not None:
            warn(f"{self.path}: has times of its own, so interval is not used")

    def warn_if_order(self) -> None:
        """For a file without Euler angles."""
        if self.order is not None:
            warn(f"{self.path}: is not read by Euler angles, so order is not used")

    def rows(self, kind: str, *widths: int) -> Array:
        """All numbers, if the table has one of the `widths` that files of this `kind` have."""
        if self.table.width not in widths:
            allowed = " or ".join(map(str, widths))
            raise self.error(f"has {self.table.width} columns, and {kind} files have {allowed}")
        return self.table.numbers()

    def degrees(self, radians: Array) -> Array:
        """Convert `(N, 3)` angles that the format defines as radians."""
        too_large = np.flatnonzero((np.abs(radians.T) > 2 * np.pi).any(axis=0))
        if too_large.size:
            problem = "has an angle over a full turn; is it really in radians?"
            raise self.table.error(too_large[0], problem)
        degrees: Array = np.degrees(radians)
        largest = np.nanmax(np.abs(degrees), initial=0)
        if largest > _LARGEST_TURN:
            warn(
                f"{self.path}: its angles are read as radians, and so reach {largest:.0f} degrees;"
                " if they are degrees, it has another format"
            )
        return degrees

    def seconds(self, times: Array, unit: str | None = None) -> Array | None:
        """A column of times in seconds from its first value, or `None` to go by the interval."""
        if unit is not None:
            return elapsed(times) * factor("time", unit, "the unit of time")
        step = usual_step(times)
        is_clock = np.nanmax(times, initial=0) > LARGEST_SECONDS
        if step < _LONGEST_STEP or is_clock:
            return presumed_seconds(self.path, times)
        problem = f"its times are {step:g} apart, which may not be seconds"
        if self.interval is None:
            raise self.error(
                f"{problem}: name the unit in the header or in units=, or give interval="
            )
        warn(f"{self.path}: {problem}, so interval is used in their place")
        return None

    def numbered(self, values: Array, frames: Array) -> tuple[Array, Array]:
        """Like `timed`, for rows with frame numbers, so that a skipped frame keeps its time."""
        known = frames[np.isfinite(frames)]
        if not known.size or (np.diff(known) <= 0).any() or (known % 1).any():
            warn(f"{self.path}: its frame numbers do not count upwards, so rows are counted")
            return self.timed(values)
        if usual_step(frames) > 1:
            warn(
                f"{self.path}: its frame numbers skip, and the interval is taken as the seconds"
                " per frame, not per row"
            )
        return self.usable(values, elapsed(frames) * self._interval())

    def timed(self, values: Array, times: Array | None = None) -> tuple[Array, Array]:
        """The times and values of the usable rows. Without `times`, row 0 is at 0 s."""
        if times is None:
            times = np.arange(len(values)) * self._interval()
        else:
            self.warn_if_interval()
        return self.usable(values, times)

    def usable(self, values: Array, times: Array) -> tuple[Array, Array]:
        """The times and values of the rows that are whole and have a time stamp of their own."""
        if np.isfinite(values).all() and np.isfinite(times).all() and (np.diff(times) > 0).all():
            return times, values
        rows = self._whole_rows(values, times)
        steps = np.diff(times[rows], prepend=-np.inf)
        backwards = rows[steps < 0]
        if backwards.size:
            row = backwards[0]
            raise self.error(f"time runs backwards at sample {row + 1}, to {times[row]:g} s")
        repeats = np.count_nonzero(steps == 0)
        if repeats > len(rows) / 2:
            raise self.error("most time stamps repeat the one before; were they rounded?")
        if repeats:
            warn(f"{self.path}: {repeats} samples repeat a time stamp and are left out")
        kept = rows[steps > 0]
        return times[kept], values[kept]

    def _whole_rows(self, values: Array, times: Array) -> Array:
        whole = np.isfinite(values.reshape(len(values), -1)).all(axis=1) & np.isfinite(times)
        if not whole.any():
            raise self.error("has no row with a whole pose")
        if not whole.all():
            warn(
                f"{self.path}: {(~whole).sum()} of {len(whole)} samples lack a value, the first"
                f" being sample {whole.argmin() + 1}; the poses around them bridge the gaps"
            )
        return np.flatnonzero(whole)

    def sidecar_interval(self) -> float | None:
        """The seconds per volume or sample in the file's BIDS sidecars, if they tell."""
        for path in _sidecars(self.path):
            content = read_json(path)
            if "RepetitionTime" in content:
                return checks.number(f"{path}: RepetitionTime", content["RepetitionTime"], above=0)
            if "SamplingFrequency" in content:
                rate = content["SamplingFrequency"]
                return 1 / checks.number(f"{path}: SamplingFrequency", rate, above=0)
        return None

    def _interval(self) -> float:
        interval = self.interval or self.sidecar_interval()
        if interval is not None:
            return interval
        raise IntervalError(
            f"{self.path}: does not say how far apart its rows are, and no BIDS sidecar beside it"
            " does: give interval= (--interval), the seconds per row"
        )


def warn_of_unused_columns(table: Table, used: Collection[int], advice: str = "") -> None:
    """Name the columns of numbers that are not among `used`, except for a count of the rows."""
    names = []
    for place in range(table.width):
        if place in used or not table.holds_numbers(place):
            continue
        name = table.names[place] if table.names else ""
        if not (name in ("", "index") and _counts_rows(table, place)):
            names.append(name or f"index {place}")
    if names:
        listed = ", ".join(names[:_MOST_NAMED])
        if len(names) > _MOST_NAMED:
            listed += f" and {len(names) - _MOST_NAMED} more"
        warn(f"{table.path}: these columns of numbers are not used: {listed}{advice}")


def _counts_rows(table: Table, place: int) -> bool:
    try:
        return bool((np.diff(table.numbers([place])[:, 0]) == 1).all())
    except FileError:
        return False


def _sidecars(path: Path) -> list[Path]:
    """A file's own JSON files, then those of its run's BOLD or diffusion series, nearest first."""
    stem = path.name.partition(".")[0]
    candidates = _nearest_first(path.with_name(f"{stem}.json"))
    entities = _run_entities(path)
    if entities:
        for suffix in ("bold", "dwi"):
            series = sorted(path.parent.glob(f"*_{suffix}.json"))
            candidates += [other for other in series if _run_entities(other) == entities]
        parts = stem.removeprefix("rp_").split("_")
        run = "_".join(part for part in parts if part in entities)
        suffix = "dwi" if "dwi" in (*parts, path.parent.name) else "bold"
        candidates += _nearest_first(path.with_name(f"{run}_{suffix}.json"))
    return [candidate for candidate in candidates if candidate.is_file()]


def _nearest_first(own: Path) -> list[Path]:
    return applicable_files(own, dataset_root(own))[::-1]


def _run_entities(path: Path) -> set[str]:
    """The parts of a BIDS name, such as `sub-01`, that identify a run."""
    parts = path.name.removeprefix("rp_").split("_")
    prefixes = tuple(f"{key}-" for key in _RUN_ENTITIES)
    return {part for part in parts if part.startswith(prefixes)}
