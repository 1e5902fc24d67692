"""Each setting has an effect, or says that it has none."""

import dataclasses
import json
import pickle

import numpy as np
import pytest

import torchio_motion as tm
from torchio_motion import Acquisition

EYE = np.eye(4)
SHAPE = (8, 32, 4)
OVERRULED = "repetition_time is .* duration=None"
SIDECAR = {
    "MRAcquisitionType": "3D",
    "ScanningSequence": "GR",
    "PhaseEncodingDirection": "j",
    "RepetitionTime": 0.05,
    "AcquisitionDuration": 0.05 * 32 * 8,
}


def shot_spacing(acquisition):
    """The time from the first plane that is read to the next."""
    first_lines = acquisition.line_times(EYE, SHAPE)[0, :, 0]
    read = first_lines[np.isfinite(first_lines)]
    return read[1] - read[0]


def from_sidecar(folder, content, **changes):
    path = folder / "scan.json"
    path.write_text(json.dumps(content))
    with pytest.warns(tm.MotionWarning, match="assuming"):
        return Acquisition.from_sidecar(path, **changes)


@pytest.mark.parametrize("name", tm.acquisition.PRESETS)
def test_a_new_repetition_time_spaces_the_shots_of_any_preset(name):
    scan = Acquisition.preset(name, repetition_time=3, duration=None)
    assert shot_spacing(scan) == pytest.approx(3)


def test_a_new_repetition_time_lengthens_a_preset_that_has_one():
    slower = Acquisition.preset("mr-art-mprage", repetition_time=4.6)
    usual = Acquisition.preset("mr-art-mprage")
    assert shot_spacing(slower) == pytest.approx(2 * shot_spacing(usual))
    assert tm.NodMotion(1, acquisition=slower).onsets == [316]


def test_a_preset_and_its_copies_fit_a_small_image_in_silence():
    preset = Acquisition.preset("mr-art-mprage")
    copies = [
        preset,
        Acquisition.preset("mr-art-mprage", repetition_time=2.3),
        dataclasses.replace(preset, snr=50),
        pickle.loads(pickle.dumps(preset)),
        Acquisition.from_dict(preset.to_dict()),
    ]
    # Of 32 planes, 24 are read for calibration, and half of the other 8.
    assert [shot_spacing(copy) for copy in copies] == pytest.approx([316 / 28] * 5)
    assert shot_spacing(Acquisition.preset("mr-art-mprage", duration=140)) == pytest.approx(5)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Acquisition(duration=316, repetition_time=3),
        lambda: Acquisition.preset("mr-art", repetition_time=3),
        lambda: pickle.loads(pickle.dumps(Acquisition(duration=316, repetition_time=3))),
        lambda: Acquisition.preset("mr-art-mprage", duration=316, repetition_time=3),
        lambda: dataclasses.replace(Acquisition.preset("mr-art-mprage"), repetition_time=3),
    ],
)
def test_a_duration_that_overrules_the_repetition_time_warns(make):
    acquisition = make()
    with pytest.warns(tm.MotionWarning, match=OVERRULED):
        acquisition.line_times(EYE, SHAPE)


def test_a_duration_that_agrees_with_the_repetition_time_is_silent():
    assert shot_spacing(Acquisition(duration=96, repetition_time=3)) == pytest.approx(3)


def test_a_recipe_with_both_warns(tmp_path):
    recipe = tmp_path / "both.toml"
    recipe.write_text(
        'version = 1\ntransform = "NodMotion"\n[arguments]\nnod_duration = 30\n'
        "[arguments.acquisition]\nduration = 316\nrepetition_time = 3\n"
    )
    transform = tm.load_recipe(recipe)
    with pytest.warns(tm.MotionWarning, match=OVERRULED):
        transform(np.ones((1, *SHAPE), np.float32))


def test_a_new_repetition_time_changes_a_sidecars_scan_time(tmp_path):
    acquisition = from_sidecar(tmp_path, SIDECAR, repetition_time=0.1)
    times = np.sort(acquisition.line_times(EYE, SHAPE).ravel())
    np.testing.assert_allclose(np.diff(times), 0.1)


def test_what_a_sidecar_says_needlessly_gives_no_warning(tmp_path):
    content = SIDECAR | {"ParallelReductionFactorInPlane": 2, "SliceEncodingDirection": "k"}
    acquisition = from_sidecar(tmp_path, content, acceleration=1, sequence="planes")
    assert acquisition.calibration_lines is None
    assert acquisition.slice_axis is None


@pytest.mark.parametrize(
    ("idle", "remedy"),
    [
        ({"calibration_lines": 8}, {"coils": 4, "acceleration": 2}),
        ({"seed": 3}, {"snr": 20}),
        ({"slice_axis": "k"}, {"sequence": "gre2d"}),
        ({"echo_spacing": 0.02, "sequence": "tse", "echo_time": 0.01}, {"echo_train": 2}),
    ],
)
def test_a_setting_without_an_effect_says_so(idle, remedy):
    name = next(iter(idle))
    with pytest.warns(tm.MotionWarning, match=f"{name} has no effect"):
        Acquisition(**idle)
    assert getattr(Acquisition(**idle, **remedy), name) == idle[name]
