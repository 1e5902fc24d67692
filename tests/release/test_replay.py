"""What each release stored still opens, and gives what that release computed."""

import json
import pickle
import zipfile

import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm
from tests.release import cases
from tests.release.cases import CASES, SIDECARS, STORED
from tests.support import error, save
from torchio_motion.cli import main as command

TOLERANCE = 2e-3
LATEST = list(CASES)[-1]
ALL_CASES = [(release, name) for release in CASES for name in CASES[release]]
ALL_SIDECARS = [(release, name) for release in SIDECARS for name in SIDECARS[release]]
TRANSFORMS = [(release, name) for release, name in ALL_CASES if "Motion" in name]
each_release = pytest.mark.parametrize("release", CASES)


def unpickled(release, name):
    with zipfile.ZipFile(STORED / release / "pickles.zip") as pickles:
        return pickle.loads(pickles.read(name.removesuffix("-corrected")))


def mismatches(output, name):
    """The error against each release that has this case."""
    found = []
    for release in CASES:
        with np.load(STORED / release / "outputs.npz") as outputs:
            if name in outputs:
                found.append(error(cases.thinned(output), outputs[name].astype(np.float32)))
    return found


@pytest.mark.parametrize("name", CASES[LATEST])
def test_a_released_call_gives_the_released_result(name):
    case = CASES[LATEST][name]
    assert max(mismatches(case.use(case.build()), name)) < TOLERANCE


@pytest.mark.parametrize(("release", "name"), ALL_CASES)
def test_a_released_pickle_gives_the_released_result(release, name):
    output = CASES[release][name].use(unpickled(release, name))
    assert max(mismatches(output, name)) < TOLERANCE


def test_the_still_image_would_not_pass_for_a_released_result():
    for name in CASES[LATEST].keys() - {"Camera", "KSpace-corrected"}:
        assert min(mismatches(cases.phantom(), name)) > 5 * TOLERANCE, name


@pytest.mark.parametrize(("release", "name"), TRANSFORMS)
def test_a_new_transform_has_the_attributes_of_a_released_one(release, name):
    new = CASES[release][name].build()
    attributes = vars(unpickled(release, name))
    public = [attribute for attribute in attributes if not attribute.startswith("_")]
    assert [attribute for attribute in public if not hasattr(new, attribute)] == []


@each_release
def test_a_released_subject_still_tells_its_motion(release):
    trajectory = tm.applied_trajectory(unpickled(release, "history"))
    assert trajectory == tm.applied_trajectory(cases.moved_subject())


@pytest.mark.parametrize(("release", "name"), ALL_SIDECARS)
def test_a_released_sidecar_replays(release, name):
    transform = tm.datasets.load_simulation(STORED / release / f"sidecar-{name}.json")
    assert max(mismatches(cases.transformed(transform), f"sidecar-{name}")) < TOLERANCE


@pytest.mark.parametrize("name", SIDECARS[LATEST])
def test_a_released_command_gives_the_released_result(name, tmp_path):
    source = save(tmp_path / "still.nii", cases.phantom(), cases.AFFINE)
    output = tmp_path / "moved.nii"
    assert command(["simulate", str(source), str(output), *SIDECARS[LATEST][name].split()]) == 0
    assert max(mismatches(nib.load(output).get_fdata(), f"sidecar-{name}")) < TOLERANCE


@each_release
def test_released_plain_data_opens_whole(release):
    stored = json.loads((STORED / release / "records.json").read_text())
    assert tm.Acquisition.from_dict(stored["Acquisition"]) == cases.gradient_echo()
    for kind in (tm.Trajectory, tm.Deformation):
        assert kind.from_dict(stored[kind.__name__]).to_dict() == stored[kind.__name__]
    field = tm.FieldChange.from_dict(stored["FieldChange"])
    assert field.times.tolist() == stored["FieldChange"]["times"]
    assert field.hertz.tolist() == stored["FieldChange"]["hertz"]
