"""A file of each format, as commit 4663f50 wrote it, opens whole."""

import json
import shutil

import numpy as np
import pytest

import torchio_motion as tm
from tests.release import cases
from tests.support import error, save
from torchio_motion._core.image_files.reading import read_image
from torchio_motion.cli import main as command
from torchio_motion.datasets import sidecars
from torchio_motion.datasets.study._records import read_record
from torchio_motion.datasets.study.definition import read_design
from torchio_motion.plan.storage import plan_from_dict

FILES = cases.STORED / "4663f50" / "files"


def stored(name):
    return json.loads((FILES / name).read_text())


def test_the_trajectories():
    assert tm.read_trajectory(FILES / "trajectory.tsv") == cases.trace()
    from_bids = tm.read_trajectory(FILES / "sub-1_task-a_tracksys-b_motion.tsv")
    np.testing.assert_allclose(from_bids.matrices(), cases.trace().matrices(), atol=1e-6)


def test_the_cameras():
    (camera,) = tm.tracking.read_cameras(FILES / "cameras.toml")
    np.testing.assert_allclose(cases.projected(camera), cases.projected(cases.camera()))


def test_the_scan_plan_and_the_raw_data():
    expected = cases.planned()
    raw = tm.kspace.KSpace.load(FILES / "raw.npz")
    for plan in (plan_from_dict(stored("plan.json")), raw.plan):
        assert plan.steps == expected.steps
        np.testing.assert_allclose(plan.seen_poses, expected.seen_poses, atol=1e-4)
        np.testing.assert_allclose(plan.field_phases, expected.field_phases, atol=1e-6)
    assert error(raw.samples, tm.kspace.acquire_plan(cases.phantom(), expected).samples) < 2e-3


def test_ismrmrd_is_still_written_alike(tmp_path):
    h5py = pytest.importorskip("h5py")
    cases.raw().to_ismrmrd(tmp_path / "raw.h5")
    with h5py.File(FILES / "raw.h5") as old, h5py.File(tmp_path / "raw.h5") as new:
        before = old["dataset/data"][:]
        after = new["dataset/data"][:]
    assert (before["head"]["idx"] == after["head"]["idx"]).all()
    assert error(np.stack(after["data"]), np.stack(before["data"])) < 2e-3


def test_the_recipes_and_the_study_definition():
    assert tm.load_recipe(FILES / "train.toml").severity == (0.1, 0.8)
    assert "mprage" in tm.load_recipe(FILES / "train-mprage.toml").sequence
    assert {"Mod5", "Real10"} <= {group.name for group in read_design(FILES / "study.toml").groups}


def test_the_sidecar_of_augment():
    replay = tm.datasets.load_simulation(FILES / "augment.json")
    assert replay.trajectory == cases.slow_nods().trajectory


def test_the_record_and_the_results_of_a_study(tmp_path):
    record = stored("study-record.json")
    assert record.items() <= read_record(FILES / "study-record.json").items()
    shutil.copy(FILES / "study.json", tmp_path)
    metrics = tm.datasets.load_study(tmp_path).metrics.set_index("group")
    assert metrics.loc["Mod5", "cjv"] == record["metrics"]["cjv"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")
def test_the_evaluation_keeps_its_keys(head, tmp_path, capsys):
    still = save(tmp_path / "still.nii", *head)
    moved = save(tmp_path / "moved.nii", cases.slow_nods().apply_to(*head), head[1])
    assert command(["evaluate", str(moved), "--reference", str(still), "--format", "json"]) == 0
    today = json.loads(capsys.readouterr().out)
    released = stored("evaluation.json")
    assert released.keys() <= today.keys()
    assert released["scans"][-1].keys() <= today["scans"][-1].keys()


@pytest.mark.parametrize(
    ("arguments", "version"),
    [
        ({}, 1),
        ({"compensation": tm.Gating(50)}, 1),
        ({"scan_shape": (30, 40, 24)}, 2),
        ({"nan_as_empty": True}, 2),
        ({"tolerance": 0.01}, 3),
        ({"compensation": tm.ProspectiveCorrection(poses=cases.trace())}, 2),
        ({"acquisition": tm.Acquisition(sequence="tse3d", echo_train=40)}, 2),
    ],
)
def test_a_sidecar_has_the_lowest_version_that_knows_its_keys(arguments, version, tmp_path):
    scan = read_image(save(tmp_path / "still.nii", cases.phantom(), cases.AFFINE))
    sidecar = sidecars.describe(tm.TrajectoryMotion(cases.nods(), **arguments), scan, {})
    assert sidecar[sidecars.KEY]["version"] == version


def test_every_argument_that_a_release_lacks_raises_the_version():
    """So a new argument cannot be added to a sidecar and forgotten here."""
    surface = json.loads((cases.STORED / "4663f50" / "surface.json").read_text())
    arguments = surface["public"]["torchio_motion"]["members"]["TrajectoryMotion"]["arguments"]
    released = {argument["name"] for argument in arguments} | set(arguments[-1]["keys"])
    for name in set(sidecars._replayed(tm.TrajectoryMotion)) - released:
        assert sidecars._LATER_ARGUMENTS[name] > 2, name


def test_a_later_record_is_refused_for_its_version_and_not_for_its_keys():
    with pytest.raises(tm.AcquisitionError, match="version"):
        tm.Acquisition.from_dict({"version": 99, "phase_encode": "AP", "spiral_arms": 3})
