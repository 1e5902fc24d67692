"""The two layouts of `augment`, as BIDS tools see them."""

import csv

import numpy as np
import pytest

import torchio_motion as tm
from tests.datasets.augmenting import content, put, run, validated, voxels
from torchio_motion.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
COPIES = ["1motion1", "1motion2", "2motion1", "2motion2"]


@pytest.fixture
def root(tmp_path):
    for label in "12":
        put(tmp_path / f"in/sub-{label}/ses-a/anat", f"sub-{label}_ses-a_T1w.nii", EchoTime=0.003)
    return tmp_path / "in"


@pytest.fixture
def out(root, tmp_path):
    options = ["--recipe=train", "--copies=2", "--workers=1", "--layout=participants"]
    assert main(["augment", str(root), str(tmp_path / "out"), *options]) == 0
    return tmp_path / "out"


def test_copies_map_back_to_people_and_equal_those_of_a_derivative(root, out, tmp_path):
    table = csv.DictReader((out / "participants.tsv").read_text().splitlines(), delimiter="\t")
    people = {row["participant_id"]: row["source_id"] for row in table}
    assert people == {f"sub-{label}": f"sub-{label[0]}" for label in COPIES}
    derived = run(root, tmp_path / "derived", "train", copies=2)
    for participant, output in zip(people, derived, strict=True):
        image = out / participant / f"ses-a/anat/{participant}_ses-a_T1w.nii.gz"
        assert np.array_equal(voxels(image), voxels(tmp_path / "derived" / output.path))


def test_fewer_copies_leave_no_trace_of_their_participants(root, out, tmp_path):
    outputs = run(root, out, "train", layout="participants")
    assert [output.status for output in outputs] == ["kept", "kept"]
    run(root, tmp_path / "clean", "train", layout="participants")
    assert content(out) == content(tmp_path / "clean")
    assert not list(out.glob("*motion2"))


def test_layouts_do_not_mix_and_participants_need_bids(root, out, tmp_path):
    run(root, tmp_path / "derived", "mod5")
    for folder, layout in ((out, "derivative"), (tmp_path / "derived", "participants")):
        before = content(folder)
        with pytest.raises(tm.FileError, match=f"not {layout}"):
            run(root, folder, "mod5", layout=layout)
        assert content(folder) == before
    with pytest.raises(tm.FileError, match="not a BIDS dataset"):
        run(root / "sub-1", tmp_path / "new", "mod5", layout="participants")


@pytest.mark.slow
def test_pybids_finds_one_scan_for_each_participant(root, out, tmp_path):
    bids = pytest.importorskip("bids")
    query = {"datatype": "anat", "suffix": "T1w", "extension": [".nii", ".nii.gz"]}
    layout = bids.BIDSLayout(out)
    assert sorted(layout.get_subjects()) == COPIES
    for subject in COPIES:
        (scan,) = layout.get(subject=subject, scope="raw", **query)
        assert scan.get_metadata()["EchoTime"] == 0.003
    run(root, tmp_path / "derived", "train", copies=2)
    assert len(bids.BIDSLayout(tmp_path / "derived", is_derivative=True).get(**query)) == 4


@pytest.mark.slow
def test_the_official_validator_accepts_copies_as_participants(out):
    assert sorted(validated(out)["subjects"]) == COPIES
