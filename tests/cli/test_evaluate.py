import argparse
import json
import os
import shutil
import subprocess

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import save, wander
from torchio_motion.cli import _evaluate_options as options


@pytest.fixture
def pair(head, tmp_path):
    moved = tm.simulate(*head, wander(size=2))
    return save(tmp_path / "=1+1.nii", moved, head[1]), save(tmp_path / "<b>x.nii", *head)


def test_json_and_csv(run, pair):
    printed = run("evaluate", pair[0], "--reference", pair[1], "--format", "json")
    still, moved = json.loads(printed.out)["scans"]
    assert moved["cjv"] > still["cjv"]
    assert 0.5 < moved["dice"] < 1
    assert still["fber"] is None
    assert "FBER is undefined" in printed.err
    assert run("evaluate", pair[0], "--format", "csv").out.splitlines()[1].startswith("'=1+1,")


@pytest.mark.slow
def test_a_reference_adds_the_ripple_and_the_lines(run, head, tmp_path):
    data, affine = head
    nod = tm.Trajectory([0, 74, 86], [[0, 0, 0], [6, 0, 0], [0, 0, 0]], interpolation="hold")
    moved = tm.simulate(data, affine, nod, tm.Acquisition("SI"), reference="none")
    sidecar = {
        "ImageOrientationPatientDICOM": [0, 1, 0, 0, 0, -1],
        "InPlanePhaseEncodingDirectionDICOM": "COL",
        "AcquisitionDuration": 316,
    }
    (tmp_path / "moved.json").write_text(json.dumps(sidecar))
    command = ["evaluate", save(tmp_path / "moved.nii", moved, affine), "--registered"]
    command += ["--reference", save(tmp_path / "still.nii", data, affine), "--masks", "reference"]
    page = tmp_path / "report.html"
    printed = json.loads(run(*command, "--sidecar", "--format", "json", "--report", page).out)
    row = printed["scans"][1]
    assert row["added_ripple"] > 5
    count = data.shape[3]
    plane = count * 80 / 316 - 0.5
    assert row["line_peaks"] == pytest.approx([count // 2 - plane], abs=1)
    worst = max(printed["line_errors"], key=lambda entry: entry["error"])
    assert worst["line"] == pytest.approx(row["line_peaks"][0], abs=1)
    assert "When the head moved" in page.read_text()
    assert "within the still scan" in page.read_text()
    table = run(*command, "--phase-encode", "SI").out
    assert table.splitlines()[-1].split() == ["line_peaks", "n/a", str(row["line_peaks"][0])]


def test_the_sidecar_is_inherited_and_never_replaced(refused, tmp_path):
    (tmp_path / "sub-01" / "anat").mkdir(parents=True)
    image = tmp_path / "sub-01" / "anat" / "sub-01_T1w.nii"
    general = {"PhaseEncodingDirection": "k-", "AcquisitionDuration": 100}
    (tmp_path / "T1w.json").write_text(json.dumps(general))
    image.with_suffix(".json").write_text('{"AcquisitionDuration": 80}')
    arguments = argparse.Namespace(image=image, sidecar="", phase_encode=None, series=None)
    assert options.direction(arguments) == "k-"
    with pytest.warns(tm.MotionWarning, match="linear view order"):
        assert options.timing(arguments, 2).duration == 80
    command = ["evaluate", image, "--reference", image, "--sidecar"]
    assert "is the input" in refused(*command, "--report", tmp_path / "T1w.json")


@pytest.mark.slow
def test_nods_are_measured_in_the_given_maps_and_the_still_region(run, head, tmp_path):
    subject = tm.datasets.mni_head(3)
    maps = {
        name: save(tmp_path / f"{name}.nii", subject[name].data, head[1]) for name in ("gm", "wm")
    }
    scan = save(tmp_path / "still.nii", *head)
    printed = run("evaluate", scan, "--nods", 5, "--labels", *maps.values(), "--format", "json")
    still, moved = json.loads(printed.out)["scans"]
    with pytest.warns(tm.MotionWarning):
        alone = tm.evaluation.quality(scan, labels=maps)
    assert still["cjv"] == pytest.approx(alone["cjv"])
    assert moved["cjv"] > still["cjv"]
    assert moved["fber"] is None
    assert np.isclose(moved["efc"], still["efc"], atol=0.02)


def test_options_without_an_effect_are_named(run, refused, pair):
    scan = pair[1]
    assert "--masks needs" in refused("evaluate", scan, "--masks", "reference")
    assert "--phase-encode needs" in refused("evaluate", scan, "--nods", 2, "--phase-encode", "RL")
    assert "belong to IMAGE" in refused("evaluate", scan, "--reference", scan, "--labels", scan)
    assert "--registered has no effect" in run("evaluate", scan, "--registered").err


def test_the_report_never_replaces_the_scan(refused, pair):
    assert "is the input" in refused("evaluate", pair[0], "--report", pair[0])


@pytest.mark.slow
def test_the_report_in_a_browser(run, pair, tmp_path):
    browser = shutil.which("chromium")
    if browser is None:
        pytest.skip("Chromium is not installed")
    page = tmp_path / "report.html"
    run("evaluate", pair[1], "--nods", 5, "--report", page)
    probe = "document.title = [document.images[0].naturalWidth > 0, document.querySelector('b')]"
    page.write_text(page.read_text() + f"<script>onload = () => {{ {probe} }}</script>")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'u'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    shown = subprocess.check_output([browser, *flags, "--dump-dom", page.as_uri()], timeout=60)
    assert b"<title>true,</title>" in shown
