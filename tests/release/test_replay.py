"""What the release stored still opens, and gives what the release computed."""

import json
import pickle
import zipfile
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest

import torchio_motion as tm
from tests.release import cases
from tests.support import error, save
from torchio_motion.cli import main as command

STORED = Path(__file__).parent / "stored"
TOLERANCE = 2e-3
TRANSFORMS = [name for name in cases.CASES if "Motion" in name]


def stored_output(name):
    with np.load(STORED / "outputs.npz") as outputs:
        return outputs[name].astype(np.float32)


def unpickled(name):
    with zipfile.ZipFile(STORED / "pickles.zip") as pickles:
        return pickle.loads(pickles.read(name.removesuffix("-corrected")))


def mismatch(output, name):
    return error(cases.thinned(output), stored_output(name))


@pytest.mark.parametrize("name", cases.CASES)
def test_a_released_call_gives_the_released_result(name):
    case = cases.CASES[name]
    assert mismatch(case.use(case.build()), name) < TOLERANCE


@pytest.mark.parametrize("name", cases.CASES)
def test_a_released_pickle_gives_the_released_result(name):
    assert mismatch(cases.CASES[name].use(unpickled(name)), name) < TOLERANCE


@pytest.mark.parametrize("name", sorted(cases.CASES.keys() - {"Camera", "KSpace-corrected"}))
def test_the_still_image_would_not_pass_for_a_released_result(name):
    assert mismatch(cases.phantom(), name) > 5 * TOLERANCE


@pytest.mark.parametrize("name", TRANSFORMS)
def test_a_new_transform_has_the_attributes_of_a_released_one(name):
    new = cases.CASES[name].build()
    public = [attribute for attribute in vars(unpickled(name)) if not attribute.startswith("_")]
    assert [attribute for attribute in public if not hasattr(new, attribute)] == []


def test_a_released_subject_still_tells_its_motion():
    trajectory = tm.applied_trajectory(unpickled("history"))
    assert trajectory == tm.applied_trajectory(cases.moved_subject())


@pytest.mark.parametrize("name", cases.SIDECARS)
def test_a_released_sidecar_replays(name):
    transform = tm.datasets.load_simulation(STORED / f"sidecar-{name}.json")
    assert mismatch(cases.transformed(transform), f"sidecar-{name}") < TOLERANCE


@pytest.mark.parametrize("name", cases.SIDECARS)
def test_a_released_command_gives_the_released_result(name, tmp_path):
    source = save(tmp_path / "still.nii", cases.phantom(), cases.AFFINE)
    output = tmp_path / "moved.nii"
    assert command(["simulate", str(source), str(output), *cases.SIDECARS[name].split()]) == 0
    assert mismatch(nib.load(output).get_fdata(), f"sidecar-{name}") < TOLERANCE


def test_released_plain_data_opens_whole():
    stored = json.loads((STORED / "records.json").read_text())
    assert tm.Acquisition.from_dict(stored["Acquisition"]) == cases.gradient_echo()
    for kind in (tm.Trajectory, tm.Deformation):
        assert kind.from_dict(stored[kind.__name__]).to_dict() == stored[kind.__name__]
    field = tm.FieldChange.from_dict(stored["FieldChange"])
    assert field.times.tolist() == stored["FieldChange"]["times"]
    assert field.hertz.tolist() == stored["FieldChange"]["hertz"]
