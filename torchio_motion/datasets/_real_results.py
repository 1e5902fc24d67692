"""How models did on real scans, scan by scan and in summary."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import scipy

from .._core.imports.extras import require

if TYPE_CHECKING:
    from pandas import DataFrame

SCORE_COLUMNS = ("model", "subject", "nods", "moved", "part", "score")
GAIN_COLUMNS = ("model", "subject", "nods", "psnr", "gain")
SEGMENT_COLUMNS = (
    *("model", "subject", "nods", "moved", "label"),
    *("consistency", "accuracy", "volume", "volume_change"),
)
_CONFIDENCE = 0.95


def _no_segments() -> DataFrame:
    return require("pandas", "evaluation").DataFrame([], columns=SEGMENT_COLUMNS)


@dataclass(frozen=True, eq=False)
class RealScanResults:
    """The result of `evaluate_on_real_scans`.

    Attributes:
        scores: A row for each value that a scorer gave, with the columns `model`, `subject`,
            `nods`, `moved`, `part` and `score`.
        gains: A row for each remover and moved scan, with the columns `model`, `subject`, `nods`,
            `psnr` (dB against the still scan) and `gain` (dB over the uncorrected scan).
        segments: A row for each segmenter, scan and label, with the columns `model`, `subject`,
            `nods`, `moved` and `label`. `consistency` is the Dice of a registered moved scan with
            the still one, and `accuracy` that of either with the still scan's reference labels.
            `volume` is in ml, and `volume_change` in percent of the still scan's, with its sign.
    """

    scores: DataFrame
    gains: DataFrame
    segments: DataFrame = field(default_factory=_no_segments)

    def scorer_summary(self) -> DataFrame:
        """Summarise each scorer.

        Returns:
            A row for each model. `auc` is the chance that a moved scan scores above a still one,
            of any person, and `part_auc` is the same for single values, such as slices. `ordered`
            counts those of the `people` whose scores rise strictly with the number of nods.
        """
        rows = {}
        for name, parts in self.scores.groupby("model", sort=False):
            scans = parts.groupby(["subject", "moved", "nods"], as_index=False)["score"].mean()
            rising = [np.all(np.diff(own) > 0) for _, own in scans.groupby("subject")["score"]]
            rows[name] = {
                "auc": _auc(scans),
                "part_auc": _auc(parts),
                "ordered": sum(rising),
                "people": len(rising),
                "scans": len(scans),
            }
        return require("pandas", "evaluation").DataFrame.from_dict(rows, orient="index")

    def remover_summary(self) -> DataFrame:
        """Summarise each remover, and the blur that is their baseline.

        Returns:
            A row for each model, with its `mean`, `min` and `max` gain in dB and the `count` of
            moved scans.
        """
        return self.gains.groupby("model", sort=False)["gain"].agg(["mean", "min", "max", "count"])

    def segmenter_summary(self) -> DataFrame:
        """Summarise each segmenter, with each person counted once.

        Returns:
            A row for each model and label. It has the mean `consistency`, `volume_change`,
            `accuracy_still` and `accuracy_moved`, and the number of `people`. Columns that end in
            `_low` and `_high` are the 95% interval of each mean, from Student's t over the people.
        """
        rows = self.segments.astype({"moved": bool})
        measures = rows[["model", "label", "subject", "consistency", "volume_change"]].assign(
            accuracy_still=rows["accuracy"].mask(rows["moved"]),
            accuracy_moved=rows["accuracy"].where(rows["moved"]),
        )
        people = measures.groupby(["model", "label", "subject"], sort=False).mean().astype(float)
        groups = people.groupby(["model", "label"], sort=False)
        means = groups.mean()
        reach = groups.sem() * scipy.stats.t.ppf((1 + _CONFIDENCE) / 2, groups.count() - 1)
        ends = [(means - reach).add_suffix("_low"), (means + reach).add_suffix("_high")]
        return means.join(ends).assign(people=groups.size())


def _auc(rows: DataFrame) -> float:
    """The area under the ROC curve, which is Mann and Whitney's U over the number of pairs."""
    moved = rows.loc[rows["moved"], "score"]
    still = rows.loc[~rows["moved"], "score"]
    return float(scipy.stats.mannwhitneyu(moved, still).statistic / (len(moved) * len(still)))
