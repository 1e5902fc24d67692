"""The trees here are made up: their "Real" groups are simulated stand-ins for scans on disk."""

import json
import re
import shutil

import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import torch

import torchio_motion as tm
from tests.release.cases import SMALL_STUDY
from tests.support import ROOT, SAMPLES, head_image, save, wander
from torchio_motion import evaluation as ev
from torchio_motion.cli import main
from torchio_motion.datasets.study._records import read_record
from torchio_motion.evaluation.segmentation import tissues

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
SUBJECTS = ("<b>x", "=1+1")


def outcomes(capsys):
    """What the progress display said of each finished scan."""
    lines = re.split(r"[\r\n]", capsys.readouterr().err)
    return dict(line.split(": ") for line in lines if line.startswith("sub-"))


def readable_text(folder):
    """The tables, and the report without its pictures."""
    page = re.sub(r'src="[^"]*"', "", (folder / "report.html").read_text())
    return page + "".join(path.read_text() for path in folder.glob("*.tsv"))


@pytest.fixture
def small(tmp_path):
    """The arguments of a study of one person in two groups."""
    anat = tmp_path / "data" / "sub-01" / "anat"
    anat.mkdir(parents=True)
    save(anat / "sub-01_acq-standard_T1w.nii.gz", *head_image(4))
    (tmp_path / "study.toml").write_text(SMALL_STUDY)
    return tmp_path / "study.toml", tmp_path / "data", tmp_path / "out"


@pytest.fixture
def flat(tmp_path):
    """Two people in the layout of mr-art-fastsurfer. One real scan has no labels."""
    data, affine = head_image(4)
    cortex = 3 * ((data > 0.5) & (data < 0.75)).to(torch.uint8)
    moved = tm.simulate(data, affine, wander(size=1), preserve_zeros=True)
    sidecar = {
        "ImageOrientationPatientDICOM": [0, 1, 0, 0, 0, -1],
        "InPlanePhaseEncodingDirectionDICOM": "ROW",
    }
    root = tmp_path / "scans"
    root.mkdir()
    for subject, suffix in (("a", "head"), ("b", "brain")):
        for acquisition, voxels in (("standard", data), ("headmotion1", moved)):
            stem = f"{root}/sub-{subject}_acq-{acquisition}"
            save(f"{stem}_{suffix}.nii.gz", voxels, affine)
            nib.save(nib.MGHImage(cortex[0].numpy(), affine), f"{stem}_aseg.mgz")
            (root / f"{stem}_T1w.json").write_text(json.dumps(sidecar))
    (root / "sub-b_acq-headmotion1_aseg.mgz").unlink()
    return root


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    data, affine = head_image(4)
    for subject in SUBJECTS:
        anat = folder / "data" / f"sub-{subject}" / "anat"
        anat.mkdir(parents=True)
        save(anat / f"sub-{subject}_acq-standard_T1w.nii.gz", data, affine)
    stem = str(anat / f"sub-{subject}_acq-headmotion")
    save(f"{stem}1_T1w.nii.gz", tm.simulate(data, affine, wander(size=1)).roll(2, 1), affine)
    (anat / f"{stem}2_T1w.nii.gz").write_text("cut")
    definition = (ROOT / "datasets" / "mr-art.toml").read_text().replace("= 2.5", "= 8")
    (folder / "study.toml").write_text(definition + 'absent = { path = "nowhere/{name}.nii" }\n')
    with pytest.warns(tm.MotionWarning, match="failed"):
        study = tm.datasets.run_study(
            folder / "study.toml", folder / "data", folder / "out", workers=2
        )
    return folder, study


@pytest.mark.slow
def test_groups_problems_and_the_defacing_mask(finished):
    folder, study = finished
    assert len(study.metrics) == 15
    assert study.problems.problem.value_counts().to_dict() == {
        "absent failed": 15,
        "missing": 2,
        "failed": 1,
    }
    real = study.overlaps.query("group == 'Real5' and segmenter == 'builtin'")
    assert real.dice.item() > 0.7  # 8 mm apart before registration
    data, _ = head_image(4)
    stripped = data[0].numpy() == 0
    images = list((folder / "out" / "images").rglob("*.nii.gz"))
    assert len(images) == 12
    for path in images:
        assert not nib.load(path).get_fdata()[stripped].any()
    pd.testing.assert_frame_equal(tm.datasets.load_study(folder / "out").metrics, study.metrics)


@pytest.mark.slow
def test_subjects_stay_text(finished):
    folder, _ = finished
    out = folder / "out"
    page = (out / "report.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;x" in page
    assert set(pd.read_csv(out / "metrics.tsv", sep="\t").subject) == {"<b>x", "'=1+1"}


@pytest.mark.slow
def test_a_rerun_measures_only_what_changed(finished, tmp_path, capsys):
    original, _ = finished
    folder = shutil.copytree(original, tmp_path / "copy")
    data, affine = head_image(4)
    save(next(folder.glob("data/*/anat/*headmotion1*")), torch.flip(data, [1]), affine)
    text = (folder / "study.toml").read_text()
    (folder / "study.toml").write_text(text.rpartition("absent")[0])
    tm.datasets.run_study(folder / "study.toml", folder / "data", folder / "out", progress=True)
    told = outcomes(capsys)
    assert [scan for scan in told if told[scan] == "measured"] == ["sub-=1+1_acq-headmotion1_T1w"]
    assert list(told.values()).count("kept from an earlier run") == 14


def test_statistics_on_the_real_table(shared, tmp_path):
    study = tm.datasets.run_study(
        "mr-art", None, tmp_path, mriqc=[shared / "mrart" / "group_T1w.tsv"]
    )
    assert study.metrics.group.value_counts().to_dict() == {
        "NoMotion": 148,
        "Real10": 147,
        "Real5": 141,
    }
    assert len(study.problems) == 8
    columns = ["q1", "median", "q3"]
    np.testing.assert_allclose(
        ev.ratios_to_still(study.metrics)[columns], ev.mr_art_ratios()[columns], atol=0.006
    )
    ripple = pd.read_csv(tmp_path / "ripple.tsv", sep="\t")
    published = ripple[["mr_art_q1", "mr_art_median", "mr_art_q3"]]
    np.testing.assert_allclose(ripple[columns], published, atol=0.5)


@pytest.mark.slow
def test_stored_labels_serve_only_the_real_scans(flat, tmp_path, capsys):
    out = tmp_path / "out"
    shipped = (ROOT / "datasets" / "mr-art-fastsurfer.toml").read_text()
    definition = tmp_path / "one-simulation.toml"
    definition.write_text(re.sub(r"\[groups.(Ori\d+|Pop\d+|Mod5)\]\n(.+\n)+", "", shipped))
    study = tm.datasets.run_study(definition, flat, out, workers=2, progress=True)
    failed = study.problems.query("problem != 'missing'")
    assert failed[["subject", "group", "problem"]].values.tolist() == [
        ["b", "Real5", "FastSurfer failed"]
    ]
    assert set(study.overlaps.query("segmenter == 'FastSurfer'").group) == {"NoMotion", "Real5"}
    assert set(study.line_errors.group) == {"Real5", "Mod10"}
    told = outcomes(capsys)
    assert len(told) == 8
    assert told["sub-b_acq-headmotion1"] == "measured, but FastSurfer failed"
    assert not list(out.glob(".*"))
    text = readable_text(out)
    assert "8 bits" in text
    assert "51.5 [39.0, 65.0]" in text
    assert "no quartiles from 2 people" in text
    assert not re.search(r"\bnan\b", text, re.IGNORECASE)


def test_the_wrong_definition_names_the_right_one(flat, tmp_path):
    with pytest.raises(tm.FileError, match="that of the study mr-art-fastsurfer"):
        tm.datasets.run_study("mr-art", flat, tmp_path / "out")


@pytest.mark.slow
def test_the_still_masks_can_serve_both_scans(small):
    definition, root, out = small
    own = tm.datasets.run_study(*small).metrics
    main(["study", str(definition), "--root", str(root), "--output", str(out), "--masks=reference"])
    fixed = tm.datasets.load_study(out).metrics
    moved = next(out.rglob("*Mod5*.nii.gz"))
    still = next(root.rglob("*.nii.gz"))
    expected = ev.quality(moved, reference=still, masks="reference", registered=True)
    assert fixed.cjv[1] == pytest.approx(expected["cjv"])
    assert fixed.cjv[1] != own.cjv[1]
    assert not re.search(r"\bnan\b", readable_text(out), re.IGNORECASE)


def test_a_released_record_opens_whole_and_is_measured_again(small, capsys):
    _, _, out = small
    stored = json.loads((SAMPLES / "study-record-v1.json").read_text())
    path = out / "records" / f"{stored['name']}.json"
    path.parent.mkdir(parents=True)
    shutil.copy(SAMPLES / "study-record-v1.json", path)
    added = {"version": 2, "tissue_method": 1, "line_errors": None}
    assert read_record(path) == stored | added
    (out / "dice.tsv").write_text("of the old method")
    study = tm.datasets.run_study(*small, progress=True)
    assert outcomes(capsys)[stored["name"]] == "measured"
    assert study.tissue_methods == (tissues.METHOD_VERSION,)
    assert not (out / "dice.tsv").exists()


@pytest.mark.slow
def test_a_new_tissue_method_alone_makes_records_stale(small, monkeypatch):
    tm.datasets.run_study(*small)
    monkeypatch.setattr(tissues, "METHOD_VERSION", 99)
    assert tm.datasets.run_study(*small).tissue_methods == (99,)


def test_one_table_and_one_subject_need_no_list(tmp_path):
    """The letters of the label 12 are the labels of two other people."""
    table = tmp_path / "group_T1w.tsv"
    rows = [f"sub-{label}_acq-standard_T1w\t0.4\t3\t9" for label in ("1", "2", "12")]
    table.write_text("\n".join(["bids_name\tcjv\tcnr\tsnr_total", *rows]))
    study = tm.datasets.run_study("mr-art", None, tmp_path / "out", mriqc=table, subjects="12")
    assert study.metrics.subject.tolist() == ["12"]
    with pytest.warns(tm.MotionWarning, match="an earlier table gave for 3 scans"):
        tm.datasets.run_study("mr-art", None, tmp_path / "out", mriqc=[table, table])
