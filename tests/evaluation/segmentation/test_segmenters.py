"""Functions, networks, commands and stored results behind one interface."""

import sys

import numpy as np
import pytest
import torch
import torchio as tio

import torchio_motion as tm
from tests.support import save
from torchio_motion import evaluation as ev

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
THRESHOLD_SCRIPT = """
import sys
import nibabel
scan = nibabel.load(sys.argv[1])
labels = 3.0 * (scan.get_fdata() > 0.5)
nibabel.Nifti1Image(labels, scan.affine).to_filename(sys.argv[2])
"""


@pytest.fixture
def image(head):
    data, affine = head
    return tio.ScalarImage(tensor=data, affine=affine)


def test_ants_agrees_with_the_builtin_cortex(image):
    pytest.importorskip("ants")
    assert 0.7 < ev.dice(ev.AntsSegmenter()(image), ev.BuiltinSegmenter()(image)) < 1


def test_a_function_a_network_a_command_and_stored_results_agree(image, tmp_path):
    expected = (image.data[0] > 0.5).numpy()
    network = torch.nn.Conv3d(1, 1, 1)
    network.weight.data[:] = 1
    network.bias.data[:] = -0.5
    command = [sys.executable, "-c", THRESHOLD_SCRIPT, "{input}", "{output}"]
    save(tmp_path / "a; b.nii", 7.0 * expected[None], image.affine)
    for segmenter in (
        ev.FunctionSegmenter(lambda voxels: voxels > 0.5),
        ev.FunctionSegmenter(lambda scan: scan.data > 0.5, takes="image"),
        ev.FunctionSegmenter(lambda voxels: voxels > 0.5, takes="array"),
        ev.ModelSegmenter(network),
        ev.CommandSegmenter(command, "synthseg"),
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
def test_commands_that_fail(tmp_path, image, code, cause):
    with pytest.raises(tm.MotionError, match=cause):
        ev.CommandSegmenter([sys.executable, "-c", code], timeout=1.5, logs=tmp_path)(image)
    assert (tmp_path / "image.log").read_text().startswith("$ ")


@pytest.mark.parametrize("labels", [["3"], {3, 42}, [], [0.5]])
def test_labels_that_would_match_no_voxel_are_refused(labels):
    for segmenter, source in (
        (ev.FunctionSegmenter, torch.round),
        (ev.ModelSegmenter, torch.nn.Identity()),
        (ev.CommandSegmenter, ["segment"]),
        (ev.StoredSegmenter, "{name}.nii"),
    ):
        with pytest.raises(tm.MotionError, match="labels must be a list of whole numbers"):
            segmenter(source, labels=labels)
