"""What `augment` finds in a folder, what it removes from its own, and runs side by side."""

import json
import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm
from tests.datasets.augmenting import AFFINE, SHAPE, content, put, rows, run, voxels
from tests.support import error, noise
from torchio_motion._core.files import file_digest
from torchio_motion.cli import main
from torchio_motion.datasets import digests
from torchio_motion.datasets.augmentation import _lock, _scan

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")


@pytest.fixture
def root(tmp_path):
    for label in "12":
        put(tmp_path / f"in/sub-{label}/anat", f"sub-{label}_T1w.nii")
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def as_first_release(folder):
    """Take from each sidecar the entry that release 0.1.0 did not write."""
    for path in folder.rglob("*motion*.json"):
        sidecar = json.loads(path.read_text())
        del sidecar["MotionSimulation"]["settings"]
        path.write_text(json.dumps(sidecar))


def causes(folder):
    return {row["source"]: row["message"] for row in rows(folder) if row["status"] == "failed"}


def test_label_maps_are_left_alone_and_listed(tmp_path, out, capsys):
    labels = [
        *("aseg.nii", "aparc.a2009s+aseg.nii", "wmparc.nii", "BraTS_001_seg.nii", "b_dseg.nii"),
        *("segmentation-3.nii", "T1_brainMask.nii", "labelsTr/case_1.nii", "masks/c_T1w.nii"),
    ]
    scans = ["imagesTr/case_1_0000.nii", "T1_masked.nii", "seg_study_T1w.nii", "sub-gt_scan.nii"]
    for name in labels + scans:
        put(tmp_path / "in", name)
    stripped = nib.MGHImage(np.asarray(noise(*SHAPE))[0], AFFINE)
    stripped.to_filename(tmp_path / "in/brainmask.mgz")
    command = ["augment", str(tmp_path / "in"), str(out), "--recipe", "mod5", "--workers", "1"]
    assert main([*command, "--dry-run"]) == 0
    assert "aseg.nii (label map, left alone)" in capsys.readouterr().out
    assert main(command) == 0
    assert "5 written, 9 label maps left alone" in capsys.readouterr().out
    expected = dict.fromkeys(labels, "skipped") | dict.fromkeys([*scans, "brainmask.mgz"], "done")
    assert {row["source"]: row["status"] for row in rows(out)} == expected
    assert len(list(out.rglob("*.nii.gz"))) == 5
    (asked_for,) = run(tmp_path / "in", out, "mod5", suffixes="seg")
    assert asked_for.status == "written"


def test_a_label_map_that_the_first_release_moved_is_removed(tmp_path, out):
    put(tmp_path / "in", "a_T1w.nii")
    put(tmp_path / "in", "a_seg.nii")
    run(tmp_path / "in", out, "mod5", suffixes="seg")
    as_first_release(out)
    assert len(run(tmp_path / "in", out, "mod5").removed) == 3
    assert not list(out.glob("a_seg*"))


@pytest.mark.parametrize("old_sidecars", [False, True])
@pytest.mark.parametrize(
    ("recipe", "options"),
    [("ori5", {"copies": 2}), ("train", {"copies": 2, "compress": False}), ("train", {})],
)
def test_a_rerun_ends_as_a_clean_run_would(root, out, tmp_path, recipe, options, old_sidecars):
    run(root, out, "train", copies=2)
    if old_sidecars:
        as_first_release(out)
    before = content(out)
    planned = run(root, out, recipe, dry_run=True, **options)
    assert content(out) == before
    done = run(root, out, recipe, **options)
    assert planned.removed == done.removed == sorted(before.keys() - content(out).keys())
    run(root, tmp_path / "clean", recipe, **options)
    if old_sidecars:
        assert content(out).keys() == content(tmp_path / "clean").keys()
    else:
        assert content(out) == content(tmp_path / "clean")


def test_what_the_first_release_left_behind_is_removed(root, out, tmp_path):
    run(root, out, "train")
    left = {name: data for name, data in content(out).items() if name.suffix in (".gz", ".tsv")}
    run(root, out, "ori5", compress=False)
    as_first_release(out)
    clean = content(out)
    for name, data in left.items():
        (out / name).write_bytes(data)
    assert [output.status for output in run(root, out, "ori5", compress=False)] == ["kept"] * 2
    assert content(out) == clean


def test_only_what_we_wrote_is_removed(root, out):
    run(root, out, "train", copies=2)
    anat = out / "sub-1/anat"
    theirs = [
        put(anat, "sub-1_desc-motion1_T1w.nii"),
        put(anat, "sub-1_desc-motion2_T1w.nii.gz"),
        put(anat, "sub-1_desc-motion2_mask.nii.gz"),
        put(anat, "sub-1_desc-motion7_T1w.nii.gz"),
    ]
    for path in (anat / "sub-1_desc-motion7_T1w.json", anat / "notes.txt", out / "README"):
        path.write_text("{}")
        theirs.append(path)
    sidecar = json.loads((anat / "sub-1_desc-motion2_T1w.json").read_text())
    sidecar["MotionSimulation"]["files"]["notes.txt"] = file_digest(theirs[-2])
    (anat / "sub-1_desc-motion2_T1w.json").write_text(json.dumps(sidecar))
    before = [path.read_bytes() for path in theirs]
    other_participant = content(out / "sub-2")
    with pytest.warns(tm.MotionWarning, match="changed since .*motion2_T1w.nii.gz"):
        outputs = run(root, out, "ori5", participants="1")
    assert [path.name for path in outputs.removed] == [
        "sub-1_desc-motion1_T1w_trajectory.tsv",
        "sub-1_desc-motion2_T1w.json",
        "sub-1_desc-motion2_T1w_trajectory.tsv",
    ]
    run(root, out, "ori5", participants="1")
    assert [path.read_bytes() for path in theirs] == before
    assert content(out / "sub-2") == other_participant


def test_a_scan_that_fails_keeps_its_copies_unless_the_recipe_has_changed(root, out):
    run(root, out, "train")
    before = content(out / "sub-1")
    scan = root / "sub-1/anat/sub-1_T1w.nii"
    scan.unlink()
    scan.symlink_to("../../.git/annex/objects/dropped.nii")
    assert "datalad get" in run(root, out, "train")[0].error
    assert content(out / "sub-1") == before
    run(root, out, "mod5")
    assert content(out / "sub-1") == {}


def test_the_copies_of_a_scan_that_is_gone_stay_with_a_warning(root, out):
    run(root, out, "train")
    (root / "sub-1/anat/sub-1_T1w.nii").unlink()
    with pytest.warns(tm.MotionWarning, match="1 outputs come from scans that are no longer"):
        assert run(root, out, "train").removed == []


def test_a_failure_between_the_files_of_a_copy_leaves_none(root, out, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(_scan, "json_text", full)
    assert {"No space" in output.error for output in run(root, out, "train")} == {True}
    assert content(out / "sub-1") == {}


def test_each_fault_of_the_input_gets_a_row_and_no_output(root, out, monkeypatch):
    for label in "3456":
        put(root / f"sub-{label}/anat", f"sub-{label}_T1w.nii")
    (root / "sub-2/anat/sub-2_T1w.json").write_text('{"ShimSetting": [1, NaN]}')
    (root / "sub-3/anat/sub-3_T1w.json").symlink_to("gone.json")
    (root / "sub-4/T1w.json").write_text('{"EchoTime": Infinity}')
    (root / "sub-5/anat/sub-5_T1w.nii").unlink()
    (root / "sub-5/anat/sub-5_T1w.nii").symlink_to("gone.nii")
    (root / "sub-7").symlink_to("unmounted")
    list_folder = os.scandir

    # Permissions do not bind the superuser, as whom tests often run.
    def guarded(path):
        if Path(path) == root / "sub-6/anat":
            raise PermissionError(13, "Permission denied", str(path))
        return list_folder(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", guarded)
        assert [output.status for output in run(root, out, "train", participants="6")] == ["failed"]
        run(root, out, "train")
    expected = {
        "sub-2/anat/sub-2_T1w.nii": "sub-2_T1w.json: ShimSetting holds NaN",
        "sub-3/anat/sub-3_T1w.nii": "sub-3_T1w.json: is a broken link",
        "sub-4/anat/sub-4_T1w.nii": "sub-4/T1w.json: EchoTime holds NaN or infinity",
        "sub-5/anat/sub-5_T1w.nii": "is a broken link to gone.nii",
        "sub-6/anat": "cannot be read (Permission denied)",
        "sub-7": "is a broken link to unmounted",
    }
    found = causes(out)
    assert found.keys() == expected.keys()
    for source, cause in expected.items():
        assert cause in found[source].replace(os.sep, "/")
    assert [path.name for path in out.glob("sub-*")] == ["sub-1"]
    run(root, out, "train", participants="6")
    assert causes(out).keys() == expected.keys() - {"sub-6/anat"}


def test_changed_coil_maps_are_noticed(root, out, tmp_path):
    images = []
    for seed, status in ((0, "written"), (0, "kept"), (1, "replaced")):
        np.save(tmp_path / "maps.npy", np.random.default_rng(seed).uniform(0.1, 1, (2, 3, 3, 3)))
        motion = tm.NodMotion(1, 15, 60, tm.Acquisition(sensitivities=tmp_path / "maps.npy"))
        (output,) = run(root, out, motion, participants="1")
        assert output.status == status
        images.append(voxels(out / output.path))
    assert error(images[2], images[0]) > 1e-3


def test_an_absurd_number_of_copies_is_refused_before_any_output(root, out):
    with pytest.raises(tm.MotionError, match="copies"):
        run(root, out, "train", copies=10**9)
    assert not out.exists()


def test_nrrd_mha_and_analyze_are_found_and_their_voxels_watched(tmp_path, out):
    sitk = pytest.importorskip("SimpleITK")
    data = np.asarray(noise(*SHAPE))[0]
    source = sitk.ReadImage(put(tmp_path, "source.nii"))
    (tmp_path / "in").mkdir()
    for name in ("a.nrrd", "b.mha", "c.mhd", "d.seg.nrrd"):
        sitk.WriteImage(source, tmp_path / "in" / name)
    nib.AnalyzeImage(data, AFFINE).to_filename(tmp_path / "in/e.img")
    still = tm.TrajectoryMotion()
    outputs = run(tmp_path / "in", out, still)
    assert [output.source.name for output in outputs] == ["a.nrrd", "b.mha", "c.mhd", "e.hdr"]
    for output in outputs:
        assert np.array_equal(voxels(out / output.path)[0], data)
    assert np.allclose(nib.load(out / outputs[0].path).affine, AFFINE, atol=1e-4)
    nib.AnalyzeImage(2 * data, AFFINE).to_filename(tmp_path / "in/e.img")
    statuses = [output.status for output in run(tmp_path / "in", out, still)]
    assert statuses == ["kept", "kept", "kept", "replaced"]


def test_a_background_of_nan_is_empty_on_request_and_comes_back(tmp_path, out, capsys):
    data = np.abs(np.asarray(noise(*SHAPE)))
    data[:, :3] = np.nan
    put(tmp_path / "in", "a.nii", data)
    put(tmp_path / "zeros", "a.nii", np.nan_to_num(data))
    command = ["augment", str(tmp_path / "in"), str(out), "--recipe", "train"]
    assert main(command) == 1
    assert "--nan-as-empty" in capsys.readouterr().err
    assert main([*command, "--nan-as-empty"]) == 0
    (output,) = run(tmp_path / "zeros", tmp_path / "expected", "train")
    expected = np.where(np.isnan(data), np.nan, voxels(tmp_path / "expected" / output.path))
    assert np.array_equal(voxels(out / output.path), expected, equal_nan=True)


def array_task(root, out, label, barrier):
    warnings.simplefilter("ignore", tm.MotionWarning)
    barrier.wait()
    return [output.status for output in run(root, out, "mod5", participants=label)]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.parametrize("folder", ["sub-{}/anat", ""])
def test_runs_side_by_side_end_as_one_run_would(tmp_path, folder):
    root = tmp_path / "in"
    labels = "123456"
    for label in labels:
        here = root / folder.format(label)
        put(here, f"sub-{label}_T1w.nii")
        put(here, f"sub-{label}_dseg.nii")
        (here / f"sub-{label}_T2w.nii").write_text("cut")
    run(root, tmp_path / "alone", "mod5")
    context = multiprocessing.get_context("fork")
    with context.Manager() as manager, ProcessPoolExecutor(len(labels), context) as pool:
        barrier = manager.Barrier(len(labels))
        for attempt in range(3):
            out = tmp_path / f"out-{attempt}"
            tasks = [pool.submit(array_task, root, out, label, barrier) for label in labels]
            assert [task.result() for task in tasks] == [["written", "failed"]] * len(labels)
            assert content(out) == content(tmp_path / "alone")


def test_only_the_partial_files_of_a_runs_own_scans_are_cleared(tmp_path, out):
    for label in "12":
        put(tmp_path / "in", f"sub-{label}.nii")
    out.mkdir()
    for name in ("sub-1_desc-motion3.nii", "sub-2_desc-motion1.nii", "outputs.tsv"):
        (out / f".partial-0123abcd-{name}").touch()
    run(tmp_path / "in", out, "mod5", participants="1")
    left = [path.name for path in out.glob(".partial-*")]
    assert left == [".partial-0123abcd-sub-2_desc-motion1.nii"]


def die_holding_the_lock(out):
    with _lock.locked(out):
        os._exit(1)


def count_under_the_lock(out, barrier):
    barrier.wait()
    with _lock.locked(out):
        count = int((out / "count").read_text())
        time.sleep(0.02)
        (out / "count").write_text(str(count + 1))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_runs_that_wait_on_a_dead_lock_take_it_one_by_one(out):
    context = multiprocessing.get_context("fork")
    killed = context.Process(target=die_holding_the_lock, args=(out,))
    killed.start()
    killed.join()
    assert (out / _lock._NAME).exists()
    (out / "count").write_text("0")
    barrier = context.Barrier(4)
    runs = [context.Process(target=count_under_the_lock, args=(out, barrier)) for _ in range(4)]
    for process in runs:
        process.start()
    for process in runs:
        process.join()
    assert (out / "count").read_text() == "4"


def test_no_leftover_lock_makes_a_run_wait_for_ever(root, out, monkeypatch):
    monkeypatch.setattr(_lock, "_WAIT_SECONDS", 0.1)
    out.mkdir()
    (out / ".augment-lock").touch()
    assert len(run(root, out, "mod5")) == len(rows(out)) == 2
    (out / _lock._NAME).touch()
    with pytest.raises(tm.FileError, match="remove the file"):
        run(root, out, "mod5")


def test_copies_that_other_code_made_are_not_kept(root, out, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(digests, "code_digest", lambda: "older")
        run(root, out, "mod5")
    with pytest.warns(tm.MotionWarning) as caught:
        assert run(root, out, "mod5", participants="1")[0].status == "replaced"
    told = " ".join(str(warning.message) for warning in caught)
    assert "1 copies are made again because another version" in told
    assert "1 outputs that this run did not cover" in told
    (root / "sub-2/anat/sub-2_T1w.nii").write_text("cut")
    assert [output.status for output in run(root, out, "mod5")] == ["kept", "failed"]
    assert content(out / "sub-2") == {}


def test_a_lock_that_is_held_keeps_others_out(out):
    entered = threading.Event()

    def enter():
        with _lock.locked(out):
            entered.set()

    other = threading.Thread(target=enter)
    with _lock.locked(out):
        other.start()
        assert not entered.wait(0.2)
    other.join()
    assert entered.is_set()
