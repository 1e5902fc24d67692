"""Equal motion in two groups, judged by a metric of this file: the signal in the air."""

import json

import nibabel as nib
import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.datasets.augmenting import content
from tests.support import ROOT, head_image, save
from torchio_motion.cli import main
from torchio_motion.datasets.study.definition import read_design

HEAD, AFFINE = head_image(6)
AIR = torch.nn.functional.max_pool3d(HEAD, 3, 1, 1)[0] == 0
NODS = tm.NodMotion(5, 8, 12)
HAZE = {"a": 0.001, "b": 0.002, "c": 0.004, "d": 0.006}  # of the brightest voxel


def haze(image):
    return float(np.sqrt(np.mean(np.asarray(image.dataobj)[AIR] ** 2)))


@pytest.fixture
def root(tmp_path):
    folder = tmp_path / "bids"
    for name, level in HAZE.items():
        (folder / f"sub-{name}/anat").mkdir(parents=True)
        voxels = HEAD / HEAD.max() + level
        save(folder / f"sub-{name}/anat/sub-{name}_T1w.nii", voxels, AFFINE)
    rows = ["participant_id\tgroup", "sub-a\tcalm", "sub-b\tcalm", "sub-c\tlively", "sub-d\tlively"]
    (folder / "participants.tsv").write_text("\r\n".join(rows))
    return folder


def test_each_still_scan_gets_the_value_of_its_rank_in_the_other_group(root, tmp_path):
    before = content(root)
    output = tmp_path / "equal"
    recipe = NODS.replace(levels=0)
    result = tm.datasets.equalize(root, output, "group", metric=haze, recipe=recipe, workers=1)
    assert content(root) == before
    found = [haze(nib.load(output / f"sub-{name}/anat/sub-{name}_T1w.nii.gz")) for name in HAZE]
    assert found == pytest.approx([0.004, 0.006, 0.004, 0.006], rel=0.02)
    assert result.scans["after"].tolist() == pytest.approx(found)
    assert result.scans["moved"].tolist() == [True, True, False, False]
    summary = result.summary().loc["calm"]
    assert summary["ks_before"] == 1
    assert summary["ks_after"] <= 0.5
    replayed = tm.datasets.load_simulation(output / "sub-a/anat/sub-a_T1w.json")
    again = replayed.apply_to(HEAD / HEAD.max() + HAZE["a"], AFFINE)
    assert haze(nib.Nifti1Image(again[0].numpy(), AFFINE)) == pytest.approx(found[0], rel=1e-4)
    report = json.loads((output / "equalization.json").read_text())
    sample = json.loads((ROOT / "tests/samples/equalization-v1.json").read_text())
    assert (report["version"], report["scans"][0].keys()) == (1, sample["scans"][0].keys())


@pytest.mark.parametrize(
    ("options", "cause"),
    [(["--group-by", "age"], "no column 'age'"), (["--group-by", "group", "--metric", "x"], "cjv")],
)
def test_the_command_names_what_is_wrong_and_writes_nothing(root, capsys, options, cause):
    assert main(["equalize", str(root), str(root.parent / "equal"), *options]) == 1
    assert cause in capsys.readouterr().err
    assert list(root.parent.iterdir()) == [root]


def test_a_study_takes_stored_simulations_for_what_they_are():
    for design in (ROOT / "tests/samples/study-v4.toml", "mr-art-released"):
        theirs = [group for group in read_design(design).groups if group.kind.startswith("Their")]
        assert theirs
        assert all(group.on_disk for group in theirs)
