"""A stack of thick slices gets the motion of a 2-D sequence, in any orientation."""

import json

import nibabel as nib
import numpy as np
import pytest
import torch
import torchio as tio
from scipy import ndimage

import torchio_motion as tm
from tests.support import SAMPLES, error, head_image, make_affine, noise, restore, save
from torchio_motion.cli import main
from torchio_motion.transforms.torchio.images import make_image

KINDS = ["nod", "shake", "step", "drift", "tremor"]
each_plane = pytest.mark.parametrize("axis", range(3))


def stack(axis=2, resolution=3):
    """The template in 9 mm slices across an axis, from the middle of the head."""
    data, affine = head_image(resolution)
    steps = [9 // resolution if each == axis else 1 for each in range(3)]
    thick = torch.nn.functional.avg_pool3d(data, steps)
    return thick.narrow(1 + axis, 5, 10), affine @ np.diag([*steps, 1])


def severity(moved, still):
    return (error(moved, still) / 0.3) ** (2 / 3)


def header(shape, **dim_info):
    result = nib.Nifti1Image(np.zeros(shape, np.uint8), np.eye(4)).header
    result.set_dim_info(**dim_info)
    return result


def test_the_caller_comes_before_the_metadata_the_header_and_the_voxel_sizes():
    thick = (np.diag([1, 1, 2, 1]), (20, 20, 20))
    told = {"header": header(thick[1], slice=1)}
    assert tm.describe_scan(np.diag([1, 1, 1.9, 1]), thick[1]).kind == "volume"
    assert tm.describe_scan(*thick).slice_axis == 2
    assert tm.describe_scan(*thick, **told).slice_axis == 1
    told["metadata"] = {"MRAcquisitionType": "3D"}
    assert tm.describe_scan(*thick, **told).kind == "volume"
    told["metadata"] = {"MRAcquisitionType": "2D", "SliceEncodingDirection": "i"}
    assert tm.describe_scan(*thick, **told).slice_axis == 0
    assert tm.describe_scan(*thick, **told, sequence="mprage").kind == "volume"
    assert tm.describe_scan(*thick, **told, slice_axis="SI").slice_axis == 2


def test_the_slice_axis_in_the_header_of_a_finely_cut_volume_makes_no_stack():
    shape = (4, 4, 176)
    assert tm.describe_scan(np.eye(4), shape, header=header(shape, slice=2)).kind == "volume"


@each_plane
@pytest.mark.parametrize("codes", ["RAS", "PIL"])
def test_a_stack_gets_plausible_protocols_along_both_axes_of_its_plane(axis, codes):
    shape = np.roll([240, 256, 26], axis + 1).tolist()
    voxels = torch.zeros(1, *shape)
    affine = make_affine(np.roll([0.9, 0.9, 5], axis + 1), tilt=(8, -5, 6))
    voxels, affine = restore(voxels, affine, codes)
    thick = int(np.argmin(voxels.shape[1:]))
    draws = [tm.RandomHeadMotion(0).draw(voxels, affine, seed) for seed in range(25)]
    plans = [drawn.plan(affine, voxels.shape) for drawn in draws]
    assert {plan.lines.axes[1] for plan in plans} == {thick}
    assert {plan.lines.axes[0] for plan in plans} == {0, 1, 2} - {thick}
    assert {plan.acquisition.sequence for plan in plans} <= {"tse", "gre2d"}
    assert len({plan.acquisition.echo_train for plan in plans}) > 5
    assert len({plan.lines.passes.max() for plan in plans}) > 1
    assert all(20 < plan.duration <= 420 for plan in plans)


@pytest.mark.parametrize(
    ("options", "sequences"),
    [
        ({"sequence": "planes"}, {"planes"}),
        ({"sequence": "gre2d"}, {"gre2d"}),
        ({"sequence": ("mprage", "tse")}, {"tse"}),
        ({"slice_axis": "none"}, {"planes"}),
    ],
)
def test_what_the_caller_states_holds_on_a_stack(options, sequences):
    transform = tm.RandomHeadMotion(0, acceleration=1, duration=100, **options)
    scans = [transform.draw(*stack(1), seed).acquisition for seed in range(8)]
    assert {scan.sequence for scan in scans} == sequences
    assert {(scan.acceleration, scan.duration) for scan in scans} == {(1, 100)}
    if "slice_axis" not in options:
        assert not {scan.phase_encode for scan in scans} & {"AP", "PA"}


@pytest.mark.parametrize("options", [{"slice_axis": "k"}, {"sequence": "tse"}])
def test_a_thin_slice_can_get_a_2d_protocol(options):
    data, affine = head_image(2)
    still = data[..., 45:46]
    drawn = tm.RandomHeadMotion(0.5, **options).draw(still, affine, 0)
    assert drawn.acquisition.sequence == "tse"
    assert severity(drawn.apply_to(still, affine), still) == pytest.approx(0.5, abs=0.1)
    assert tm.RandomHeadMotion(0).draw(still, affine, 0).acquisition.sequence == "planes"


@pytest.mark.parametrize(
    "make",
    [
        lambda: tm.RandomHeadMotion(phase_encode="AP"),
        lambda: tm.RandomHeadMotion(phase_encode=("AP", "RL")),
        lambda: tm.RandomNodMotion(1, nod_duration=90, acquisition="mr-art"),
        lambda: tm.NodMotion(1, nod_duration=90),
    ],
)
def test_a_direction_across_the_slices_gets_a_warning(make):
    with pytest.warns(tm.MotionWarning, match="AP'? runs across the slices"):
        make()(make_image(*stack(1)))


@pytest.mark.parametrize("transform", [tm.RandomNodMotion(), tm.transforms.PopulationNodMotion()])
def test_nods_on_a_stack_get_a_spin_echo_too(transform):
    scan = transform.draw(*stack(1), 0).acquisition
    assert (scan.sequence, scan.phase_encode, scan.duration) == ("tse", "RL", 316)


@each_plane
def test_the_severity_holds_on_a_stack(axis):
    still, affine = stack(axis)
    misses = []
    for seed, kind in enumerate(2 * KINDS):
        drawn = tm.RandomHeadMotion(0.5, kinds=kind).draw(still, affine, seed)
        misses.append(abs(severity(drawn.apply_to(still, affine), still) - 0.5))
    assert np.mean(np.array(misses) < 0.1) >= 0.9


def test_the_severity_holds_on_an_angiogram():
    tissue, affine = head_image(4)
    vessels = ndimage.gaussian_filter((noise(*tissue.shape) > 0.998).float(), (0, 0.5, 0.5, 2))
    still = tissue * (0.01 + torch.from_numpy(vessels))
    for seed, kind in enumerate(KINDS):
        drawn = tm.RandomHeadMotion(0.6, kinds=kind).draw(still, affine, seed)
        assert severity(drawn.apply_to(still, affine), still) == pytest.approx(0.6, abs=0.1)


@pytest.mark.parametrize("kind", ["step", "drift"])
def test_the_slices_of_every_pass_stay_on_their_labels(kind):
    still, affine = stack()
    scan = tm.Acquisition(sequence="tse", echo_train=4, passes=3, extend_stack=True)
    for seed in range(3):
        drawn = tm.RandomHeadMotion(0.5, kinds=kind, acquisition=scan).draw(still, affine, seed)
        moved = drawn.apply_to(still, affine)[0]
        for index in range(1, 9):
            shifts = [(i, j) for i in (-1, 0, 1) for j in (-1, 0, 1)]
            fits = {
                (shift, step): error(
                    moved[..., index], still[0, ..., index + step].roll(shift, (0, 1))
                )
                for shift in shifts
                for step in (-1, 0, 1)
            }
            assert min(fits, key=fits.get) == ((0, 0), 0)


@pytest.mark.parametrize("codes", ["RAS", "RAI"])
def test_targets_give_the_pose_of_each_shot_and_slice(codes):
    still, affine = restore(noise(1, 6, 8, 4), make_affine((2, 2, 5)), codes)
    scan = tm.Acquisition("AP", 80, sequence="tse", echo_train=2, passes=2, slice_axis="k")
    drift = tm.Trajectory([0, 80], translation=[[0, 0, 0], [8, 0, 0]])
    transform = tm.TrajectoryMotion(drift, scan, "none", targets=True)
    described = transform(tio.Subject(t1=make_image(still, affine))).t1_motion
    # Four shots of 10 s read the lowest slice and the third, and four more the others.
    starts = 10 * torch.arange(4.0)[:, None] + torch.tensor([0, 40, 5, 45])
    expected = starts if codes == "RAS" else starts.flip(1)
    torch.testing.assert_close(described["shot_times"] + 0, expected, atol=0.03, rtol=0)
    torch.testing.assert_close(described["shot_poses"][..., 3], expected / 10, atol=0.01, rtol=0)
    assert described["shots"].tolist() == [0, 1, 2, 3, 0, 1, 2, 3]
    volume = tm.RandomHeadMotion(targets=True)(tio.Subject(t1=make_image(still, np.eye(4))))
    batch = torch.utils.data.default_collate([volume.t1_motion, described])
    assert batch["shot_valid"].sum((1, 2)).tolist() == [0, 16]
    assert batch["slice_axis"].tolist() == [-1, 2]


@pytest.mark.parametrize("sign", [1, -1])
def test_an_extended_stack_repeats_its_end_slices(sign):
    still = noise(1, 8, 8, 5)
    shift = tm.Trajectory([0], translation=[[0, 0, sign * 8]])
    scan = tm.Acquisition(sequence="gre2d", extend_stack=True)
    moved = tm.simulate(still, np.diag([1, 1, 4, 1]), shift, scan, "none")
    assert error(moved, still[..., (torch.arange(5) - 2 * sign).clamp(0, 4)]) < 2e-3


def test_the_third_version_of_an_acquisition_and_of_a_sidecar_open():
    scan = tm.Acquisition.from_dict(json.loads((SAMPLES / "acquisition-v3.json").read_text()))
    assert (scan.passes, scan.extend_stack, scan.to_dict()["version"]) == (2, True, 3)
    assert tm.datasets.load_simulation(SAMPLES / "sidecar-v3.json").acquisition.extend_stack


def test_the_command_says_what_it_took_the_scan_for(tmp_path, capsys):
    source = save(tmp_path / "in.nii", *stack(1))
    command = ["simulate", str(source), str(tmp_path / "out.nii"), "--paradigm", "drift"]

    def simulated(*options):
        assert main([*command, *options]) == 0
        return tm.datasets.load_simulation(tmp_path / "out.json").acquisition

    assert (simulated().sequence, simulated().phase_encode) == ("tse", "RL")
    assert "10 coronal slices, because its voxels are 3 x 9 x 3 mm" in capsys.readouterr().out
    assert json.loads((tmp_path / "out.json").read_text())["MotionSimulation"]["version"] == 3
    assert simulated("--slice-axis", "none") == tm.Acquisition.mr_art()
    assert simulated("--phase-encode", "AP").sequence == "planes"
    assert "runs across the slices" in capsys.readouterr().err
    (tmp_path / "in.json").write_text('{"MRAcquisitionType": "3D"}')
    assert simulated().sequence == "planes"
    assert "a 3-D volume, because its metadata say 3D" in capsys.readouterr().out


def test_the_command_points_to_the_protocol_in_a_dicom_header(shared, tmp_path, capsys):
    source = shared.parent / "cases" / "files" / "dicom_tse_rl"
    assert main(["simulate", str(source), str(tmp_path / "out.nii"), "--paradigm", "drift"]) == 0
    assert "tse along RL, in trains of 4. Give --sidecar" in capsys.readouterr().err


@pytest.mark.parametrize("recipe", ["train", tm.NodMotion(1, nod_duration=90)])
def test_augment_believes_a_header(recipe, tmp_path):
    data, affine = head_image(6)
    image = nib.Nifti1Image(data[0, 10:16].numpy(), affine)
    image.header.set_dim_info(slice=0)
    (tmp_path / "in").mkdir()
    image.to_filename(tmp_path / "in" / "scan.nii")
    (output,) = tm.datasets.augment(tmp_path / "in", tmp_path / "out", recipe, workers=1)
    sidecar = (tmp_path / "out" / output.path).with_suffix("").with_suffix(".json")
    assert tm.datasets.load_simulation(sidecar).acquisition.slice_axis == "RL"


def test_a_sweep_moves_a_stack_as_the_command_does():
    still, affine = stack(1)
    jump = tm.motion.step([150], degrees=4)
    stated = tm.TrajectoryMotion(jump, tm.describe_scan(affine, still.shape).acquisition())
    motions = [jump, stated, tm.TrajectoryMotion(jump, tm.Acquisition("RL"))]
    table = tm.evaluation.sweep(make_image(still, affine), {"half": lambda x: x > 0.5}, motions)
    assert table["nrmse"][1] == table["nrmse"][2] != table["nrmse"][3]


def test_the_preview_shows_a_stack_in_its_own_plane():
    figure = tm.evaluation.preview(tm.RandomHeadMotion(), make_image(*stack(0)), draws=1)
    shapes = [axes.images[0].get_array().shape for axes in figure.axes if axes.images]
    assert len(shapes) == 2
    assert min(min(shape) for shape in shapes) > 30


@pytest.mark.parametrize("seed", range(4))
def test_a_drawn_protocol_states_its_duration(seed):
    data, affine = stack()
    drawn = tm.RandomHeadMotion(0).draw(data, affine, seed)
    last_line = drawn.acquisition.plane_times(affine, data.shape).max()
    assert 0.5 < last_line / drawn.acquisition.known_duration <= 1
