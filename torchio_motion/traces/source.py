"""A motion file being read, with what the user and its neighbours say about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import FileError, warn
from .._core.files import read_json
from .._core.tables import Table
from .._core.text import MAX_BYTES, read_text
from .._core.volumes import Volume
from ..motion import Trajectory, pose_math
from .reference import reference_volume

__all__ = ["IntervalError", "Source", "directions"]

LPS = np.diag([-1.0, -1, 1, 1])


class IntervalError(FileError):
    """The file does not say when its rows were measured."""


@dataclass(eq=False)
class Source:
    path: Path
    interval: float | None = None
    reference_image: Any = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    order: str | None = None
    calibration: Any = None
    max_bytes: int = MAX_BYTES

    @property
    def name(self) -> str:
        return self.path.name.lower().removesuffix(".gz")

    @cached_property
    def text(self) -> str:
        return read_text(self.path, self.max_bytes)

    @cached_property
    def table(self) -> Table:
        return Table(self.path, self.text)

    @cached_property
    def reference(self) -> Volume | None:
        return None if self.reference_image is None else reference_volume(self.reference_image)

    def error(self, problem: str) -> FileError:
        return FileError(f"{self.path}: {problem}")

    def rows(self, kind: str, *widths: int) -> Array:
        """All numbers, if the table has one of these widths."""
        if self.table.width not in widths:
            allowed = " or ".join(map(str, widths))
            raise self.error(f"has {self.table.width} columns, and {kind} files have {allowed}")
        return self.table.numbers()

    def degrees(self, radians: Array) -> Array:
        """Angles that the format defines as radians."""
        for row in np.flatnonzero((np.abs(radians.T) > 2 * np.pi).any(axis=0))[:1]:
            raise self.table.error(row, "has an angle over a full turn; is it really in radians?")
        return np.degrees(radians)

    def timed(self, values: Array, times: Array | None = None) -> tuple[Array, Array]:
        """Times and values of the rows that are whole. Without `times`, row 0 is at 0 s."""
        if times is None:
            times = np.arange(len(values)) * self._interval()
        elif self.interval is not None:
            warn(f"{self.path}: has times of its own, so interval is not used")
        if np.isfinite(values).all() and np.isfinite(times).all() and (np.diff(times) > 0).all():
            return times, values
        whole = np.isfinite(values.reshape(len(values), -1)).all(axis=1) & np.isfinite(times)
        if not whole.any():
            raise self.error("has no row with a whole pose")
        if not whole.all():
            warn(
                f"{self.path}: {(~whole).sum()} of {len(whole)} samples lack a value, the first"
                f" being sample {whole.argmin() + 1}; the poses around them bridge the gaps"
            )
        times = times[whole]
        values = values[whole]
        steps = np.diff(times, prepend=-np.inf)
        for i in np.flatnonzero(steps < 0)[:1]:
            sample = np.flatnonzero(whole)[i] + 1
            raise self.error(f"time runs backwards at sample {sample}, to {times[i]:g} s")
        if (repeats := int((steps == 0).sum())) > len(times) / 2:
            raise self.error("most time stamps repeat the one before; were they rounded?")
        if repeats:
            warn(f"{self.path}: {repeats} samples repeat a time stamp and are left out")
        return times[steps > 0], values[steps > 0]

    def _interval(self) -> float:
        if self.interval is not None:
            return self.interval
        for path in self._sidecars():
            content = read_json(path)
            for key, power in (("RepetitionTime", 1), ("SamplingFrequency", -1)):
                if key in content:
                    return checks.number(f"{path}: {key}", content[key], above=0) ** power
        raise IntervalError(
            f"{self.path}: does not say how far apart its rows are, and no BIDS sidecar beside it"
            " does: give interval= (--interval), the seconds per row"
        )

    def _sidecars(self) -> list[Path]:
        """The file's own JSON, then those of the same run's BOLD or diffusion series."""
        own = self.path.with_name(self.path.name.partition(".")[0] + ".json")
        entities = _run_entities(self.path)
        runs = [
            path
            for suffix in ("bold", "dwi")
            for path in sorted(self.path.parent.glob(f"*_{suffix}.json"))
            if entities and _run_entities(path) == entities
        ]
        return [path for path in (own, *runs) if path.is_file()]

    def approximate(self, how: str) -> None:
        warn(
            f"{self.path}: without reference_image= (--reference-image) its axes and pivot are"
            f" unknown: {how}"
        )

    def from_matrices(self, times: Array, matrices: Array, center: Any = (0, 0, 0)) -> Trajectory:
        return Trajectory.from_matrices(times, matrices, center, recorded=True)


def _run_entities(path: Path) -> set[str]:
    name = path.name.removeprefix("rp_")
    keys = ("sub", "ses", "task", "acq", "ce", "rec", "dir", "run")
    return {part for part in name.split("_") if "-" in part and part.partition("-")[0] in keys}


def along_axes(
    times: Array, degrees: Array, shifts: Array, axes: Array, center: Array | None
) -> Trajectory:
    """A recording from movements given along `axes`, whose columns are world directions."""
    return Trajectory(times, *pose_math.to_axes(degrees, shifts, axes), center, recorded=True)


def directions(letters: str, count: int) -> Array | None:
    """The world direction of each letter of a code such as `"RAS"`, as rows; `None` unless they
    are `count` directions along different axes."""
    places = ["RASLPI".find(letter) for letter in str(letters)]
    if -1 in places or not len(places) == len({place % 3 for place in places}) == count:
        return None
    return np.vstack([np.eye(3), -np.eye(3)])[places]


def affines(rows: Array) -> Array:
    """`(N, 4, 4)` matrices from rows of 12 or 16 numbers, row by row."""
    matrices = np.tile(np.eye(4), (len(rows), 1, 1))
    matrices.reshape(-1, 16)[:, : rows.shape[1]] = rows
    return matrices


def inverted(matrices: Array) -> Array:
    """Inverses of matrices that should be rigid, refusing those that are not."""
    Trajectory.from_matrices(np.arange(len(matrices)), matrices)
    return np.linalg.inv(matrices)
