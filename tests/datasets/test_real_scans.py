"""The tree here is made up: noise of a known size stands in for the artefact of real nods."""

import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import head_image, restore, save
from torchio_motion.datasets import evaluate_on_real_scans
from torchio_motion.datasets._real_results import SEGMENT_COLUMNS

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
NOISE = {"standard": 0, "headmotion1": 0.02, "headmotion2": 0.04}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """One person, stored LIA, whose head lies 8 mm further to one side in the moved scans."""
    folder = tmp_path_factory.mktemp("real")
    data, affine = head_image(4)
    anat = folder / "sub-a" / "anat"
    anat.mkdir(parents=True)
    torch.manual_seed(0)
    for name, level in NOISE.items():
        voxels = (data + level * torch.randn(data.shape) * (data > 0)).abs()
        shifted = voxels.roll(2, 1) if level else voxels
        save(anat / f"sub-a_acq-{name}_T1w.nii.gz", *restore(shifted, affine, "LIA"))
    return folder


def roughness(scan):
    return scan.diff(dim=3).square().mean()


def test_scorers_are_ranked_and_removers_measured_in_decibels(root):
    data, _ = head_image(4)
    clean = data.roll(2, 1)
    results = evaluate_on_real_scans(
        root,
        scorers={"right": roughness, "wrong": lambda scan: -roughness(scan), "tie": lambda _: 1},
        removers={"halving": lambda scan: (scan + clean) / 2, "scaling": lambda scan: 7 * scan},
        prepare=False,
    )
    scorers = results.scorer_summary()
    assert scorers["auc"].to_dict() == {"right": 1, "wrong": 0, "tie": 0.5}
    assert scorers["ordered"].to_dict() == {"right": 1, "wrong": 0, "tie": 0}
    removers = results.remover_summary()
    assert removers.loc["halving", "mean"] == pytest.approx(20 * np.log10(2), abs=0.3)
    assert removers.loc["scaling", "mean"] == pytest.approx(0, abs=1e-4)
    assert removers.loc["blur", "count"] == 2


def test_a_network_gets_a_prepared_scan_in_evaluation_mode(root):
    class Brightness(torch.nn.Module):
        def forward(self, scan):
            assert not self.training
            return scan[scan > 0].quantile(0.85)

    network = Brightness()
    scores = evaluate_on_real_scans(root, scorers=network).scores["score"]
    assert scores.tolist() == pytest.approx([1, 1, 1], abs=0.05)
    assert network.training


def test_a_segmenter_is_compared_across_registered_scans_and_with_its_labels(root):
    data, affine = head_image(4)
    bright = data[0] > 0.6 * data.max()
    blind = bright.roll(2, 0).clone()
    blind[:, :, ::4] = False
    # The scans come in the order still, five nods, ten nods. The last loses a quarter of its mask.
    answers = iter([bright, bright.roll(2, 0), blind])
    truth = bright.clone()
    truth[:, ::2] = False
    results = evaluate_on_real_scans(
        root,
        segmenters=lambda _: next(answers),
        labels=tm.evaluation.FunctionSegmenter(lambda _: truth),
        prepare=False,
    )
    kept = float(blind.sum() / bright.sum())
    rows = results.segments
    assert rows["consistency"][1:].tolist() == pytest.approx([1, 2 * kept / (1 + kept)])
    assert rows["volume_change"][1:].tolist() == pytest.approx([0, 100 * (kept - 1)])
    assert rows["volume"][0] == pytest.approx(float(bright.sum()) * np.linalg.det(affine) / 1000)
    assert rows["accuracy"][0] == pytest.approx(
        float(2 * truth.sum() / (truth.sum() + bright.sum()))
    )


def test_the_interval_of_a_segmenter_is_over_people_and_not_over_scans():
    pandas = pytest.importorskip("pandas")
    people = {"a": (0.7, 0.9), "b": (0.9,), "c": (1.0, 1.0)}
    rows = [("m", name, 5, True, 1, each, each, 1, 0) for name in people for each in people[name]]
    segments = pandas.DataFrame(rows, columns=SEGMENT_COLUMNS)
    summary = tm.datasets.RealScanResults(None, None, segments).segmenter_summary().iloc[0]
    assert summary["consistency"] == pytest.approx(0.9)
    assert summary["consistency_low"] == pytest.approx(0.9 - 4.303 * 0.1 / np.sqrt(3), abs=1e-3)
    assert summary["people"] == 3


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        ({}, "nothing to test"),
        ({"scorers": {"mine": lambda _: np.nan}}, "'mine' for subject a at 0 nods must be finite"),
        ({"removers": lambda scan: scan[..., 1:]}, "returned shape"),
    ],
)
def test_a_wrong_model_is_named(root, models, cause):
    with pytest.raises(tm.MotionError, match=cause):
        evaluate_on_real_scans(root, **models)
