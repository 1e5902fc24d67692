import sys

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import save
from torchio_motion import evaluation as ev

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")


@pytest.fixture
def image(head):
    return tio.ScalarImage(tensor=head[0], affine=head[1])


def test_ants_agrees_with_the_builtin_cortex(image):
    pytest.importorskip("ants")
    assert 0.7 < ev.dice(ev.AntsSegmenter()(image), ev.BuiltinSegmenter()(image)) < 1


def test_a_function_a_network_a_command_and_stored_results_agree(image, tmp_path):
    expected = (image.data[0] > 0.5).numpy()
    network = torch.nn.Conv3d(1, 1, 1)
    network.weight.data[:] = 1
    network.bias.data[:] = -0.5
    script = (
        "import sys, nibabel as n; i = n.load(sys.argv[1]);"
        "n.Nifti1Image((i.get_fdata() > 0.5) * 3.0, i.affine).to_filename(sys.argv[2])"
    )
    save(tmp_path / "a; b.nii", 7.0 * expected[None], image.affine)
    for segmenter in (
        ev.FunctionSegmenter(lambda x: x > 0.5),
        ev.FunctionSegmenter(lambda x: x.data > 0.5, takes="image"),
        ev.ModelSegmenter(network),
        ev.CommandSegmenter([sys.executable, "-c", script, "{input}", "{output}"], "synthseg"),
        ev.StoredSegmenter(tmp_path / "{name}.nii", labels=[7]),
    ):
        np.testing.assert_array_equal(segmenter(image, "a; b"), expected)
    assert network.training


def test_a_monai_network_in_windows(image):
    networks = pytest.importorskip("monai.networks.nets")
    model = networks.UNet(3, 1, 3, (4, 8), (2,))
    labels = ev.ModelSegmenter(model, tio.ZNormalization(), window=48)(image)
    assert labels.shape == image.spatial_shape
    assert set(np.unique(labels)) == {0, 1, 2}


@pytest.mark.parametrize(
    ("code", "cause"),
    [
        ("import time; time.sleep(60)", "timed out"),
        ("exit('no licence')", "no licence"),
        ("", "no such file"),
    ],
)
def test_commands_that_fail(image, code, cause):
    with pytest.raises(tm.MotionError, match=cause):
        ev.CommandSegmenter([sys.executable, "-c", code], timeout=1.5)(image)


@pytest.mark.parametrize(
    ("tool", "name", "labels", "cortex"),
    [
        ("freesurfer", "mri/aseg.mgz", [2, 3, 8, 42], [0, 1, 0, 1]),
        ("fastsurfer", "mri/aparc.DKTatlas+aseg.deep.mgz", [2, 1002, 47, 2035], [0, 1, 0, 1]),
        ("samseg", "seg.mgz", [3, 17, 258, 42], [1, 0, 0, 1]),
        ("synthseg", "T1_synthseg.nii.gz", [3, 24, 1028, 41], [1, 0, 1, 0]),
        ("ants", "aBrainSegmentation.nii.gz", [1, 2, 4, 6], [0, 1, 0, 0]),
    ],
)
def test_cortex_labels(tmp_path, tool, name, labels, cortex):
    (tmp_path / "mri").mkdir()
    save(tmp_path / name, np.reshape(labels, (1, 4, 1, 1)).astype(np.int32), np.eye(4))
    assert ev.read_cortex(tmp_path, tool).get_fdata().ravel().tolist() == cortex


def test_brainsuite_combines_three_masks(tmp_path):
    for part, values in (
        ("pvc.frac", [1.4, 1.6, 2.4, 2.6, 2, 2]),
        ("cortex.dewisp.mask", [0, 0, 0, 0, 255, 0]),
        ("cerebrum.mask", [255] * 5 + [0]),
    ):
        save(tmp_path / f"t1.{part}.nii.gz", np.reshape(values, (1, 6, 1, 1)) * 1.0, np.eye(4))
    assert ev.read_cortex(tmp_path, "brainsuite").get_fdata().ravel().tolist() == [0, 1, 1, 0, 0, 0]


def test_registration_recovers_a_known_movement(image):
    pose = tm.Trajectory([0], [[6, -3, 4]], [[4, -7, 2]]).resolve(image.affine, image.shape)
    moved = tm.TrajectoryMotion(pose, reference="none")(image)
    movement = ev.register(moved, image)
    np.testing.assert_allclose(movement, pose.matrices()[0], atol=0.2)
    np.testing.assert_allclose(movement[:3, :3], pose.matrices()[0, :3, :3], atol=0.005)
    apart, together = (
        ev.compare(moved, image, lambda x: x > 0.75, registered=r) for r in (True, False)
    )
    assert apart["dice"] < 0.7 < 0.85 < together["dice"]


@pytest.mark.slow
def test_mriqc_learn_ranks_mr_art_as_its_raters_do(shared):
    pytest.importorskip("mriqc_learn")
    import pandas as pd
    from sklearn.metrics import roc_auc_score

    scores = pd.read_csv(shared / "mrart" / "scores.tsv", sep="\t", index_col=0)["score"]
    rated = ev.QualityRater.fit(trees=20).rate(shared / "mrart" / "group_T1w.tsv")
    assert roc_auc_score(scores[rated.index] == 3, rated) > 0.8
