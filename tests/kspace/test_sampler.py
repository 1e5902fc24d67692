"""The compiled sampler: its accuracy at full oversampling, and how it installs and runs."""

import os
import shutil
import subprocess
import sys
import textwrap

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from nibabel.affines import apply_affine

import torchio_motion as tm
from tests.support import ROOT, Blobs, error, make_affine, noise, plane_poses, wander
from torchio_motion.kspace._sampler.spectrum import Spectrum

SIMULATE = """
import sys, numpy, torch, torchio_motion as tm
motion = tm.motion.drift(316, 5, axis=(1, 1, 1))
data = torch.rand(1, 8, 9, 10)
tm.simulate(data, numpy.eye(4), motion)
"""


def direct_sum(volume, points):
    waves = [
        np.exp(-1j * np.outer(points[:, axis], np.arange(size) - size // 2))
        for axis, size in enumerate(volume.shape)
    ]
    return np.einsum("abc,na,nb,nc->n", volume, *waves, optimize=True)


def white_noise(shape, is_complex):
    parts = np.random.default_rng(0).normal(size=(2, *shape)).astype(np.float32)
    return parts[0] + 1j * parts[1] if is_complex else parts[0]


def run(code, **options):
    command = [sys.executable, "-c", textwrap.dedent(code)]
    return subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout


@given(st.tuples(*[st.integers(1, 20)] * 3), st.booleans())
def test_any_frequency_of_a_small_volume(shape, is_complex):
    volume = white_noise(shape, is_complex)
    edges = np.pi * (np.indices((5, 5, 5)).reshape(3, -1).T - 2)
    points = np.vstack([np.random.default_rng(1).uniform(-7, 7, (200, 3)), edges])
    assert error(Spectrum.of(volume).sample_points(points), direct_sum(volume, points)) < 3e-4


@pytest.mark.parametrize("is_complex", [False, True])
def test_white_noise_at_the_least_oversampling(is_complex):
    """Noise without a mean that fills the field of view is the worst case."""
    volume = white_noise((64, 80, 64), is_complex)
    points = np.random.default_rng(1).uniform(-np.pi, np.pi, (500, 3))
    assert error(Spectrum.of(volume).sample_points(points), direct_sum(volume, points)) < 1.5e-3


def test_a_moving_phantom_at_the_least_oversampling():
    shape = (64, 64, 64)
    affine = make_affine((3, 3, 3), (5, 9, -14))
    blobs = Blobs(affine, shape, count=2)
    # The error is largest far from the centre.
    offsets = np.array([[19, 19, -19], [-19, 0, 19]])
    blobs.means = apply_affine(affine, 31.5 + offsets)
    motion = tm.Trajectory([0, 150], [[3, -2, 4], [-4, 1, 2]], interpolation="hold")
    poses = plane_poses(motion, affine, shape, 0)
    early = blobs.kspace(poses[0])
    late = blobs.kspace(poses[-1])
    is_early = (poses == poses[0]).all(axis=(1, 2))[:, None, None]
    expected = np.abs(np.fft.ifftn(np.fft.ifftshift(np.where(is_early, early, late))))
    found = tm.simulate(blobs.still(), affine, motion, tm.Acquisition("i"), "none")
    assert error(found[0], expected) < 1e-3


@pytest.mark.parametrize(
    ("motion", "scan"),
    [
        (wander(), {}),
        (tm.motion.nod([100], duration=90), {}),
        (wander(size=1), {"sequence": "mprage", "coils": 3, "acceleration": 2}),
        (wander(size=1), {"sequence": "tse"}),
    ],
)
def test_threads_do_not_change_the_result(motion, scan):
    data = noise(1, 24, 80, 36) if scan else noise(1, 96, 80, 90)
    results = []
    for threads in (3, 1):
        torch.set_num_threads(threads)
        results.append(tm.simulate(data, np.eye(4), motion, tm.Acquisition(**scan)))
    assert error(*results) < 1e-6


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_forked_workers_run_after_the_parent_has_used_threads():
    code = """
    torch.set_num_threads(2)
    data = torch.rand(1, 96, 80, 90)
    expected = tm.simulate(data, numpy.eye(4), motion)
    class Scans(list):
        def __getitem__(self, index):
            return tm.simulate(data, numpy.eye(4), motion)
    loader = torch.utils.data.DataLoader(
        Scans([0, 1]), num_workers=2, multiprocessing_context="fork", timeout=120
    )
    print(all(torch.allclose(batch[0], expected, atol=1e-5) for batch in loader))
    print("finufft" in sys.modules)
    """
    assert run(SIMULATE + textwrap.dedent(code), cwd=ROOT).split() == ["True", "False"]


@pytest.mark.slow
def test_an_install_with_nowhere_to_keep_compiled_code_works(tmp_path):
    """A file in the place of each cache folder stops even the superuser from writing there."""
    package = tmp_path / "torchio_motion"
    shutil.copytree(ROOT / "torchio_motion", package, ignore=shutil.ignore_patterns("__pycache__"))
    for module in package.rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    home = tmp_path / "home"
    home.touch()
    variables = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
    variables.pop("NUMBA_CACHE_DIR", None)
    assert str(package) in run(SIMULATE + "print(tm.__file__)", cwd=tmp_path, env=variables)
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_missing_finufft_is_replaced_with_a_warning(monkeypatch):
    data = noise(1, 8, 9, 10)
    expected = tm.simulate(data, np.eye(4), wander())
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.warns(tm.MotionWarning, match="not installed"):
        found = tm.simulate(data, np.eye(4), wander(), backend="finufft")
    assert error(found, expected) < 1e-3
