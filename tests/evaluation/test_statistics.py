"""The analyses of a study's tables."""

import numpy as np
import pandas as pd
import pytest

import torchio_motion as tm
from torchio_motion import evaluation as ev


def table_of(people):
    """Random values of CJV for still, real and simulated scans."""
    groups = [("still", 0), ("Real", 5), ("Real", 10), ("Mod", 5), ("Mod", 10)]
    rows = []
    for person in range(people):
        for kind, nods in groups:
            rows.append((person, f"{kind}{nods}", kind, nods))
    table = pd.DataFrame(rows, columns=["subject", "group", "kind", "nods"])
    table["cjv"] = np.random.default_rng(0).uniform(0.3, 0.5, len(table))
    return table


def test_agreement_in_closed_form():
    real = np.array([1.0, 2, 3, 4])
    table = pd.DataFrame(
        {
            "subject": [*"abcd"] * 2,
            "kind": ["Real"] * 4 + ["Mod"] * 4,
            "nods": 5,
            "cjv": [*real, *(2 * real + 1)],
        }
    )
    fit = ev.agreement_with_real(table, ["cjv"]).iloc[0]
    assert fit[["slope", "intercept", "r2", "bias"]].tolist() == pytest.approx([2, 1, 1, 3.5])
    assert fit.upper == pytest.approx(3.5 + 1.96 * real.std(ddof=1))


@pytest.mark.parametrize("people", [1, 2, 3])
def test_it_is_people_and_not_scans_that_make_a_sample(people):
    table = table_of(people)
    analyses = {
        "r2": ev.agreement_with_real(table, ["cjv"]),
        "pearson_r": ev.correlation_with_nods(table, "cjv"),
        "q1": ev.ratios_to_still(table),
    }
    for column, result in analyses.items():
        assert set(result[column].isna()) == {people < 3}
        assert set(result.note.str.contains(f"from {people} pe")) == {people < 3}
    legend = ev.plot_agreement(table, ["cjv"]).axes[0].get_legend().get_texts()[0].get_text()
    assert ("no r² from under 3 people" in legend) == (people < 3)


def test_ratios_are_to_the_still_scan_in_the_common_region():
    table = pd.DataFrame({"subject": "a", "group": ["s", "r"], "kind": ["still", "Real"]})
    table = table.assign(nods=[0, 5], cjv=[0.3, 0.6], still_cjv=[np.nan, 0.4])
    assert ev.ratios_to_still(table)["median"].item() == pytest.approx(1.5)


def test_one_name_is_a_metric_and_not_its_letters():
    table = table_of(3)
    assert set(ev.ratios_to_still(table, "cjv").metric) == {"cjv"}
    assert set(ev.agreement_with_real(table, "cjv").metric) == {"cjv"}
    assert len(ev.plot_rainclouds(table, "cjv").axes) == 1


def test_a_metric_that_the_table_lacks_is_named():
    table = table_of(3)
    for analysis in (ev.agreement_with_real, ev.correlation_with_nods, ev.plot_rainclouds):
        with pytest.raises(tm.MotionError, match="no column 'CJV'"):
            analysis(table, "CJV")
    with pytest.warns(tm.MotionWarning, match="no column 'CJV'"):
        ev.ratios_to_still(table, ["CJV"])


def test_dice_cannot_be_drawn_without_a_moved_scan():
    still = table_of(3).query("kind == 'still'").assign(segmenter="builtin", dice=1.0)
    with pytest.raises(tm.MotionError, match="no moved scan"):
        ev.plot_dice(still)
