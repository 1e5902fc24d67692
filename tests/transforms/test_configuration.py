"""Real Hydra builds an equal transform from a config. These run under both TorchIO versions."""

import numpy as np
import pytest
import torch
import torchio as tio
from hydra.utils import instantiate
from omegaconf import OmegaConf

import torchio_motion as tm
from tests.support import make_affine, noise, wander
from torchio_motion.transforms.torchio.images import VERSION, make_image

TRANSFORMS = {
    "nods": lambda: tm.NodMotion(3, nod_duration=20, p=0.9, targets=True, include=["t1"]),
    "trace": lambda: tm.TrajectoryMotion(
        wander(),
        tm.Acquisition("RL", coils=2, snr=30),
        compensation=tm.ProspectiveCorrection(latency=20),
        exclude=["t2"],
    ),
    "patches": lambda: tm.RandomHeadMotion(traces=[wander()], scan_shape=(30, 60, 30), p=0.95),
    "baseline": lambda: tm.transforms.RandomBaselineMotion(degrees=3, p=0.9),
    **{name: lambda name=name: tm.load_recipe(name) for name in tm.transforms.recipe_names()},
}


def through_yaml(config):
    return instantiate(OmegaConf.create(OmegaConf.to_yaml(config)))


def result(transform):
    torch.manual_seed(0)
    image = make_image(noise(1, 12, 256, 6), make_affine((20, 1, 20)))
    return transform(tio.Subject(t1=image))["t1"].data


@pytest.mark.parametrize("name", TRANSFORMS)
def test_hydra_builds_an_equal_transform(name):
    transform = TRANSFORMS[name]()
    config = transform.to_hydra()
    assert config["_target_"] == f"torchio_motion.transforms.{type(transform).__name__}"
    again = through_yaml(config)
    assert (again.chance, again.targets) == (transform.chance, transform.targets)
    assert (again.include, again.exclude) == (transform.include, transform.exclude)
    assert again.to_hydra_config() == config
    assert torch.equal(result(again), result(transform))


def test_within_compose():
    pipeline = tio.Compose([tm.RandomHeadMotion(0.3, p=0.7, targets=True)])
    config = pipeline.to_hydra_config() if VERSION == 1 else pipeline.to_hydra()
    (again,) = through_yaml(config).transforms
    assert (again.severity, again.chance, again.targets) == ((0.3, 0.3), 0.7, True)


def test_a_config_written_by_hand_needs_no_conversion():
    config = {
        "_target_": "torchio_motion.RandomHeadMotion",
        "severity": [0.1, 0.4],
        "kinds": ["nod", "shake"],
        "scan_shape": [16, 256, 16],
        "acquisition": {"phase_encode": "AP", "duration": 100},
        "compensation": [{"method": "ProspectiveCorrection", "latency": 2}],
        "include": ["t1"],
    }
    transform = through_yaml(config)
    assert torch.equal(result(through_yaml(transform.to_hydra())), result(transform))


def test_what_yaml_cannot_hold_is_named():
    transform = tm.NodMotion(compensation=lambda plan: plan)
    with pytest.raises(tm.MotionError, match="cannot hold the function in compensation"):
        transform.to_hydra_config()
    with pytest.raises(tm.MotionError, match="coil maps as the path"):
        tm.NodMotion(acquisition=tm.Acquisition(sensitivities=np.ones((2, 2, 2, 2)))).to_hydra()
