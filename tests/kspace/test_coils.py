"""Each route for coils and fields, against the pattern times a phantom's closed form."""

import numpy as np
import pytest
import torch
from scipy import ndimage

import torchio_motion as tm
from tests import support
from tests.support import Blobs, error, make_affine, noise, wander
from torchio_motion import Acquisition
from torchio_motion.kspace._coils import model as _model

SHAPE = (24, 28, 26)
AFFINE = make_affine((8, 8, 8))
BLOBS = Blobs(AFFINE, SHAPE, count=3)
FIELD = tm.FieldChange([0, 316], [[0] * 9, [9, 0, 0, 6, 0, 0, 0, 0, 20]])
STEPS = tm.Trajectory(wander().times, wander().degrees, wander().translation, interpolation="hold")


def field_phase(time):
    x, y, z = (np.indices(SHAPE).T - (np.array(SHAPE) - 1) / 2).T * 8 / 100
    return 2 * np.pi * 0.02 * (9 + 6 * z + 20 * 2 * x * y) * time / 316


def exact_line(raw, partition, plane, with_field):
    """`(coils, readout)` samples. Partitions or slices lie along i, and planes along j."""
    column = partition if raw.times.shape[1] > 1 else 0
    image = support.to_image(BLOBS.kspace(raw.poses[0, column, plane, 0].numpy()))
    if with_field:
        image = image * np.exp(1j * field_phase(raw.times[0, column, plane, 0].item()))
    axes = tuple(1 + axis for axis in raw.encoded_axes)
    exposed = np.fft.ifftshift(raw.sensitivities.numpy() * image, axes)
    spectrum = np.fft.fftshift(np.fft.fftn(exposed, axes=axes, norm="ortho"), axes)
    return spectrum[:, partition, plane]


def error_of_lines(raw, with_field=False):
    places = [(partition, plane) for partition in (10, 12, 13) for plane in (11, 13, 14, 16)]
    expected = [exact_line(raw, *place, with_field) for place in places]
    return error([raw.samples[0, :, *place].numpy() for place in places], expected)


@pytest.mark.parametrize("sequence", ["planes", "mprage", "gre2d"])
@pytest.mark.parametrize("motion", [wander(400, 6), STEPS], ids=["restless", "steps"])
@pytest.mark.parametrize(("coils", "with_field"), [(8, False), (1, True), (3, True)])
def test_lines_against_the_closed_form(sequence, motion, coils, with_field, monkeypatch):
    monkeypatch.setattr(_model, "_MOST_IMAGES", 0)  # so that it is the waves that are tested
    direction = {} if sequence == "planes" else {"slice_axis": "i"}
    scan = Acquisition("j", sequence=sequence, coils=coils, echo_time=0.02, **direction)
    field = FIELD if with_field else None
    raw = tm.kspace.acquire(BLOBS.still(), AFFINE, motion, scan, "none", field=field)
    assert error_of_lines(raw, with_field) < 1e-3


@pytest.mark.parametrize("sequence", ["mprage", "gre2d"])
def test_rough_maps_are_exact_for_held_poses(sequence):
    maps = torch.complex(noise(2, *SHAPE), noise(2, *SHAPE, seed=1))
    scan = Acquisition("j", sequence=sequence, slice_axis="i", sensitivities=maps)
    assert error_of_lines(tm.kspace.acquire(BLOBS.still(), AFFINE, STEPS, scan, "none")) < 1e-3


def test_rough_maps_under_too_many_poses_get_a_warning():
    scan = Acquisition("j", sequence="mprage", sensitivities=noise(2, *SHAPE))
    with pytest.warns(tm.MotionWarning, match="too rough for 672 poses"):
        tm.simulate(BLOBS.still(), AFFINE, wander(), scan)


def test_given_maps_equal_the_simulated_ones_that_they_copy(head):
    data, affine = head
    maps = tm.acquisition.coil_maps(Acquisition(coils=4), affine, data.shape)
    simulated = tm.simulate(data, affine, wander(), Acquisition(coils=4))
    assert (
        error(tm.simulate(data, affine, wander(), Acquisition(sensitivities=maps)), simulated)
        < 1e-3
    )


def test_a_followed_head_moves_among_the_coils():
    """With perfect correction, a line is that of the still head in maps that have moved."""
    shift = tm.Trajectory([0, 316], translation=[[0, 0, 0], [0, 0, 28]])
    scan = Acquisition("j", coils=3)

    def follow(plan):
        return plan.replace(correction=plan.trajectory)

    raw = tm.kspace.acquire(BLOBS.still(), AFFINE, shift, scan, "none", compensation=follow)
    for plane in (11, 14):
        voxels = (plane + 0.5) / 8
        maps = ndimage.shift(raw.sensitivities.numpy(), (0, 0, 0, -voxels), mode="nearest")
        exposed = np.fft.ifftshift(maps * BLOBS.still().numpy(), (1, 2, 3))
        spectrum = np.fft.fftshift(np.fft.fftn(exposed, axes=(1, 2, 3), norm="ortho"), (1, 2, 3))
        assert error(raw.samples[0, :, :, plane], spectrum[:, :, plane]) < 2e-3


@pytest.mark.parametrize("sequence", ["planes", "mprage"])
@pytest.mark.parametrize("rough", [False, True])
def test_every_route_has_its_adjoint(sequence, rough):
    data = torch.complex(noise(1, 7, 40, 8), noise(1, 7, 40, 8, seed=1))
    coils = {"sensitivities": noise(2, 7, 40, 8)} if rough else {"coils": 3}
    scan = Acquisition(sequence=sequence, echo_time=0.02, **coils)
    motion = tm.motion.nod([100], 3, 90, axis=(1, 1, 0), profile="steps" if rough else "smooth")
    raw = tm.kspace.acquire(data, make_affine((9, 4, 7)), motion, scan, field=FIELD)
    operator = tm.kspace.MotionOperator(raw)
    assert error(operator.forward(data), operator.measured) < 2e-3
    generator = torch.Generator().manual_seed(0)
    lines = torch.randn(operator.measured.shape, dtype=torch.complex64, generator=generator)
    there = (operator.forward(data).conj() * lines).sum()
    back = (data.conj() * operator.adjoint(lines)).sum()
    assert abs(there - back) < 1e-4 * abs(there)


@pytest.mark.parametrize("regularization", [-1, float("nan")])
def test_grappa_refuses_an_impossible_regularization(regularization):
    with pytest.raises(tm.MotionError, match="regularization must be"):
        tm.kspace.grappa(torch.ones(2, 32, 4, 4), 2, 8, regularization=regularization)


def test_coil_maps_take_a_presets_name():
    assert len(tm.acquisition.coil_maps("mr-art-mprage", np.eye(4), (4, 6, 4))) == 8
