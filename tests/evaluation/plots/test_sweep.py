"""The figure of a sweep."""

import numpy as np
import pandas as pd

from torchio_motion import evaluation as ev


def test_the_plot_shows_the_median_and_quartiles():
    dice = [1, 0.5, 0.6, 0.7, 0.8, 0.99, np.nan]
    table = pd.DataFrame({"motion": ["still"] + ["nods"] * 6, "segmenter": "a", "dice": dice})
    axes = ev.plot_sweep(table).axes[0]
    assert axes.lines[0].get_ydata().tolist() == [1, 0.7]
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {1, 0.6, 0.8}
    assert "1 failed" in axes.get_legend().get_texts()[0].get_text()


def test_a_table_without_repeats_is_one_line():
    table = pd.DataFrame({"motion": ["still", "2 nods"], "segmenter": "a", "dice": [1, 0.9]})
    axes = ev.plot_sweep(table).axes[0]
    assert axes.lines[0].get_ydata().tolist() == [1, 0.9]
    assert not axes.collections
