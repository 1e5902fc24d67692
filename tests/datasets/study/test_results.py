"""Stored results of every version open whole."""

import json
import shutil

import pytest

import torchio_motion as tm
from tests.support import SAMPLES


def test_version_1_files_open(tmp_path):
    shutil.copy(SAMPLES / "study-results-v1.json", tmp_path / "study.json")
    first = json.loads((tmp_path / "study.json").read_text())["scans"][0]
    assert tm.datasets.load_study(tmp_path).metrics.cjv[0] == first["metrics"]["cjv"]
    with pytest.raises(tm.FileError, match="holds no scan like"):
        tm.datasets.run_study(SAMPLES / "study-v1.toml", tmp_path, tmp_path)


def test_version_2_files_open(tmp_path):
    shutil.copy(SAMPLES / "study-results-v2.json", tmp_path / "study.json")
    moved = json.loads((tmp_path / "study.json").read_text())["scans"][1]
    study = tm.datasets.load_study(tmp_path)
    assert study.metrics.added_ripple[1] == moved["metrics"]["added_ripple"]
    assert study.line_errors.error.tolist() == moved["line_errors"]["errors"]
    with pytest.raises(tm.FileError, match="holds no scan like"):
        tm.datasets.run_study(SAMPLES / "study-v2.toml", tmp_path, tmp_path)


def test_results_of_two_tissue_methods_are_not_mixed_in_silence(tmp_path):
    old = json.loads((SAMPLES / "study-results-v1.json").read_text())
    new = json.loads((SAMPLES / "study-results-v2.json").read_text())
    (tmp_path / "study.json").write_text(json.dumps(new | {"scans": new["scans"] + old["scans"]}))
    with pytest.warns(tm.MotionWarning, match=r"mix versions \[1, 2\]"):
        tm.datasets.load_study(tmp_path)
