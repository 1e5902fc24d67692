"""Uses of the released API, each as an object to build and a way to get numbers from it.

The releases and today's package all run this file, so a case may use only what its release had.
"""

import dataclasses
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
import torchio as tio

import torchio_motion as tm

STORED = Path(__file__).parent / "stored"
SHAPE = (20, 24, 18)
AFFINE = np.array([[6.0, 0, 0, -50], [0, 6, 0, -80], [0, 0, 7, -55], [0, 0, 0, 1]])
# The command's options for each stored sidecar.
FIRST_SIDECARS = {
    "nods": "--paradigm nod --onsets 100 170 --event-duration 40 --degrees 10",
    "mprage": "--paradigm drift --degrees 9 --translation 6 0 0 --preset mr-art-mprage"
    " --calibration-lines 12 --snr 80 --seed 3",
}
SECOND_SIDECARS = {"nan": FIRST_SIDECARS["nods"] + " --nan-as-empty"}
SMALL_STUDY = """version = 3
[groups.Still]
kind = "still"
path = "sub-{subject}/anat/sub-{subject}_acq-standard_T1w.nii.gz"
[groups.Mod5]
kind = "Mod"
nods = 5
nod = { nod_duration = 8 }
"""


@dataclasses.dataclass(frozen=True)
class Case:
    build: Callable
    use: Callable


def phantom():
    """Three smooth blobs, well inside the field of view."""
    voxels = np.moveaxis(np.indices(SHAPE), 0, -1) - (np.array(SHAPE) - 1) / 2
    blobs = [((0, 3, 1), 1.8, 1.0), ((2, -3, -1), 1.6, 0.8), ((-3, -1, 1), 1.5, 0.6)]
    image = np.zeros(SHAPE)
    for centre, width, height in blobs:
        image += height * np.exp(-((voxels - centre) ** 2).sum(-1) / (2 * width**2))
    return torch.from_numpy(image).float()[None]


def thinned(values):
    """Every third number, which keeps the stored outputs small."""
    return np.asarray(values, dtype=np.float32).ravel()[::3]


def nods():
    return tm.motion.nod([100, 170], 12, 45, translation=(0, 2, 5))


def trace():
    times = np.linspace(0, 316, 80)
    waves = np.sin(np.outer(times, [0.031, 0.043, 0.057, 0.023, 0.037, 0.049]))
    return tm.Trajectory(times, 4 * waves[:, :3], 3 * waves[:, 3:], (5, -20, 0), recorded=True)


def in_plane():
    return tm.motion.step([150], 9, axis="yaw", translation=(5, 3, 0))


def sway():
    return tm.motion.breathing(900, 0, period=9, translation=(0, 5, 8))


def field():
    return tm.FieldChange.breathing(316, hertz=6, period=30) + tm.FieldChange.limb_motion([140])


def gradient_echo():
    return tm.Acquisition(sequence="gre3d", echo_time=0.025)


def deformation():
    waveform = tm.motion.semi_periodic(316, period=60)
    return tm.Deformation.between((0, 0, 30), (0, 0, -30), (0, 8, 0), waveform)


def simulated(arguments):
    return tm.simulate(phantom(), AFFINE, **arguments)


def route(**builders):
    """A call of `tm.simulate`, whose arguments are built only when the case runs."""
    return Case(lambda: {name: build() for name, build in builders.items()}, simulated)


def scan(**settings):
    return lambda: tm.Acquisition(**settings)


def predicting(prediction):
    return lambda: tm.ProspectiveCorrection(0.5, 2.0, prediction=prediction)


def subject():
    return tio.Subject(t1=tio.ScalarImage(tensor=phantom(), affine=AFFINE))


def transformed(transform):
    torch.manual_seed(0)
    return transform(subject())["t1"].data


def replayed(moved):
    return moved.get_composed_history()(subject())["t1"].data


def batched(module):
    torch.manual_seed(0)
    return module(phantom()[None], AFFINE)


def through_monai(transform):
    from monai.data import MetaTensor

    image = MetaTensor(phantom(), affine=torch.from_numpy(AFFINE))
    if hasattr(transform, "set_random_state"):
        transform.set_random_state(0)
    if hasattr(transform, "keys"):
        return transform({"t1": image})["t1"]
    return transform(image)


def slow_nods():
    return tm.NodMotion(3, 12, 40)


def random_nods():
    return tm.RandomNodMotion((3, 4), (10, 15), (30, 40))


def random_head():
    # A tremor is left out, because the release sampled it too coarsely. So is a severity at which
    # the release drew motion that does not fit in a head coil.
    return tm.RandomHeadMotion((0.2, 0.25), kinds=("drift", "step"))


def population():
    return tm.transforms.PopulationNodMotion((3, 4), 14, 30)


def moved_subject():
    torch.manual_seed(0)
    return random_nods()(subject())


def everything():
    correction = tm.ProspectiveCorrection(0.5, 2.0)
    return tm.TrajectoryMotion(trace(), gradient_echo(), compensation=correction, field=field())


def raw():
    return tm.kspace.acquire(phantom(), AFFINE, nods())


def camera():
    matrix = [[760, 0, 160], [0, 760, 128], [0, 0, 1]]
    return tm.tracking.Camera(matrix, [-0.2, 0, 0, 0, 0], [0.1, 0.2, 0], [3, 0, 150], [320, 256])


def projected(camera):
    return camera.project(np.linspace([-20, 10, 0], [20, -5, 9], 9))


def given_maps():
    maps = tm.acquisition.coil_maps(tm.Acquisition(coils=2), AFFINE, SHAPE)
    return tm.Acquisition(sensitivities=maps[:, ::4, ::4, ::4])


def planned():
    correction = tm.ProspectiveCorrection(0.5, 2.0)
    return tm.plan_scan(
        AFFINE, SHAPE, trace(), gradient_echo(), compensation=correction, field=field()
    )


def on_a_patch():
    return tm.TrajectoryMotion(nods(), scan_shape=(30, 40, 24), patch_position=(0.2, 0.5, 1))


def drawn_protocols():
    return tm.RandomHeadMotion(
        (0.3, 0.4), slip=0.1, sequence=("mprage", "gre3d"), acceleration=2, calibration_lines=8
    )


def subject_with_targets():
    torch.manual_seed(0)
    return random_nods().replace(targets=True)(subject())


FIRST_CASES = {
    "nods": route(trajectory=nods),
    "trace": route(trajectory=trace),
    "unaligned": route(trajectory=trace, reference=lambda: "none"),
    "centric": route(trajectory=trace, acquisition=scan(phase_encode="RL", view_order="centric")),
    "mprage": route(trajectory=trace, acquisition=scan(sequence="mprage", inversion_time=0.9)),
    "grappa": route(
        trajectory=nods, acquisition=scan(coils=4, acceleration=2, calibration_lines=12)
    ),
    "given-maps": route(trajectory=nods, acquisition=given_maps),
    "tse": route(
        trajectory=in_plane, acquisition=scan(sequence="tse", echo_train=4, slice_axis="k")
    ),
    "noise": route(trajectory=nods, acquisition=scan(snr=20, phase=30, seed=4)),
    "field": route(acquisition=gradient_echo, field=field),
    "deformation": route(deformation=deformation),
    "prospective": route(trajectory=sway, compensation=predicting(None)),
    "constant-velocity": route(
        trajectory=sway, compensation=predicting(tm.compensation.ConstantVelocity())
    ),
    "kalman": route(trajectory=sway, compensation=predicting(tm.compensation.Kalman())),
    "gating": route(trajectory=sway, compensation=lambda: tm.Gating(6.0)),
    "reacquisition": route(trajectory=nods, compensation=lambda: tm.Reacquisition(30)),
    "field-control": route(
        acquisition=gradient_echo,
        field=field,
        compensation=lambda: tm.FieldControl(order=0, noise=0, calibration_error=0),
    ),
    "cross-talk": route(
        trajectory=trace,
        acquisition=gradient_echo,
        field=field,
        compensation=lambda: [
            tm.ProspectiveCorrection(0.5, 2.0),
            tm.FieldControl(order=0, noise=0, calibration_error=0),
            tm.compensation.CrossTalk(0.01, 0.1),
        ],
    ),
    "NodMotion": Case(slow_nods, transformed),
    "TrajectoryMotion": Case(everything, transformed),
    "RandomNodMotion": Case(random_nods, transformed),
    "RandomHeadMotion": Case(random_head, transformed),
    "PopulationNodMotion": Case(population, transformed),
    "RandomBaselineMotion": Case(tm.transforms.RandomBaselineMotion, transformed),
    "BatchMotion": Case(lambda: tm.BatchMotion(random_nods()), batched),
    "HeadMotion": Case(lambda: tm.monai.HeadMotion(slow_nods()), through_monai),
    "HeadMotiond": Case(lambda: tm.monai.HeadMotiond("t1", slow_nods()), through_monai),
    "RandHeadMotion": Case(lambda: tm.monai.RandHeadMotion(motion=random_nods()), through_monai),
    "RandHeadMotiond": Case(
        lambda: tm.monai.RandHeadMotiond("t1", 0.25, kinds=("drift", "step")), through_monai
    ),
    "history": Case(moved_subject, replayed),
    "KSpace": Case(raw, lambda kspace: kspace.image()),
    "KSpace-corrected": Case(raw, tm.kspace.correct),
    "Camera": Case(camera, projected),
}
SECOND_CASES = {
    "plan": Case(planned, lambda plan: tm.kspace.simulate_plan(phantom(), plan)),
    "tse3d": route(trajectory=trace, acquisition=scan(sequence="tse3d", echo_train=40)),
    "flair": route(
        trajectory=in_plane,
        acquisition=scan(sequence="tse", echo_train=4, inversion_time=2.5, slice_axis="k"),
    ),
    "measured-poses": route(
        trajectory=sway, compensation=lambda: tm.ProspectiveCorrection(0.5, 2.0, poses=trace())
    ),
    "patch-Motion": Case(on_a_patch, transformed),
    "protocols-Motion": Case(drawn_protocols, transformed),
    "default-Motion": Case(tm.RandomHeadMotion, transformed),
    "recipe-Motion": Case(lambda: tm.load_recipe("mr-art-population"), transformed),
    "targets": Case(subject_with_targets, replayed),
}
# By the commit of each release.
CASES = {"fbcecdb": FIRST_CASES, "4663f50": FIRST_CASES | SECOND_CASES}
SIDECARS = {"fbcecdb": FIRST_SIDECARS, "4663f50": FIRST_SIDECARS | SECOND_SIDECARS}
