"""CJV, CNR and SNR, against their formulas and against MRIQC's table."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import torchio_motion as tm
from tests.evaluation.phantoms import AIR, CSF, GM, IMAGE, WM
from torchio_motion import evaluation as ev


@pytest.mark.parametrize("convention", ["mriqc", "textbook"])
def test_both_conventions_against_their_formulas(convention):
    grey = IMAGE[GM]
    white = IMAGE[WM]
    if convention == "mriqc":
        level = np.median
        spread = sum(stats.median_abs_deviation(each, scale="normal") for each in (grey, white))
    else:
        level = np.mean
        spread = grey.std() + white.std()
    contrast = level(white) - level(grey)
    noise_level = math.sqrt(IMAGE[AIR].var() + grey.var() + white.var())
    snr = np.mean([level(IMAGE[mask]) / IMAGE[mask].std(ddof=1) for mask in (CSF, GM, WM)])

    assert ev.cjv(IMAGE, gm=GM, wm=WM, convention=convention) == pytest.approx(spread / contrast)
    cnr = ev.cnr(IMAGE, GM, WM, AIR, convention=convention)
    assert cnr == pytest.approx(contrast / noise_level)
    assert ev.snr(IMAGE, GM, WM, CSF, convention=convention) == pytest.approx(snr)


def test_the_formulas_reproduce_the_mr_art_table(shared):
    table = ev.read_mriqc(shared / "mrart" / "group_T1w.tsv")
    assert len(table) == 436
    for _, row in table.iterrows():
        found = ev.metrics_from_summary(row)
        assert found == pytest.approx(row[list(found)].to_dict(), rel=1e-12)


@given(st.floats(0.01, 100), st.floats(-50, 50))
def test_cjv_ignores_gain_and_offset(gain, offset):
    assert ev.cjv(IMAGE * gain + offset, GM, WM) == pytest.approx(ev.cjv(IMAGE, GM, WM))


def test_probabilities_weight_their_voxels():
    soft = GM + 0.25 * WM
    values = np.concatenate([IMAGE[GM]] * 4 + [IMAGE[WM]])
    expected = pytest.approx(values.mean() / values.std(), rel=1e-3)
    assert ev.snr(IMAGE, soft, convention="textbook") == expected
    assert ev.snr(IMAGE, (soft * 200).astype(np.uint8), convention="textbook") == expected


def test_cnr_drops_zeroed_air_and_says_so():
    with pytest.warns(tm.MotionWarning, match="drops its air term"):
        assert ev.cnr(IMAGE * ~AIR, GM, WM, AIR) == ev.cnr(IMAGE, GM, WM)
