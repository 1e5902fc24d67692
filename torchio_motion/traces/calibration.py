"""The matrix from a tracker's frame to the scanner's, from a text file."""

import re
from pathlib import Path

import numpy as np

from .._core.checks import Array
from .._core.errors import FileError
from .._core.text_files.decoding import read_text

__all__ = ["read_calibration"]

_ALN_TO_RAS = np.diag([-1, 1, -1, 1])
_MAX_CALIBRATION_BYTES = 2**20


def read_calibration(path: Path) -> Array:
    """The 4x4 matrix in a text file. Of an ALN file it is the last one, turned to RAS."""
    rows = []
    for line in read_text(path, _MAX_CALIBRATION_BYTES).split("\n"):
        row = _four_numbers(line)
        if row is not None:
            rows.append(row)
    is_aln = path.suffix.lower() == ".tsa"
    if len(rows) < 4 or (len(rows) > 4 and not is_aln):
        raise FileError(
            f"{path}: must hold one 4x4 matrix, and has {len(rows)} rows of four numbers"
        )
    matrix = np.array(rows[-4:])
    return _ALN_TO_RAS @ matrix if is_aln else matrix


def _four_numbers(line: str) -> list[float] | None:
    """A comma is a decimal mark if spaces or semicolons give four cells, and else a separator."""
    cells = re.split(r"[\s;]+", line.strip(" \t;"))
    if len(cells) != 4:
        cells = line.split(",")
    if len(cells) != 4:
        return None
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return None
