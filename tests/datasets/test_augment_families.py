"""Echoes, inversions and parts of one acquisition, and sequences from sidecars."""

import json
from collections import defaultdict

import numpy as np
import pytest

import torchio_motion as tm
from tests.datasets.augmenting import (
    AFFINE,
    SHAPE,
    content,
    put,
    run,
    sidecar_of,
    validated,
    voxels,
)
from tests.support import SAMPLES, error, make_affine, noise, save
from torchio_motion.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::torchio_motion.MotionWarning")

GRE = {"MRAcquisitionType": "3D", "ScanningSequence": "GR", "RepetitionTime": 0.5}
MAGNITUDE = np.abs(np.asarray(noise(*SHAPE), np.float32)) + 0.5
ANGLE = np.random.default_rng(1).uniform(-np.pi, np.pi, SHAPE).astype(np.float32)
IMAGE = MAGNITUDE * np.exp(1j * ANGLE)
# The head is 2 voxels to the right while the first 10 of 30 planes are read.
JUMP = tm.TrajectoryMotion(
    tm.Trajectory([0, 100], translation=[[18, 0, 0], [0, 0, 0]], interpolation="hold"),
    tm.Acquisition("j", 300),
    "none",
)


def after_jump(image):
    spectrum = np.fft.fftshift(np.fft.fft(image, axis=2), axes=2)
    spectrum[:, :, :10] = np.roll(spectrum[:, :, :10], 2, axis=1)
    return np.fft.ifft(np.fft.ifftshift(spectrum, axes=2), axis=2)


def by_motion(folder, outputs):
    """The names of the sources, in one set for each distinct trajectory."""
    groups = defaultdict(set)
    for output in outputs:
        assert not output.error
        motion = sidecar_of(folder, output)["MotionSimulation"]["transform"]["trajectory"]
        groups[json.dumps(motion)].add(output.source.name.removeprefix("sub-1_")[:-4])
    return sorted(groups.values(), key=sorted)


def test_the_files_of_one_acquisition_share_a_motion_and_no_others_do(tmp_path):
    groups = [
        {"echo-1_MEGRE", "echo-2_MEGRE", "echo-10_MEGRE"},
        {"run-2_echo-1_MEGRE", "run-2_echo-2_MEGRE"},
        {"flip-1_inv-1_MP2RAGE", "flip-2_inv-2_MP2RAGE", "UNIT1"},
        {"echo-1_PDw", "echo-2_T2w"},
        {"T1w", "echo-1_T1w"},
        {"T2w"},
        {"flip-1_VFA"},
        {"flip-2_VFA"},
    ]
    names = set().union(*groups)
    for seed, name in enumerate(sorted(names)):
        put(tmp_path / "in/sub-1/anat", f"sub-1_{name}.nii", noise(*SHAPE, seed=seed))
    suffixes = {name.rpartition("_")[2] for name in names}
    outputs = run(tmp_path / "in", tmp_path / "all", "train", suffixes=sorted(suffixes))
    assert by_motion(tmp_path / "all", outputs) == sorted(groups, key=sorted)
    run(tmp_path / "in", tmp_path / "some", "train", suffixes="MP2RAGE")
    some = content(tmp_path / "some/sub-1")
    assert len(some) == 6
    assert some.items() <= content(tmp_path / "all/sub-1").items()


@pytest.mark.parametrize(("software", "count"), [("dcm2niix", 1), ("other", 2)])
def test_the_endings_of_dcm2niix_count_only_if_it_wrote_them(tmp_path, software, count):
    for name in ("gre_e1.nii", "gre_e2.nii"):
        put(tmp_path / "in", name, ConversionSoftware=software)
    outputs = run(tmp_path / "in", tmp_path / "out", "train")
    assert len(by_motion(tmp_path / "out", outputs)) == count


def test_a_single_scan_has_the_seed_that_the_first_release_gave_it(tmp_path):
    stored = json.loads((SAMPLES / "augment-sidecar-v1.json").read_text())["MotionSimulation"]
    put(tmp_path / "in", stored["source"])
    (output,) = run(tmp_path / "in", tmp_path / "out", "train")
    assert sidecar_of(tmp_path / "out", output)["MotionSimulation"]["seed"] == stored["seed"]


@pytest.mark.parametrize(
    ("units", "low", "turn", "written_units"),
    [
        ("rad", -np.pi, 2 * np.pi, "rad"),
        ("rad", 0, 2 * np.pi, "rad"),
        (None, -np.pi, 2 * np.pi, "rad"),
        ("arbitrary", -4096, 8192, "arbitrary"),
        ("arbitrary", 0, 4096, "arbitrary"),
        ("arbitrary", -1000 * np.pi, 2000 * np.pi, "arbitrary"),
        ("arbitrary", -500, 1000, "arbitrary"),
        ("rad", -4096, 8192, "arbitrary"),
    ],
)
def test_magnitude_and_phase_move_as_one_complex_image(tmp_path, units, low, turn, written_units):
    stored = (ANGLE + np.pi) * np.float32(turn / (2 * np.pi)) + np.float32(low)
    put(tmp_path / "in", "a_part-mag.nii", MAGNITUDE)
    put(tmp_path / "in", "a_part-phase.nii", stored, **{"Units": units} if units else {})
    out = tmp_path / "out"
    magnitude, phase = run(tmp_path / "in", out, JUMP)
    written = voxels(out / phase.path)
    angle = (written - low) * 2 * np.pi / turn - np.pi
    # A turn that is measured from 5,040 random values falls short by about 2 / 5,040.
    bound = 3e-3 if turn == 1000 else 1e-3
    assert error(voxels(out / magnitude.path) * np.exp(1j * angle), after_jump(IMAGE)) < bound
    assert np.abs(angle).max() <= np.pi + 1e-5
    sidecar = sidecar_of(out, phase)
    assert sidecar["Units"] == written_units
    assert sidecar["Sources"] == ["bids:raw:a_part-mag.nii", "bids:raw:a_part-phase.nii"]
    is_guessed = turn == 1000 or (units == "rad" and turn == 8192)
    assert any("turn" in note for note in sidecar["MotionSimulation"]["notes"]) == is_guessed


def test_real_and_imaginary_move_as_one_complex_image(tmp_path):
    put(tmp_path / "in", "a_part-real.nii", IMAGE.real)
    put(tmp_path / "in", "a_part-imag.nii", IMAGE.imag)
    imaginary, real = run(tmp_path / "in", tmp_path / "out", JUMP)
    found = voxels(tmp_path / "out" / real.path) + 1j * voxels(tmp_path / "out" / imaginary.path)
    assert error(found, after_jump(IMAGE)) < 1e-3


def test_a_constant_phase_passes_through_torchios_own_motion(tmp_path):
    masked = np.pad(MAGNITUDE[:, 2:-2, 2:-2, 2:-2], [(0, 0), (2, 2), (2, 2), (2, 2)])
    put(tmp_path / "pair", "a.nii", masked)
    put(tmp_path / "pair", "a_part-phase.nii", np.full(SHAPE, -2, np.float32), Units="rad")
    put(tmp_path / "alone", "a.nii", masked)
    magnitude, phase = run(tmp_path / "pair", tmp_path / "a", "ori5")
    (alone,) = run(tmp_path / "alone", tmp_path / "b", "ori5")
    turned = np.exp(1j * (voxels(tmp_path / "a" / phase.path) + 2))
    found = voxels(tmp_path / "a" / magnitude.path) * turned
    assert error(found, voxels(tmp_path / "b" / alone.path)) < 1e-4


def test_a_pair_that_p_skips_keeps_its_values(tmp_path):
    put(tmp_path / "in", "a_part-mag.nii", MAGNITUDE * (ANGLE > 0))
    put(tmp_path / "in", "a_part-phase.nii", ANGLE, Units="rad")
    for output in run(tmp_path / "in", tmp_path / "out", tm.RandomHeadMotion(p=0)):
        written = voxels(tmp_path / "out" / output.path)
        assert np.array_equal(written, voxels(tmp_path / "in" / output.source))


@pytest.mark.parametrize(
    ("magnitude", "units", "cause"),
    [
        (None, "rad", "without its magnitude"),
        (MAGNITUDE[:, :8], "rad", "differ in shape"),
        (-MAGNITUDE, "rad", "magnitude is negative"),
        (MAGNITUDE, "Hz", "not 'Hz'"),
    ],
)
def test_a_pair_that_makes_no_complex_image_fails_whole(tmp_path, magnitude, units, cause):
    if magnitude is not None:
        put(tmp_path / "in", "a_part-mag.nii", magnitude)
    put(tmp_path / "in", "a_part-phase.nii", ANGLE, Units=units)
    outputs = run(tmp_path / "in", tmp_path / "out", "train")
    assert {cause in output.error for output in outputs} == {True}
    assert not list((tmp_path / "out").glob("*a_*"))


def test_a_change_redoes_all_that_depends_on_it_and_a_fault_costs_no_more(tmp_path):
    def statuses():
        return [output.status for output in run(tmp_path / "in", tmp_path / "out", "train")]

    for echo in (1, 2):
        put(tmp_path / "in", f"echo-{echo}_part-mag.nii", MAGNITUDE)
        put(tmp_path / "in", f"echo-{echo}_part-phase.nii", ANGLE, Units="rad")
    assert statuses() == ["written"] * 4
    put(tmp_path / "in", "echo-2_part-phase.nii", -ANGLE)
    assert statuses() == ["kept", "kept", "replaced", "replaced"]
    put(tmp_path / "in", "echo-1_part-mag.nii", MAGNITUDE**2)
    assert statuses() == ["replaced"] * 4
    (tmp_path / "in/echo-2_part-mag.nii").write_text("cut")
    assert statuses() == ["kept", "kept", "failed", "failed"]


def test_each_echo_has_noise_of_its_own(tmp_path):
    for echo in (1, 2):
        put(tmp_path / "in", f"echo-{echo}.nii", MAGNITUDE + 9)
    noisy = tm.TrajectoryMotion(acquisition=tm.Acquisition(snr=50))
    outputs = run(tmp_path / "in", tmp_path / "out", noisy)
    added = [(voxels(tmp_path / "out" / each.path) - MAGNITUDE).ravel() for each in outputs]
    assert abs(np.corrcoef(added)[0, 1]) < 0.1


def test_an_echo_on_another_grid_sees_the_same_poses_in_the_world(tmp_path):
    put(tmp_path / "in", "echo-1.nii")
    other = make_affine((9, 6, 9), tilt=(10, 0, 20), origin=(5, 30, 0))
    save(tmp_path / "in/echo-2.nii", noise(*SHAPE), other)
    run(tmp_path / "in", tmp_path / "out", "mod5")
    poses = []
    for echo, affine in ((1, AFFINE), (2, other)):
        motion = tm.read_trajectory(tmp_path / f"out/echo-{echo}_desc-motion1_trajectory.tsv")
        poses.append(motion.resolve(affine, SHAPE).matrices())
    assert np.allclose(*poses, atol=1e-6)


def test_with_sidecars_each_echo_keeps_its_echo_time(tmp_path):
    for echo in (1, 2):
        fields = GRE | {"EchoTime": echo / 100, "PhaseEncodingDirection": "j"}
        put(tmp_path / "in", f"sub-1_echo-{echo}.nii", **fields)
    outputs = run(tmp_path / "in", tmp_path / "out", "train", sidecars=True)
    assert len(by_motion(tmp_path / "out", outputs)) == 1
    assert [each["echo_time"] for each in acquisitions(tmp_path / "out", outputs)] == [0.01, 0.02]


def test_the_suffix_tells_an_mp2rage(tmp_path):
    put(tmp_path / "in", "sub-1_UNIT1.nii", RepetitionTime=5, PhaseEncodingDirection="j")
    outputs = run(tmp_path / "in", tmp_path / "out", "train", sidecars=True)
    (found,) = acquisitions(tmp_path / "out", outputs)
    assert (found["sequence"], found["repetition_time"]) == ("mprage", 5)


def acquisitions(folder, outputs):
    entries = [sidecar_of(folder, output)["MotionSimulation"] for output in outputs]
    return [entry["transform"]["acquisition"] for entry in entries]


@pytest.mark.parametrize(
    ("recipe", "options"),
    [
        ("train", {"phase_encode": "RL", "duration": 123}),
        ("mod5", {"phase_encode": "RL", "duration": 123}),
        (tm.NodMotion(acquisition=tm.Acquisition("RL", 123)), {}),
        (tm.RandomHeadMotion(phase_encode="RL", duration=123), {}),
        (tm.RandomHeadMotion(phase_encode="RL"), {"duration": 123}),
    ],
)
def test_fallbacks_serve_only_where_the_sidecar_cannot_tell(tmp_path, recipe, options):
    put(tmp_path / "in", "silent.nii", Modality="MR")
    put(tmp_path / "in", "told.nii", PhaseEncodingDirection="j", AcquisitionDuration=200)
    outputs = run(tmp_path / "in", tmp_path / "out", recipe, sidecars=True, **options)
    found = acquisitions(tmp_path / "out", outputs)
    assert [each["phase_encode"] for each in found] == ["RL", "j"]
    assert [each["duration"] for each in found] == pytest.approx([123, 200])
    notes = " ".join(sidecar_of(tmp_path / "out", outputs[0])["MotionSimulation"]["notes"])
    assert "RL" in notes
    assert "no effect" not in notes


def test_fallbacks_on_the_command_line(tmp_path, capsys):
    put(tmp_path / "in", "a.nii", AcquisitionDuration=200)
    command = ["augment", str(tmp_path / "in"), str(tmp_path / "out"), "--recipe", "train"]
    assert main([*command, "--phase-encode", "RL"]) == 1
    assert "--phase-encode does not apply without --sidecars" in capsys.readouterr().err
    assert main([*command, "--sidecars"]) == 1
    assert "phase_encode" in capsys.readouterr().err.replace("-", "_")
    for direction in ("RL", "AP"):
        assert main([*command, "--sidecars", "--phase-encode", direction]) == 0
        replay = tm.datasets.load_simulation(tmp_path / "out/a_desc-motion1.json")
        assert replay.acquisition.phase_encode == direction


@pytest.mark.slow
def test_the_official_validator_accepts_echoes_inversions_and_parts(tmp_path):
    anat = tmp_path / "in/sub-1/anat"
    mp2rage = {
        "FlipAngle": 5,
        "RepetitionTimeExcitation": 0.006,
        "RepetitionTimePreparation": 5,
        "NumberShots": 30,
        "MagneticFieldStrength": 7,
    }
    for number in (1, 2):
        put(anat, f"sub-1_echo-{number}_part-mag_MEGRE.nii", MAGNITUDE, EchoTime=number / 100)
        put(anat, f"sub-1_echo-{number}_part-phase_MEGRE.nii", ANGLE, EchoTime=number / 100)
        put(anat, f"sub-1_inv-{number}_MP2RAGE.nii", InversionTime=number, **mp2rage)
    for name in ("UNIT1", "part-real_T1w", "part-imag_T1w"):
        put(anat, f"sub-1_{name}.nii")
    outputs = run(tmp_path / "in", tmp_path / "out", "train", copies=2)
    assert [output.status for output in outputs] == ["written"] * 18
    assert validated(tmp_path / "out")["subjects"] == ["1"]
