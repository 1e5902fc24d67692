"""The programs that a study runs, and the images that it hands to other tools."""

import contextlib
import json
import shutil
import signal
import subprocess
import sys
import time

import psutil
import pytest

import torchio_motion as tm
from tests.datasets.augmenting import validated
from tests.support import SAMPLES, head_image, save
from torchio_motion.datasets import digests
from torchio_motion.datasets.study import _images

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
STILL = 'version = 3\n[groups.Still]\nkind = "still"\npath = "{subject}.nii"\n'
NODS = '[groups.Mod]\nkind = "Mod"\nnods = 5\nnod = { nod_duration = 8 }\n'
# It starts a child that leaves its session, and names both by a file.
SLEEPER = """
import os, subprocess, sys, time
child = subprocess.Popen(["sleep", "100"], start_new_session=True)
for pid in (os.getpid(), child.pid):
    open(os.path.join(sys.argv[1], str(pid)), "w").close()
time.sleep(100)
"""


def study_in(folder, text, subjects=("01",)):
    (folder / "data").mkdir()
    for subject in subjects:
        save(folder / "data" / f"{subject}.nii", *head_image(4))
    (folder / "study.toml").write_text(text)
    return folder / "study.toml", folder / "data", folder / "out"


def program(*arguments):
    command = json.dumps([sys.executable, "-c", *map(str, arguments)])
    return f"[segmenters]\nmine = {{ command = {command} }}\n"


def is_alive(pid):
    with contextlib.suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def eventually(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


@pytest.mark.slow
def test_a_command_is_printed_and_its_whole_log_kept(tmp_path, capsys):
    code = "print(*range(5000)); exit(3)"
    study = tm.datasets.run_study(*study_in(tmp_path, STILL + program(code)))
    assert capsys.readouterr().err.count(code) == 1
    log = tmp_path / "out/logs/mine/01.log"
    assert str(log) in study.problems.cause.item()
    assert log.read_text().splitlines()[1].split() == [str(number) for number in range(5000)]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("where", ["here", "processes", "dask"])
@pytest.mark.parametrize("request_to_stop", [signal.SIGTERM, signal.SIGINT])
def test_programs_stop_with_the_study(tmp_path, where, request_to_stop):
    started = tmp_path / "started"
    started.mkdir()
    definition, root, out = study_in(tmp_path, STILL + program(SLEEPER, started), "abc")
    command = [sys.executable, "-m", "torchio_motion", "study", definition, "--root", root]
    with contextlib.ExitStack() as stack:
        option = "--workers=2" if where == "processes" else "--workers=1"
        if where == "dask":
            cluster = pytest.importorskip("distributed").LocalCluster(
                n_workers=1,
                threads_per_worker=1,
                processes=False,
                protocol="tcp",
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
            )
            option = f"--scheduler={stack.enter_context(cluster).scheduler_address}"
        study = subprocess.Popen(
            [*command, "--output", out, option],
            # A shell's background job inherits a Ctrl-C that is ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        stack.callback(study.kill)
        expected = 4 if where == "processes" else 2
        assert eventually(lambda: len(list(started.iterdir())) == expected, 120)
        study.send_signal(request_to_stop)
        assert study.wait(20) != 0
        assert eventually(lambda: not any(is_alive(int(f.name)) for f in started.iterdir()), 10)
        assert len(list(started.iterdir())) == expected


@pytest.mark.slow
def test_the_images_open_in_bids_tools_even_in_an_old_folder(tmp_path):
    bids = pytest.importorskip("bids")
    arguments = study_in(tmp_path, STILL + NODS, ["P_1"])
    images = tmp_path / "out/images"
    (images / "sub-P_1/anat").mkdir(parents=True)
    save(images / "sub-P_1/anat/sub-P_1_acq-Mod_T1w.nii.gz", *head_image(4))
    tm.datasets.run_study(*arguments)
    (found,) = bids.BIDSLayout(images).get(suffix="T1w", scope="raw")
    assert validated(images)["subjects"] == [found.entities["subject"]]
    table = tmp_path / "group.tsv"
    name = found.filename.removesuffix(".nii.gz")
    table.write_text(f"bids_name\tcjv\tcnr\tsnr_total\n{name}\t0.4\t3\t9")
    assert tm.datasets.run_study(*arguments, mriqc=table).metrics.subject.tolist() == ["P_1"]


@pytest.mark.slow
def test_a_change_of_code_reaches_all_that_came_from_an_image(tmp_path, monkeypatch):
    stored = '[segmenters]\nstored = { path = "{name}.nii" }\n'
    arguments = study_in(tmp_path, STILL + NODS + stored)
    data, affine = head_image(4)
    for name in ("01", "sub-01_acq-Mod_T1w"):
        save(tmp_path / f"{name}.nii", (data > 0.5).float(), affine)
    table = tmp_path / "group.tsv"
    table.write_text("bids_name\tcjv\tcnr\tsnr_total\n01\t1\t3\t9\nsub-01_acq-Mod_T1w\t2\t3\t9")
    image = tmp_path / "out/images/sub-01/anat/sub-01_acq-Mod_T1w.nii.gz"

    def problems_under(code):
        monkeypatch.setattr(digests, "code_digest", lambda: code)
        with pytest.warns(tm.MotionWarning, match="2 scans are .* again because another version"):
            return tm.datasets.run_study(*arguments, mriqc=table).problems

    tm.datasets.run_study(*arguments)
    before = image.read_bytes()
    assert problems_under("the same results").empty
    simulate = tm.NodMotion.apply_to
    monkeypatch.setattr(tm.NodMotion, "apply_to", lambda *given: 2 * simulate(*given))
    problems = problems_under("other results")
    assert image.read_bytes() != before
    assert problems.problem.tolist() == ["failed", "stored failed"]
    assert problems.cause.str.contains("is older than").all()
    table.touch()
    shutil.copy(tmp_path / "01.nii", tmp_path / "sub-01_acq-Mod_T1w.nii")
    assert tm.datasets.run_study(*arguments, mriqc=table).problems.empty


def test_a_stored_record_of_an_image_opens():
    record = _images._read_record(SAMPLES / "study-image-v1.json")
    assert (record.voxels, record.changed) == ("4567", 1790000000000000000)
