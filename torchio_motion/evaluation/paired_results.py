"""All that `evaluate` and the demo measure on a still scan and its moved ones."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from .._core.errors import ImageError, MotionError, warn
from .metrics.line_errors import Direction, LineErrors
from .metrics.tissue import Convention
from .pairs import Pair
from .segmentation.segmenters import Segmenter
from .statistics import RIPPLE

__all__ = ["PairedResults", "measure_pairs"]


@dataclass(frozen=True)
class PairedResults:
    """Measurements by the name of their scan.

    Attributes:
        rows: The metrics, with the still scan first. One that failed is absent.
        lines: The line errors of the moved scans.
    """

    rows: dict[str, dict[str, float]]
    lines: dict[str, LineErrors]

    @property
    def ripples(self) -> dict[str, float]:
        """The added ripple of each scan that has one."""
        return {name: row[RIPPLE] for name, row in self.rows.items() if RIPPLE in row}


def measure_pairs(
    pairs: Mapping[str, Pair],
    segmenter: Segmenter,
    convention: Convention = "mriqc",
    direction: Direction = "AP",
    field_of_view: float | None = None,
) -> PairedResults:
    """Measure pairs that share a still scan and a region. What fails gives a warning.

    Args:
        pairs: At least one pair, by the name of its moved scan.
        segmenter: The segmenter for Dice.
        convention: That of the tissue metrics.
        direction: The phase-encode direction of the moved scans.
        field_of_view: The acquired field of view along `direction` in mm.

    Returns:
        The metrics and the line errors.
    """
    first = next(iter(pairs.values()))
    still_name = first.still.name
    rows = {still_name: _quality(still_name, partial(first.still_quality, convention))}
    lines = {}
    for name, pair in pairs.items():
        metrics = _quality(name, partial(pair.quality, convention))
        rows[name] = metrics | pair.compare(segmenter)
        if metrics and rows[still_name]:
            rows[name][RIPPLE] = pair.added_ripple()
        try:
            lines[name] = pair.line_errors(direction, field_of_view)
        except ImageError as error:
            warn(f"{name} has no line errors: {error}")
    return PairedResults(rows, lines)


def _quality(name: str, measure: Callable[[], dict[str, float]]) -> dict[str, float]:
    try:
        return measure()
    except MotionError as error:
        warn(f"{name} has no quality metrics: {error}")
        return {}
