"""What an import or a command loads, as seen in a new interpreter."""

import ast
import contextlib
import importlib
import os
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import torchio as tio

import torchio_motion as tm
from tests.support import SAMPLES, noise, save
from torchio_motion.transforms.torchio.images import make_image

HEAVY = {"torch", "torchio", "SimpleITK", "numba"}
SLOW = {"nibabel", "pandas", "matplotlib", "scipy.linalg", "scipy.special", "scipy.sparse"}
OPTIONAL = {"matplotlib", "nilearn", "pandas", "monai", "cv2", "skimage", "sklearn", "dask"}
COMMANDS = ("demo", "simulate", "evaluate", "trajectory", "augment", "study", "track")
LAZY_PACKAGES = ("torchio_motion", "torchio_motion.acquisition", "torchio_motion.evaluation")
RUN_COMMAND = """
import runpy
sys.argv = ["torchio-motion", *{words!r}]
try:
    runpy.run_module("torchio_motion", run_name="__main__")
except SystemExit as stop:
    assert stop.code == {code}, stop.code
"""
# The history is looked up as the installed TorchIO does it, without naming anything of ours.
FIND_HISTORY = """
import pickle
with open({path!r}, "rb") as file:
    subject = pickle.load(file)
if hasattr(subject, "get_composed_history"):
    (found,) = subject.get_composed_history()
    assert found.num_nods == 2
else:
    registry = sys.modules["torchio.transforms.transform"]._TRANSFORM_REGISTRY
    assert subject.applied_transforms[0].name in registry
"""
# Each thread holds the lock of the module that the other one needs.
IMPORT_IN_TWO_THREADS = """
import concurrent.futures, time
import torchio_motion as tm

def use_transform():
    while "torchio" not in sys.modules:
        time.sleep(0.001)
    return tm.NodMotion

with concurrent.futures.ThreadPoolExecutor() as pool:
    transform = pool.submit(use_transform)
    import torchio
    assert issubclass(transform.result(), torchio.Transform)
"""


def loaded_by(*statements):
    """The modules that a new interpreter holds after it has run these statements."""
    code = "\n".join(["import sys", *statements, "print('\\n', *sys.modules)"])
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return set(result.stdout.splitlines()[-1].split())


def command(*words, code=0):
    """Statements that run the command, and check its exit code."""
    return RUN_COMMAND.format(words=[str(word) for word in words], code=code)


def test_a_plain_import_loads_no_library():
    assert loaded_by("import torchio_motion") & {"numpy", *HEAVY} == set()


def test_the_transforms_load_no_optional_dependency():
    loaded_by(
        "import torchio",
        "before = set(sys.modules)",
        "import torchio_motion.transforms, torchio_motion.tracking, torchio_motion.cli",
        f"added = (set(sys.modules) - before) & {OPTIONAL}",
        "assert not added, added",
    )


def test_help_version_and_usage_errors_load_nothing_slow():
    loaded = loaded_by(
        command("--help"),
        command("--version"),
        command("simulate", "--no-such-option", code=2),
        *(command(name, "--help") for name in COMMANDS),
    )
    assert loaded & (HEAVY | SLOW) == set()


def test_scoring_our_own_trace_loads_nothing_slow():
    loaded = loaded_by(command("trajectory", SAMPLES / "trajectory-v1.tsv"))
    assert loaded & (HEAVY | SLOW) == set()


def test_no_kind_of_trace_loads_torch(tmp_path):
    poses = np.random.default_rng(0).normal(scale=0.01, size=(5, 6))
    np.savetxt(tmp_path / "six.txt", poses)
    np.savetxt(tmp_path / "twelve.txt", np.tile(np.eye(4)[:3].ravel(), (5, 1)))
    scipy.io.savemat(tmp_path / "fatnav.mat", {"fitpars": poses.T})
    runs = [command("trajectory", SAMPLES / "v1_motion.tsv")]
    for name, formats in {
        "six.txt": ("fsl", "spm", "afni"),
        "twelve.txt": ("afni-matrix", "hcp"),
        "fatnav.mat": ("fatnav",),
    }.items():
        for kind in formats:
            runs.append(command("trajectory", tmp_path / name, "--format", kind, "--interval", 2))
    assert loaded_by(*runs) & HEAVY == set()


def test_no_option_of_trajectory_loads_torch(tmp_path):
    trace = tmp_path / "run.par"
    np.savetxt(trace, np.random.default_rng(0).normal(scale=0.001, size=(9, 6)))
    image = save(tmp_path / "image.nii.gz", noise(1, 6, 7, 8), np.eye(4))
    reading = ("--interval", 2, "--reference-image", image)
    fitting = ("--despike", 5, "--smooth", 1, "--start", 1, "--fit", "loop", "--rereference", 0)
    outputs = ("--plot", tmp_path / "plot.png", "--output", tmp_path / "new_motion.tsv")
    loaded = loaded_by(command("trajectory", trace, *reading, *fitting, "--scale", 2, *outputs))
    assert loaded & HEAVY == set()


@pytest.mark.parametrize(
    "imports",
    [
        "import torchio, torchio_motion",
        "import torchio_motion, torchio",
        pytest.param("import torchio_motion", id="pickle imports torchio"),
    ],
)
@pytest.mark.slow
def test_torchio_finds_our_transforms_after_a_plain_import(imports, tmp_path):
    still = tio.Subject(t1=make_image(noise(1, 6, 200, 6), np.eye(4)))
    stored = pickle.dumps(tm.NodMotion(2)(still))
    assert b"torchio_motion" not in stored
    path = tmp_path / "subject.pickle"
    path.write_bytes(stored)
    loaded_by(imports, FIND_HISTORY.format(path=os.fspath(path)))


@pytest.mark.slow
def test_torchio_can_be_looked_for_and_keeps_its_own_loader():
    loaded = loaded_by(
        "import importlib.util, pkgutil, torchio_motion",
        "assert importlib.util.find_spec('torchio')",
        "assert 'torchio' not in sys.modules",
        "assert pkgutil.get_data('torchio', '__init__.py')",
        "import torchio",
        "assert torchio.__loader__ is torchio.__spec__.loader",
        "assert type(torchio.__loader__) is type(pkgutil.__loader__)",
    )
    assert "torchio_motion.transforms" in loaded


@pytest.mark.slow
def test_two_threads_can_import_torchio_and_our_transforms():
    loaded_by(IMPORT_IN_TWO_THREADS)


def test_every_name_is_listed_before_its_first_use():
    statements = []
    for name in LAZY_PACKAGES:
        statements.append(f"import {name} as package")
        statements.append("assert set(package.__all__) <= set(dir(package))")
    assert loaded_by(*statements) & HEAVY == set()


@pytest.mark.parametrize("name", LAZY_PACKAGES)
def test_type_checkers_see_the_objects_that_a_star_import_gives(name):
    package = importlib.import_module(name)
    tree = ast.parse(Path(package.__file__).read_text(encoding="utf-8"))
    declared = {"__package__": name}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            # A folder that needs an extra is no part of a star import.
            with contextlib.suppress(tm.MissingExtraError):
                exec(ast.unparse(node), declared)
    given = {}
    exec(f"from {name} import *", given)
    for export in package.__all__:
        assert given[export] is declared[export]
    assert not hasattr(package, "no_such_name")
