"""What mypy tells a user about calls to the transforms."""

import re
import subprocess
import sys

import pytest

from tests.support import ROOT

START = """\
import numpy as np
import torch
import torchio_motion as tm
from torchio_motion.monai import RandHeadMotion, RandHeadMotiond
from torchio_motion.plan import ScanPlan
from torchio_motion.transforms import FixedMotionTransform, MotionTransform

data = torch.zeros(1, 4, 4, 4)
affine = np.eye(4)
def step(plan: ScanPlan) -> ScanPlan: return plan
def not_a_step(seconds: float) -> float: return seconds
"""
RIGHT = [
    'tm.NodMotion(3, p=0.5, include=["t1"], profile="smooth", preserve_zeros=True)',
    'tm.RandomNodMotion((1, 3), reference="aligned", shared=False, acquisition="mr-art")',
    'tm.RandomHeadMotion(0.5, kinds=("nod", "tremor"), phase_encode="AP", targets=True)',
    "tm.TrajectoryMotion(tm.motion.nod([5]), compensation=[tm.Gating(), step], field=None)",
    "plan: ScanPlan = tm.RandomHeadMotion().draw(data, affine, 0).plan(affine, data.shape)",
    "moved: torch.Tensor = tm.NodMotion().replace(p=1).apply_to(data, affine)",
    'recipe: MotionTransform = tm.load_recipe("train")',
    "fixed: FixedMotionTransform = recipe.draw(data, affine)",
    "tm.BatchMotion(recipe, p=0.5)",
    'RandHeadMotiond(["t1"], prob=0.5, targets=True, kinds="nod")',
]
WRONG = [
    "tm.NodMotion(preserve_zero=True)",
    "tm.RandomHeadMotion(severty=0.5)",
    'tm.NodMotion(p="x")',
    'tm.RandomNodMotion(p="x")',
    'tm.RandomHeadMotion(severity="high")',
    'tm.RandomHeadMotion(kinds="wobble")',
    'tm.TrajectoryMotion(reference="centre")',
    'tm.RandomNodMotion(reference="centre")',
    "tm.NodMotion(shared=False)",
    "tm.NodMotion(compensation=not_a_step)",
    "tm.NodMotion(field=3)",
    'tm.NodMotion().apply_to("T1w.nii.gz", affine)',
    'tm.BatchMotion("train")',
    'RandHeadMotion(severity="high")',
]


@pytest.mark.slow
def test_strict_mypy_rejects_the_wrong_calls_and_no_others(tmp_path):
    pytest.importorskip("mypy")
    lines = [*START.splitlines(), *RIGHT, *WRONG]
    script = tmp_path / "user.py"
    script.write_text("\n".join(lines) + "\n")
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", script]
    printed = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    numbers = re.findall(r"user\.py:(\d+): error", printed)
    assert {lines[int(number) - 1] for number in numbers} == set(WRONG), printed
