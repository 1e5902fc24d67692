"""Mistakes in a study's file are named."""

import pytest

import torchio_motion as tm
from tests.support import SAMPLES
from torchio_motion.datasets.study.definition import read_design

STILL_GROUP = """version = 2
[groups.Still]
kind = "still"
path = "still/{subject}.nii.gz"
"""


def test_a_mistyped_key_is_named(tmp_path):
    mistyped = (SAMPLES / "study-v1.toml").read_text().replace("nod_dur", "nod_dr")
    (tmp_path / "s.toml").write_text(mistyped)
    with pytest.raises(tm.FileError, match="nearest valid key is 'nod_duration'"):
        tm.datasets.run_study(tmp_path / "s.toml", tmp_path, tmp_path)


@pytest.mark.parametrize(
    ("group", "cause"),
    [
        ('kind = "Real"\npath = "moved/{subject}.nii.gz"', "Still and Other both call"),
        ('kind = "Real"\npath = "{subject}/moved.nii.gz"', "scan of every subject 'moved'"),
        ('kind = "Mod"\nnods = 5\nnod = { onsets = [50, 90] }', "2 onsets, but .* 5 nods"),
    ],
)
def test_a_group_that_would_mislead_gets_a_warning(tmp_path, group, cause):
    path = tmp_path / "study.toml"
    path.write_text(f"{STILL_GROUP}[groups.Other]\n{group}\n")
    with pytest.warns(tm.MotionWarning, match=cause):
        read_design(path)
