"""After an upgrade, nothing that the older code compiled is used."""

import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tests.support import ROOT
from torchio_motion._core import version

PACKAGE = Path(version.__file__).parents[1]
# The share of the spectrum of white noise that survives a turn.
SURVIVING = """
import numpy as np, torch, torchio_motion as tm
noise = torch.randn(1, 24, 24, 24, dtype=torch.complex64, generator=torch.manual_seed(0))
turn = tm.Trajectory([0], [[1, 1, 1]])
moved = tm.simulate(noise, np.eye(4), turn, reference="none")
print(float(moved.norm() / noise.norm()) ** 2, tm.__file__)
"""


def run(*words, cwd):
    result = subprocess.run(list(map(str, words)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def environment_over_ours(folder):
    """A new virtual environment that sees this one's packages, as its Python."""
    venv.create(folder, symlinks=sys.platform != "win32")
    places = sysconfig.get_paths("venv", {"base": folder, "platbase": folder})
    borrowed = [path for path in sys.path if Path(path).name == "site-packages"]
    Path(places["purelib"], "borrowed.pth").write_text("\n".join(borrowed + site.getsitepackages()))
    return shutil.which("python", path=places["scripts"])


@pytest.mark.slow
def test_a_wheel_that_differs_only_in_an_imported_constant_gives_its_own_result(
    tmp_path, monkeypatch
):
    pytest.importorskip("hatchling")
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    source = tmp_path / "source"
    for name in ("torchio_motion", "transforms", "datasets"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    python = environment_over_ours(tmp_path / "venv")

    def install_and_simulate():
        run(sys.executable, "-m", "hatchling", "build", "--target", "wheel", cwd=source)
        (wheel,) = source.glob("dist/*.whl")
        options = ("--no-index", "--no-deps", "--force-reinstall")
        run(sys.executable, "-m", "pip", "--python", python, "install", *options, wheel, cwd=source)
        share, path = run(python, "-c", SURVIVING, cwd=tmp_path).split(maxsplit=1)
        assert Path(path).is_relative_to(tmp_path / "venv")
        return float(share), set(tmp_path.rglob("*.nbi"))

    whole_band, first_cache = install_and_simulate()
    constants = source / "torchio_motion" / "plan" / "encoding.py"
    constants.write_text(constants.read_text().replace("BAND_LIMIT = ", "BAND_LIMIT = 0.5 * "))
    half_band, second_cache = install_and_simulate()
    assert whole_band > 0.8
    assert half_band == pytest.approx(0.5**3, abs=0.02)
    assert first_cache - second_cache, "the older compiled code is removed"


def test_a_module_digest_follows_imports_and_nothing_else(tmp_path):
    def digest(name, **texts):
        folder = tmp_path / name / "package"
        (folder / "inner").mkdir(parents=True)
        files = {
            "inner/loop": "from ..middle import (\n    LIMIT,\n)",
            "middle": "from . import constants",
            "constants": "LIMIT = 1",
            "other": "",
        }
        for stem, text in (files | texts).items():
            (folder / f"{stem}.py").write_text(text)
        return version.module_digest(folder / "inner" / "loop.py")

    assert digest("first") == digest("unrelated", other="LIMIT = 2")
    assert digest("second") != digest("changed", constants="LIMIT = 2")


def test_the_package_imports_itself_only_in_the_way_that_a_digest_follows():
    compiled = [path for path in PACKAGE.rglob("*.py") if "@compiled" in path.read_text("utf-8")]
    assert compiled
    for path in compiled:
        assert "from torchio_motion" not in path.read_text("utf-8"), path
