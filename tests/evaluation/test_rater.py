"""mriqc-learn's verdicts, against those of MR-ART's raters."""

import pandas as pd
import pytest

from torchio_motion import evaluation as ev

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")


@pytest.mark.slow
def test_mriqc_learn_ranks_mr_art_as_its_raters_do(shared):
    pytest.importorskip("mriqc_learn")
    from sklearn.metrics import roc_auc_score

    scores = pd.read_csv(shared / "mrart" / "scores.tsv", sep="\t", index_col=0)["score"]
    rated = ev.QualityRater.fit(trees=20).rate(shared / "mrart" / "group_T1w.tsv")
    assert roc_auc_score(scores[rated.index] == 3, rated) > 0.8
