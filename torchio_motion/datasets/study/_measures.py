"""What a study measures on one scan."""

from functools import cached_property

import numpy as np

from ..._core.checks import Array
from ..._core.errors import MotionError, warn
from ..._core.volumes import Volume
from ...evaluation import BuiltinSegmenter
from ...evaluation.pairs import Pair, label_dice
from ...evaluation.statistics import RATIO_METRICS, RIPPLE, STILL_PREFIX
from ...evaluation.tables import plain
from ._records import Overlap, StoredLineErrors
from ._scans import SubjectScans
from .design import Group


class Measures:
    """One scan, measured over the region that it shares with the subject's still scan."""

    def __init__(self, scans: SubjectScans, group: Group) -> None:
        self._scans = scans
        self._group = group
        self._design = scans.design
        self.scan = scans.scan(group)

    def metrics(self) -> dict[str, float | None]:
        """Image quality and, for a moved scan, the added ripple and the still scan's values."""
        return {name: plain(value) for name, value in self._metrics().items()}

    def line_errors(self) -> StoredLineErrors | None:
        """The error of each k-space line, or `None` with a warning that says why."""
        if self._group.kind == "still":
            return None
        try:
            direction = self._scans.direction(self._group)
            found = self._pair.line_errors(direction)
        except MotionError as error:
            warn(f"the line errors are left out: {error}")
            return None
        if not isinstance(direction, str):
            direction = f"RAS {np.round(direction, 3).tolist()}"
        errors = [plain(error) for error in found.errors.tolist()]
        peaks = [int(line) for line in found.peaks()]
        return StoredLineErrors(
            direction=direction, lines=found.lines.tolist(), errors=errors, peaks=peaks
        )

    def fill_overlap(self, tool: str, entry: Overlap) -> None:
        """Add Dice with the still scan. For that scan itself, add Dice with the first tool."""
        truth = self._scans.truth(tool)
        if self._group.kind != "still":
            entry["dice"] = self._dice(tool, truth)
            return
        entry["dice"] = label_dice(truth, truth)
        try:
            standard = self._scans.truth(next(iter(self._design.segmenters)))
        except Exception:  # reported under that tool's own name
            return
        standard_mask = standard.holding(standard.data != 0)
        entry["agreement"] = label_dice(standard_mask, truth.holding(truth.data != 0))

    @cached_property
    def _pair(self) -> Pair:
        registered = self._group.kind != "Real"
        return Pair(self.scan, self._scans.still, registered=registered, masks=self._design.masks)

    def _metrics(self) -> dict[str, float]:
        convention = self._design.convention
        if self._group.kind == "still":
            return self._pair.still_quality(convention)
        try:
            still = self._pair.still_quality(convention)
        except MotionError as error:
            if self._design.masks != "own":
                raise
            warn(f"measured alone, since it cannot be paired with the still scan: {error}")
            return self.scan.quality(convention)
        metrics = self._pair.quality(convention)
        metrics[RIPPLE] = self._pair.added_ripple()
        return metrics | {STILL_PREFIX + name: still[name] for name in RATIO_METRICS}

    def _dice(self, tool: str, truth: Volume) -> float:
        segmenter = self._design.segmenters[tool]
        pair = self._pair
        if isinstance(segmenter, BuiltinSegmenter):
            return pair.dice(segmenter)
        # Another program may take hours, so its labels of the still scan are cut to the region
        # and not made again.
        still = _outside(truth, pair.still.frame)
        moved = _outside(pair.moved.segment(segmenter), pair.moved.frame)
        return label_dice(still, moved, pair.movement)


def _outside(labels: Volume, frame: Array) -> Volume:
    return labels.holding(labels.data * ~frame)
