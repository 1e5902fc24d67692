"""Facts that hold for every combination of sequence, coils, reference, compensation and adapter."""

import dataclasses
import json
import tempfile
import warnings
from pathlib import Path

import nibabel as nib
import numpy as np
import pytest
import torchio as tio
from hypothesis import given, settings
from hypothesis import strategies as st

import torchio_motion as tm
from tests.support import Blobs, error, make_affine, save
from torchio_motion.cli import main
from torchio_motion.transforms.torchio.images import make_image

monai = pytest.importorskip("monai")

SHAPE = (14, 16, 12)
AFFINE = make_affine((8, 7, 9), (4, -7, 3), (10, -20, 5))
STILL = Blobs(AFFINE, SHAPE).still()
STILL[1e-3 * STILL.max() > STILL] = 0
DURATION = 60
# Two long tilts with a shift. The second lies over the centre of k-space, and both end at rest.
MOTION = tm.motion.tilt([8, 25], 6, 14, axis=(1, 0.5, 0.3), translation=(3, -2, 1), profile="steps")
SEQUENCES = {
    "planes": {},
    "mprage": {"inversion_time": 0.9},
    "gre3d": {},
    "gre2d": {},
    "tse": {"echo_train": 2},
}
COMPENSATIONS = {
    "none": [],
    "prospective": [tm.ProspectiveCorrection(2, 3, noise=0.1)],
    "gating": [tm.Gating(4, 2)],
    "reacquisition": [tm.Reacquisition(8)],
    "all": [tm.Reacquisition(8), tm.Gating(4, 2), tm.ProspectiveCorrection(2, 3)],
}


@st.composite
def acquisitions(draw, coils=(1, 3)):
    sequence = draw(st.sampled_from(list(SEQUENCES)))
    return tm.Acquisition(
        draw(st.sampled_from(["AP", "LR", "SI"])),
        DURATION,
        sequence=sequence,
        echo_time=0.005,
        coils=draw(st.sampled_from(coils)),
        **SEQUENCES[sequence],
    )


references = st.sampled_from(["aligned", "none"])
compensations = st.sampled_from(list(COMPENSATIONS.values()))


def follow_perfectly(plan):
    return plan.replace(correction=plan.trajectory)


def through_torchio(transform):
    return transform(make_image(STILL, AFFINE)).data


def through_history(transform):
    subject = tio.Subject(t1=make_image(STILL, AFFINE))
    return tm.applied_transform(transform(subject))(subject)["t1"].data


def through_batch(transform):
    return tm.BatchMotion(transform)(STILL[None], AFFINE)[0]


def meta_tensor():
    return monai.data.MetaTensor(STILL, affine=AFFINE)


def through_monai(transform):
    return tm.monai.HeadMotion(transform)(meta_tensor())


def through_monai_keys(transform):
    return tm.monai.HeadMotiond("t1", transform)({"t1": meta_tensor()})["t1"]


def through_random_monai(transform):
    return tm.monai.RandHeadMotion(motion=transform)(meta_tensor())


def through_random_monai_keys(transform):
    return tm.monai.RandHeadMotiond("t1", motion=transform)({"t1": meta_tensor()})["t1"]


def toml_value(value):
    if isinstance(value, dict):
        pairs = [f"{key} = {toml_value(item)}" for key, item in value.items() if item is not None]
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(toml_value(item) for item in value) + "]"
    return json.dumps(value)


def through_command(transform):
    arguments = transform.arguments() | {"p": transform.chance, "exclude": transform.exclude}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        recipe = folder / "recipe.toml"
        recipe.write_text(
            f'version = 1\ntransform = "TrajectoryMotion"\narguments = {toml_value(arguments)}'
        )
        scan = save(folder / "in.nii", STILL, AFFINE)
        assert main(["simulate", str(scan), str(folder / "out.nii"), "--recipe", str(recipe)]) == 0
        return nib.load(folder / "out.nii", mmap=False).get_fdata()[None]


def through_augment(transform):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in").mkdir()
        save(folder / "in" / "a.nii", STILL, AFFINE)
        (output,) = tm.datasets.augment(folder / "in", folder / "out", transform, workers=1)
        assert not output.error
        return nib.load(folder / "out" / output.path).get_fdata()[None]


IN_MEMORY = [
    through_torchio,
    through_history,
    through_batch,
    through_monai,
    through_monai_keys,
    through_random_monai,
    through_random_monai_keys,
]
ADAPTERS = [*IN_MEMORY, through_command, through_augment]


@settings(max_examples=40)
@given(acquisitions(), references, compensations, st.sampled_from(ADAPTERS))
def test_no_motion_changes_nothing(acquisition, reference, compensation, adapter):
    # A tracker's noise would move the encoding of a still head.
    quiet = [
        dataclasses.replace(step, noise=0) if hasattr(step, "noise") else step
        for step in compensation
    ]
    transform = tm.TrajectoryMotion(None, acquisition, reference, compensation=quiet)
    assert error(adapter(transform), STILL) < 1e-5


@settings(max_examples=30)
@given(acquisitions(coils=[1]), references, st.booleans(), st.sampled_from(IN_MEMORY))
def test_perfect_correction_gives_the_still_image(acquisition, reference, gated, adapter):
    steps = [follow_perfectly, tm.Gating()] if gated else [follow_perfectly]
    transform = tm.TrajectoryMotion(MOTION, acquisition, reference, compensation=steps)
    assert error(adapter(transform), STILL) < 1e-5


@settings(max_examples=10)
@given(acquisitions(coils=[3]), references)
def test_perfect_correction_leaves_only_the_pattern_of_the_coils(acquisition, reference):
    def error_with(sequence, compensation):
        moved = tm.simulate(STILL, AFFINE, MOTION, sequence, reference, compensation=compensation)
        return error(moved, STILL)

    flat_maps = np.array([1, 2j, -0.5]).reshape(3, 1, 1, 1) * np.ones((2, 2, 2))
    flat = dataclasses.replace(acquisition, sensitivities=flat_maps)
    assert error_with(flat, follow_perfectly) < 1e-3
    assert 1e-3 < error_with(acquisition, follow_perfectly) < error_with(acquisition, None) / 2


@pytest.mark.parametrize("adapter", ADAPTERS)
@settings(max_examples=6)
@given(acquisition=acquisitions(), reference=references, compensation=compensations)
def test_every_adapter_gives_what_simulate_gives(adapter, acquisition, reference, compensation):
    expected = tm.simulate(STILL, AFFINE, MOTION, acquisition, reference, compensation=compensation)
    transform = tm.TrajectoryMotion(MOTION, acquisition, reference, compensation=compensation)
    # A file holds its affine in single precision.
    assert error(adapter(transform), expected) < 1e-4
    assert error(expected, STILL) > 2e-3


def with_sequence(**changes):
    return lambda base: base.replace(acquisition=dataclasses.replace(base.acquisition, **changes))


def with_arguments(**changes):
    return lambda base: base.replace(**changes)


def with_other_reference(base):
    return base.replace(reference="none" if base.reference == "aligned" else "aligned")


BREATHS = tm.Waveform(np.arange(61), np.arange(61) % 3)
OPTIONS = {
    "reference": with_other_reference,
    "p": with_arguments(p=0),
    "exclude": with_arguments(exclude=["t1", "default_image_name", "tio_default_image"]),
    "preserve_zeros": with_arguments(preserve_zeros=True),
    "field": with_arguments(field=tm.FieldChange.from_waveform(BREATHS, {"z": 40})),
    "deformation": with_arguments(deformation=tm.Deformation((2, 0, 0), BREATHS)),
    "prospective": with_arguments(compensation=tm.ProspectiveCorrection()),
    "gating": with_arguments(compensation=tm.Gating()),
    "reacquisition": with_arguments(compensation=tm.Reacquisition()),
    "field_control": with_arguments(compensation=tm.FieldControl(noise=5)),
    "view_order": with_sequence(view_order="centric"),
    "partial_fourier": with_sequence(partial_fourier=0.6),
    "averages": with_sequence(averages=2),
    "snr": with_sequence(snr=20),
    "phase": with_sequence(phase=90),
    "repetition_time": with_sequence(repetition_time=2),
    "calibration_lines": with_sequence(calibration_lines=4),
    "seed": with_sequence(seed=1),
}


@pytest.mark.parametrize("option", OPTIONS)
@settings(max_examples=5)
@given(
    acquisition=acquisitions(),
    reference=references,
    adapter=st.sampled_from([through_torchio, through_batch, through_random_monai_keys]),
)
def test_every_option_has_an_effect_or_says_that_it_has_none(
    option, acquisition, reference, adapter
):
    base = tm.TrajectoryMotion(MOTION, acquisition, reference)
    before = adapter(base)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", tm.MotionWarning)
        after = adapter(OPTIONS[option](base))
    messages = [str(warning.message) for warning in said]
    assert error(after, before) > 1e-4 or any(option in message for message in messages)
