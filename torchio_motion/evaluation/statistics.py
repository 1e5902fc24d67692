"""The analyses of Olsson et al. (2024), on a study's tidy tables.

`metrics` has a row per scan: `subject`, `group`, `kind` (`"still"`, `"Real"` or a simulation's
name), `nods` and one column per metric. `overlaps` has those four, `segmenter`, `dice`, `error`.

Scans of one person are not independent, so it is the number of people, and not of scans, that
decides whether a statistic is given. One that is left out is missing, and `note` says why.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import stats

from .._core.errors import MotionError, warn
from .._core.imports.extras import require

if TYPE_CHECKING:
    from pandas import DataFrame, Series

__all__ = [
    "LABELS",
    "MAIN_METRICS",
    "MIN_PEOPLE",
    "MR_ART_RIPPLE",
    "RATIO_METRICS",
    "RIPPLE",
    "RIPPLE_LABEL",
    "STILL_PREFIX",
    "agreement_between_tools",
    "agreement_with_real",
    "beside_real_ripple",
    "correlation_with_nods",
    "dice_by_tool",
    "metric_columns",
    "mr_art_ratios",
    "paired",
    "quartiles_by_group",
    "ratios_to_still",
]

MAIN_METRICS = ("cjv", "cnr", "snr_total")
RATIO_METRICS = (*MAIN_METRICS, "efc")
RIPPLE = "added_ripple"
RIPPLE_LABEL = "Added ripple (per mille)"
STILL_PREFIX = "still_"
LABELS = {"cjv": "CJV", "cnr": "CNR", "snr_total": "SNR", "efc": "EFC"}
# Quartiles of the ratio to the same person's still scan, by metric and number of nods, in the
# MRIQC 0.16.1 table of MR-ART (Nárai et al., 2022; OpenNeuro ds004173).
_MR_ART = {
    ("cjv", 5): (1.17, 1.26, 1.43),
    ("cjv", 10): (1.35, 1.46, 1.65),
    ("cnr", 5): (0.72, 0.82, 0.89),
    ("cnr", 10): (0.63, 0.69, 0.77),
    ("snr_total", 5): (0.76, 0.84, 0.90),
    ("snr_total", 10): (0.66, 0.73, 0.79),
    ("efc", 5): (1.020, 1.031, 1.048),
    ("efc", 10): (1.038, 1.056, 1.076),
}
# Quartiles of the added white-matter ripple in the same table, per mille, by number of nods.
MR_ART_RIPPLE = {5: (26.5, 34.0, 47.0), 10: (39.0, 51.5, 65.0)}
MIN_PEOPLE = 3
# 95% of a normal distribution lies within so many SDs of its mean.
_LIMITS_OF_AGREEMENT = 1.96
_QUARTILE_COLUMNS = ("metric", "group", "nods", "n", "q1", "median", "q3", "note")
_AGREEMENT_COLUMNS = (
    "metric",
    "kind",
    "n",
    "slope",
    "intercept",
    "r2",
    "bias",
    "sd",
    "lower",
    "upper",
    "people",
    "note",
)


def mr_art_ratios() -> DataFrame:
    """Give the published effect of real nodding on each metric, to compare a simulation with.

    The figures are the quartiles of the ratio to the same person's still scan, in the MRIQC table
    of the MR-ART dataset (Nárai et al., 2022).

    Returns:
        A table with a row for each `metric` and number of `nods`, and the columns `q1`, `median`
        and `q3`.

    Raises:
        MissingExtraError: The extra `evaluation` is not installed.
    """
    rows = [(metric, nods, *quartiles) for (metric, nods), quartiles in _MR_ART.items()]
    return _frame(rows, ["metric", "nods", "q1", "median", "q3"])


def ratios_to_still(metrics: DataFrame, names: Sequence[str] = RATIO_METRICS) -> DataFrame:
    """Summarise the ratio of each moved scan's metrics to those of the same person's still scan.

    Args:
        metrics: A table with a row for each scan, such as `Study.metrics`. It has the columns
            `subject`, `group`, `kind` and `nods`, and one for each metric. Where it has columns
            such as `still_cjv`, which hold the still scan's value in the region of each pair, the
            ratio is to those.
        names: The metrics to compare. Those that the table lacks are left out.

    Returns:
        A table with a row for each `metric` and `group`, and the columns `nods`, `n`, `q1`,
        `median` and `q3`. The quartiles need three people, and `note` says why any are missing.
    """
    still = metrics[metrics["kind"] == "still"].set_index("subject")
    moved = metrics[metrics["kind"] != "still"]
    rows = []
    for name in _listed(names):
        if name not in metrics:
            if name not in RATIO_METRICS:
                warn(f"the table has no column {name!r}, so its ratios are left out")
            continue
        for group, scans in moved.groupby("group", sort=False):
            if STILL_PREFIX + name in scans:
                baseline = scans[STILL_PREFIX + name]
            else:
                baseline = scans["subject"].map(still[name])
            ratios = scans[name] / baseline
            rows.append({"metric": name, "group": group} | _quartiles(scans, ratios))
    return _frame(rows, _QUARTILE_COLUMNS)


def quartiles_by_group(metrics: DataFrame, name: str) -> DataFrame:
    """The quartiles of the column `name`, with a row for each group of moved scans."""
    moved = metrics[metrics["kind"] != "still"]
    rows = [
        {"metric": name, "group": group} | _quartiles(scans, scans[name])
        for group, scans in moved.groupby("group", sort=False)
    ]
    return _frame(rows, _QUARTILE_COLUMNS)


def beside_real_ripple(ripple: DataFrame) -> DataFrame:
    """Add MR-ART's quartiles for as many nods to the ripple's `quartiles_by_group`."""
    rows = [(nods, *values) for nods, values in MR_ART_RIPPLE.items()]
    real = _frame(rows, ["nods", "mr_art_q1", "mr_art_median", "mr_art_q3"])
    return ripple.merge(real, on="nods", how="left")


def paired(metrics: DataFrame, name: str) -> DataFrame:
    """Each simulated scan's value beside that of the same subject's real scan with as many nods."""
    known = metrics.dropna(subset=name)[["subject", "nods", "kind", name]]
    real = known[known["kind"] == "Real"].drop(columns="kind").rename(columns={name: "real"})
    simulated = known[~known["kind"].isin(["Real", "still"])].rename(columns={name: "simulated"})
    return simulated.merge(real, on=["subject", "nods"])


def agreement_with_real(metrics: DataFrame, names: Sequence[str] = MAIN_METRICS) -> DataFrame:
    """Compare each simulated scan with the same person's real scan that has as many nods.

    Args:
        metrics: A table with a row for each scan, such as `Study.metrics`. It has the columns
            `subject`, `group`, `kind` and `nods`, and one for each metric. Real scans have the kind
            `"Real"`.
        names: The metrics to compare.

    Returns:
        A table with a row for each `metric` and `kind` of simulation, which pools `n` pairs of
        scans from `people` people. `slope`, `intercept` and `r2` are the regression of simulated on
        real values. `bias`, `sd`, `lower` and `upper` are the Bland-Altman mean difference, its SD
        and its 95% limits. All but `bias` need three people, and `note` says why any are missing.

    Raises:
        MotionError: The table lacks a column that was named.
    """
    rows = []
    for name in metric_columns(metrics, names):
        for kind, pairs in paired(metrics, name).groupby("kind", sort=False):
            people = _people(pairs)
            gaps = pairs["simulated"] - pairs["real"]
            row = {"metric": name, "kind": kind, "n": len(pairs), "people": people}
            row["bias"] = gaps.mean()
            if people < MIN_PEOPLE:
                row["note"] = _too_few("regression or limits", people)
            else:
                row["sd"] = gaps.std()
                row["lower"] = gaps.mean() - _LIMITS_OF_AGREEMENT * gaps.std()
                row["upper"] = gaps.mean() + _LIMITS_OF_AGREEMENT * gaps.std()
                row |= _regression(pairs["real"], pairs["simulated"])
            rows.append(row)
    return _frame(rows, _AGREEMENT_COLUMNS)


def correlation_with_nods(table: DataFrame, name: str, by: str = "kind") -> DataFrame:
    """Correlate a column of a study's table with the number of nods.

    Args:
        table: A table with the columns `subject`, `kind` and `nods`, such as `Study.metrics` or
            `Study.overlaps`.
        name: The column to correlate.
        by: The column whose values each get a row. If it is `"kind"`, the still scans count as each
            kind's zero nods.

    Returns:
        A table whose rows each pool `n` scans from `people` people. `pearson_r` needs three people,
        and `note` says why it is missing.

    Raises:
        MotionError: The table lacks a column that was named.
    """
    metric_columns(table, [name, by])
    known = table.dropna(subset=name)
    still = (known["kind"] == "still") & (by == "kind")
    rows = []
    for key in known.loc[~still, by].unique():
        scans = known[(known[by] == key) | still]
        people = _people(scans)
        row = {by: key, "metric": name, "n": len(scans), "people": people}
        if people < MIN_PEOPLE:
            row["note"] = _too_few("correlation", people)
        else:
            row |= _regression(scans["nods"], scans[name])
        rows.append(row)
    return _frame(rows, [by, "metric", "n", "pearson_r", "people", "note"])


def dice_by_tool(overlaps: DataFrame) -> DataFrame:
    """Summarise the Dice overlap of each segmenter in each group of scans.

    Args:
        overlaps: A table with the columns `segmenter`, `group` and `dice`, such as
            `Study.overlaps`.

    Returns:
        A table with a row for each `segmenter` and `group`. It gives the `mean` and `sd` over `n`
        scans, and the number that `failed`. `sd` needs two scans, and `note` says why it is
        missing.
    """
    rows = []
    for (tool, group), scans in overlaps.groupby(["segmenter", "group"], sort=False):
        dice = scans["dice"]
        row = {
            "segmenter": tool,
            "group": group,
            "n": dice.count(),
            "failed": dice.isna().sum(),
            "mean": dice.mean(),
            "sd": dice.std(),
            "note": _spread_note(dice),
        }
        rows.append(row)
    return _frame(rows, ["segmenter", "group", "n", "failed", "mean", "sd", "note"])


def agreement_between_tools(overlaps: DataFrame) -> DataFrame:
    """Mean and SD of each segmenter's Dice with the first one, over the still scans."""
    still = overlaps[overlaps["kind"] == "still"]
    rows = [
        (tool, dice.count(), dice.mean(), dice.std(), _spread_note(dice))
        for tool, dice in still.groupby("segmenter", sort=False)["agreement"]
    ]
    return _frame(rows, ["segmenter", "count", "mean", "std", "note"])


def metric_columns(table: DataFrame, names: Sequence[str]) -> list[str]:
    """The names as a list, once each is known to be a column."""
    listed = _listed(names)
    for name in listed:
        if name not in table:
            columns = ", ".join(map(str, table.columns))
            raise MotionError(f"the table has no column {name!r}; its columns are {columns}")
    return listed


def _listed(names: Sequence[str]) -> list[str]:
    """A single name is a list of one, and not a list of its letters."""
    return [names] if isinstance(names, str) else list(names)


def _frame(
    rows: Sequence[Sequence[object] | Mapping[str, object]], columns: Sequence[str]
) -> DataFrame:
    return require("pandas", "evaluation").DataFrame(rows, columns=list(columns))


def _people(scans: DataFrame) -> int:
    return int(scans["subject"].nunique()) if "subject" in scans else len(scans)


def _too_few(statistic: str, people: int, needed: int = MIN_PEOPLE) -> str:
    if not people:
        return "no scan gave a value"
    counted = "1 person" if people == 1 else f"{people} people"
    return f"no {statistic} from {counted}; it takes {needed}"


def _spread_note(values: Series) -> str:
    if values.count() < 2:
        return _too_few("SD", values.count(), needed=2)
    return ""


def _quartiles(scans: DataFrame, values: Series) -> dict[str, object]:
    """One row's summary of `values`, which holds one number for each person of a group."""
    finite = values[np.isfinite(values.astype(float))]
    row = {"nods": scans["nods"].iloc[0], "n": len(finite), "median": finite.median()}
    if len(finite) < MIN_PEOPLE:
        return row | {"note": _too_few("quartiles", len(finite))}
    return row | {"q1": finite.quantile(0.25), "q3": finite.quantile(0.75), "note": ""}


def _regression(x: Series, y: Series) -> dict[str, object]:
    if x.nunique() < 2 or y.nunique() < 2:
        return {"note": "no correlation, since one of the two quantities never varies"}
    fit = stats.linregress(x.to_numpy(float), y.to_numpy(float))
    return {
        "slope": fit.slope,
        "intercept": fit.intercept,
        "pearson_r": fit.rvalue,
        "r2": fit.rvalue**2,
        "note": "",
    }
