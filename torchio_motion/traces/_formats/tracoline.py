"""TracInnovations Tracoline: poses (`*_POA.tsp`), times (`*_TIM.tst`), calibration (`*_ALN*.tsa`).

A pose `A` is a correction in the tracker's frame. With `C = diag(-1, 1, -1, 1) ALN`, the movement
in RAS is `C inv(A) inv(C)`.
"""

import re
from pathlib import Path

import numpy as np

from ..._core.checks import Array
from ..._core.errors import FileError, warn
from ..._core.tables import Table
from ..._core.text import read_text
from ...motion import Trajectory, change_frame
from ..source import Source, affines, inverted

_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_DAY = 86400


def read(source: Source) -> Trajectory:
    if source.name.endswith((".tsm", ".tst", ".tsa")):
        raise source.error("is not Tracoline's pose file; read the *_POA.tsp beside it")
    header = re.search(r"^\W*Frame[ _]Number.*\n", source.text, re.I | re.M)
    if not header:
        raise source.error("has no 'Frame Number' line, so it is not a Tracoline POA file")
    blank = "\n" * source.text.count("\n", 0, header.end())
    table = Table(source.path, blank + source.text[header.end() :])
    if table.width < 17:
        raise source.error(f"has {table.width} columns, not a frame number and a 4x4 matrix")
    rows = table.numbers(range(17))
    times, poses = source.timed(rows[:, 1:], _times(source, rows[:, 0]))
    movement = source.from_matrices(times - times[0], inverted(affines(poses)))
    if source.calibration is not None:
        return movement
    files = _beside(source, "ALN*.tsa")
    if len(files) > 1:
        raise source.error(f"has {len(files)} ALN files beside it; give one as calibration=")
    if not files:
        warn(f"{source.path}: has no ALN file beside it, so the motion is in the tracker's frame")
        return movement
    return change_frame(movement, read_calibration(files[0]))


def read_calibration(path: Path) -> Array:
    """The last four rows of four numbers in a text file, turned to RAS if it is an ALN file."""
    rows = []
    for line in read_text(path, 2**20).split("\n"):
        cells = re.split(r"[\s;]+", line.strip(" \t;"))
        cells = [c.replace(",", ".") for c in cells] if len(cells) == 4 else line.split(",")
        try:
            rows += [[float(cell) for cell in cells]] if len(cells) == 4 else []
        except ValueError:
            continue
    if len(rows) < 4 or (len(rows) > 4 and path.suffix.lower() != ".tsa"):
        raise FileError(
            f"{path}: must hold one 4x4 matrix, and has {len(rows)} rows of four numbers"
        )
    flips = [-1, 1, -1, 1] if path.suffix.lower() == ".tsa" else [1] * 4
    return np.diag(flips) @ np.array(rows[-4:])


def _beside(source: Source, ending: str) -> list[Path]:
    stem = re.sub(r"_?POA.*", "", source.path.name, flags=re.I)
    found = sorted(source.path.parent.glob(f"*{ending}"))
    own = [path for path in found if path.name.startswith(f"{stem}_")]
    return own or (found if "ALN" in ending else [])


def _times(source: Source, frames: Array) -> Array:
    """Each frame's time on the last clock of the TIM file; NaN for a frame that it lacks."""
    files = _beside(source, "TIM.tst")
    if not files:
        if source.interval is None:
            raise source.error("has no *_TIM.tst beside it: give interval=, the seconds per frame")
        interval = source.interval
        source.interval = None
        return frames * interval
    known = {}
    for line in read_text(files[0], source.max_bytes).split("\n"):
        if (frame := re.match(r"\s*(\d+)[\s,;]", line)) and (clocks := _CLOCK.findall(line)):
            hours, minutes, rest = (float(part.replace(",", ".")) for part in clocks[-1])
            known[int(frame[1])] = 3600 * hours + 60 * minutes + rest
    known = dict(zip(known, np.unwrap(list(known.values()), period=_DAY), strict=True))
    return np.array([known.get(frame, np.nan) for frame in frames])
