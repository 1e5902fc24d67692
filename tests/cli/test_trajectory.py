import json

import nibabel as nib
import numpy as np
import pytest
import torch

import torchio_motion as tm
from tests.support import error


@pytest.fixture
def par(tmp_path):
    radians_and_mm = [0.01, 0.01, 0.01, 1, 1, 1]
    np.savetxt(tmp_path / "a.par", np.random.default_rng(0).normal(size=(40, 6)) * radians_and_mm)
    return tmp_path / "a.par"


def test_scores_plot_and_conversion(run, par, tmp_path):
    expected = np.abs(np.diff(np.loadtxt(par) * [50, 50, 50, 1, 1, 1], axis=0)).sum(axis=1).mean()
    summary = json.loads(run("trajectory", par, "--json").out)
    assert summary["format"] == "fsl"
    assert summary["duration_s"] is None
    assert summary["mean_fd_power_mm"] == pytest.approx(expected)
    converted = tmp_path / "b.tsv"
    run("trajectory", par, "--interval", 2, "--output", converted, "--plot", tmp_path / "b.png")
    assert "torchio-motion" in run("trajectory", converted, "--output", tmp_path / "c.par").out
    np.testing.assert_allclose(np.loadtxt(tmp_path / "c.par"), np.loadtxt(par), atol=1e-12)


def test_replay_on_a_scan(run, refused, par, scan, tmp_path):
    command = "simulate", scan, tmp_path / "out.nii", "--trajectory", par
    assert "--interval" in refused(*command)
    assert "is the input" in refused("trajectory", par, "--interval", 2, "--output", par)
    assert "ends at 78 s and the scan at 316 s" in run(*command, "--interval", 2).err
    assert not run(
        *command, "--interval", 2, "--fit", "loop", "--reference-image", scan, "--carry"
    ).err
    trace = tm.motion.loop(tm.read_trajectory(par, None, 2, scan), 316)
    image = nib.load(scan)
    expected = tm.simulate(torch.tensor(image.get_fdata())[None], image.affine, trace)
    assert error(nib.load(tmp_path / "out.nii").get_fdata(), expected[0]) < 1e-3


def test_events(run, scan, tmp_path):
    (tmp_path / "events.tsv").write_text("onset\tduration\n100\t5\n")
    run("simulate", scan, tmp_path / "out.nii", "--events", tmp_path / "events.tsv")
    assert tm.datasets.load_simulation(tmp_path / "out.json").trajectory == tm.motion.nod([100])


def test_options_without_an_effect_say_so(run, par):
    assert "--to has no effect" in run("trajectory", par, "--interval", 2, "--to", "spm").err
    assert "--duration has no effect" in run("trajectory", par, "--duration", 100).err
