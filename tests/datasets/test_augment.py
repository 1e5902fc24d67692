import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.datasets.augmenting import content, validated
from tests.support import SAMPLES, error, head_image, make_affine, noise, save
from torchio_motion.cli import main
from torchio_motion.datasets import augment
from torchio_motion.datasets import jobs as _jobs
from torchio_motion.datasets.augmentation import _scan

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")


@pytest.fixture
def root(tmp_path):
    for i in range(4):
        anat = tmp_path / "raw" / f"sub-{i}" / "anat"
        anat.mkdir(parents=True)
        for suffix in ("T1w", "dseg"):
            save(
                anat / f"sub-{i}_{suffix}.nii.gz",
                noise(1, 12, 30, 14, seed=i),
                make_affine((9, 6, 9)),
            )
    (tmp_path / "raw" / "T1w.json").write_text('{"EchoTime": 0.003}')
    return tmp_path / "raw"


def statuses(*arguments, **options):
    return [output.status for output in augment(*arguments, **{"workers": 1} | options)]


@pytest.mark.parametrize("recipe", ["train", "ori5"])
def test_outputs_replay_and_do_not_depend_on_workers_or_filters(root, tmp_path, recipe):
    before = content(root)
    augment(root, tmp_path / "a", recipe, copies=2, workers=2)
    for labels in (["3", "sub-1"], ["0", "2"]):
        augment(root, tmp_path / "b", recipe, copies=2, workers=1, participants=labels)
    assert content(tmp_path / "a") == content(tmp_path / "b")
    assert content(root) == before
    assert len({path.read_bytes() for path in (tmp_path / "a").rglob("*.nii.gz")}) == 8
    stem = tmp_path / "a" / "sub-1" / "anat" / "sub-1_desc-motion2_T1w"
    assert json.loads(stem.with_suffix(".json").read_text())["EchoTime"] == 0.003
    replay = tm.datasets.load_simulation(f"{stem}.json")
    again = replay(nib.load(root / "sub-1" / "anat" / "sub-1_T1w.nii.gz"))
    assert error(again.get_fdata(), nib.load(f"{stem}.nii.gz").get_fdata()) < 1e-4
    if recipe != "ori5":
        assert tm.read_trajectory(f"{stem}_trajectory.tsv") == replay.trajectory


def test_changes_are_noticed(root, tmp_path):
    out = tmp_path / "out"
    assert statuses(root, out, "train", dry_run=True) == ["written"] * 4
    assert not out.exists()
    augment(root, out, "train", workers=1)
    save(root / "sub-0" / "anat" / "sub-0_T1w.nii.gz", noise(1, 9, 9, 9), make_affine())
    next(out.glob("sub-2/anat/*.nii.gz")).write_text("cut")
    assert statuses(root, out, "train") == ["replaced", "kept", "replaced", "kept"]
    assert statuses(root, out, "train-mild") == ["replaced"] * 4


def test_a_corrupt_scan_is_listed_and_the_rest_go_on(tmp_path, capsys):
    (tmp_path / "in").mkdir()
    for name in ("a.nii", "a.nii.gz", "b.nii"):
        save(tmp_path / "in" / name, noise(1, 9, 9, 9), make_affine())
    (tmp_path / "in" / "=1+1.nii").write_text("no image")
    output = tmp_path / "in" / "out"
    assert main(["augment", str(tmp_path / "in"), str(output), "--recipe", "train"]) == 1
    assert "=1+1.nii: cut short" in capsys.readouterr().err
    rows = csv.DictReader((output / "outputs.tsv").read_text().splitlines(), delimiter="\t")
    assert {row["source"]: row["status"] for row in rows} == {
        "'=1+1.nii": "failed",
        "a.nii": "done",
        "a.nii.gz": "failed",
        "b.nii": "done",
    }


def test_folders_that_are_not_ours_are_refused(root, tmp_path):
    for output in (root, tmp_path, root / "sub-0" / "new"):
        with pytest.raises(tm.FileError):
            augment(root, output, "train")
    with pytest.raises(tm.FileError, match="not empty"):
        augment(root, shutil.copytree(root, tmp_path / "other"), "train")


def test_a_full_disk_then_a_rerun(root, tmp_path, monkeypatch):
    def full(path, *_):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(_scan, "write_image", full)
        outputs = augment(root, tmp_path / "a", "train", workers=1)
    assert all("No space" in output.error for output in outputs)
    for name in "ab":
        augment(root, tmp_path / name, "train", workers=1)
    assert content(tmp_path / "a") == content(tmp_path / "b")


@pytest.mark.slow
def test_kill_9_then_a_rerun(root, tmp_path):
    command = [sys.executable, "-m", "torchio_motion", "augment", root, tmp_path / "a"]
    process = subprocess.Popen(
        [*command, "--recipe", "train", "--copies", "8"], start_new_session=True
    )
    while process.poll() is None and len(list(tmp_path.glob("a/*/*/s*.json"))) < 3:
        time.sleep(0.005)
    os.killpg(process.pid, signal.SIGKILL)
    process.wait()
    assert set(statuses(root, tmp_path / "a", "train", copies=8)) == {"kept", "written"}
    augment(root, tmp_path / "b", "train", copies=8)
    assert content(tmp_path / "a") == content(tmp_path / "b")


@dataclass(frozen=True)
class Fragile:
    number: int
    flag: Path

    def __call__(self):
        if self.number == 5 or (self.number == 2 and not self.flag.exists()):
            self.flag.touch()
            os._exit(1)
        return self.number


def test_a_dead_worker_costs_only_the_job_that_always_kills_it(tmp_path):
    jobs = [Fragile(number, tmp_path / "flag") for number in range(9)]
    results = {job.number: result for job, result in _jobs.run_jobs(jobs, 2, None, False, "job")}
    assert "worker died" in str(results.pop(5))
    assert results == {n: n for n in range(9) if n != 5}


def test_a_job_leaves_the_threads_of_a_shared_worker_as_they_were():
    def in_a_new_thread():
        with ThreadPoolExecutor(1) as other:
            return other.submit(torch.get_num_threads).result()

    def counts():
        return torch.get_num_threads(), in_a_new_thread()

    usual = torch.get_num_threads()
    torch.set_num_threads(3)
    try:
        with ThreadPoolExecutor(1) as worker:
            assert worker.submit(_jobs._run_on_one_thread, counts).result() == (1, 3)
            assert worker.submit(counts).result() == (3, 3)
    finally:
        torch.set_num_threads(usual)


def test_a_worker_refuses_the_jobs_of_other_code():
    assert "another version" in str(_jobs._run_with_code("older", int))


@pytest.mark.slow
def test_dask_gives_the_same_bytes_and_runs_the_study(root, tmp_path):
    distributed = pytest.importorskip("distributed")
    augment(root, tmp_path / "a", "train", workers=1)
    save(root / "sub-0" / "anat" / "sub-0_acq-standard_T1w.nii.gz", *head_image(4))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        where = {"scheduler": cluster.scheduler_address}
        assert len(tm.datasets.run_study("mr-art", root, tmp_path / "study", **where).metrics) == 7
        (root / "sub-0" / "anat" / "sub-0_acq-standard_T1w.nii.gz").unlink()
        augment(root, tmp_path / "b", "train", **where)
    assert content(tmp_path / "a") == content(tmp_path / "b")


@pytest.mark.slow
def test_the_official_validator_accepts_the_derivative(root, tmp_path):
    augment(root, tmp_path / "out", "train", copies=2)
    assert len(validated(tmp_path / "out")["subjects"]) == 4


def test_a_version_1_sidecar_of_augment_opens():
    assert len(tm.datasets.load_simulation(SAMPLES / "augment-sidecar-v1.json").trajectory) == 6


def test_paired_subjects(tmp_path):
    for label, kinds in (("a", "standard headmotion2"), ("b", "standard")):
        (tmp_path / f"sub-{label}" / "anat").mkdir(parents=True)
        for seed, kind in enumerate(kinds.split()):
            save(
                tmp_path / f"sub-{label}/anat/sub-{label}_acq-{kind}_T1w.nii.gz",
                noise(1, 4, 4, 4, seed=seed),
                make_affine(),
            )
    with pytest.warns(tm.MotionWarning, match="no pair"):
        dataset = tm.datasets.paired_subjects(tmp_path)
    assert len(dataset) == 1
    assert dataset[0]["subject"] == "a"
    assert dataset[0]["nods"] == 10
    assert torch.equal(dataset[0]["moved"].data, noise(1, 4, 4, 4, seed=1))


def test_p_leaves_some_copies_still_and_is_noticed_when_it_changes(root, tmp_path):
    def still_copies(chance):
        outputs = augment(
            root, tmp_path / "out", tm.RandomHeadMotion(p=chance), copies=4, workers=1
        )
        still = 0
        for output in outputs:
            written = nib.load(tmp_path / "out" / output.path).get_fdata()
            still += np.array_equal(written, nib.load(root / output.source).get_fdata())
        return still

    assert still_copies(0) == 16
    assert 4 <= still_copies(0.5) <= 12
    assert still_copies(1) == 0


def test_a_step_that_no_sidecar_can_hold_is_refused_before_any_output(root, tmp_path):
    def my_step(plan):
        return plan

    with pytest.raises(tm.MotionError, match="own compensation step my_step"):
        augment(root, tmp_path / "out", tm.RandomNodMotion(compensation=my_step))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("recipe", "options", "cause"),
    [
        ("mod5", {"seed": 1}, "seed has no effect"),
        ("mod5", {"copies": 2}, "copies of each scan are the same"),
        (tm.RandomNodMotion(targets=True), {}, "targets=True"),
    ],
)
def test_options_without_an_effect_say_so(root, tmp_path, recipe, options, cause):
    with pytest.warns(tm.MotionWarning, match=cause):
        augment(root, tmp_path / "out", recipe, dry_run=True, **options)
