"""The declared versions of the dependencies, and the script that pins the lowest for CI."""

import runpy
import tomllib

import pytest
from packaging.requirements import Requirement

from tests.support import ROOT

lowest_pins = runpy.run_path(str(ROOT / ".ci" / "lowest.py"))["lowest_pins"]

PROJECT = """
[build-system]
requires = ["hatchling>=1.27"]
[project]
name = "ours"
dependencies = ["SimpleITK>=2.3", "torchio<3,>=1.2.1"]
[project.optional-dependencies]
cluster = ["dask[distributed] >= 2024.1; python_version >= '3.11'", "exact==0.0.3"]
dev = ["ours[cluster]", "ruff", "pytest>=8"]
"""


def test_every_lower_bound_becomes_a_pin():
    assert lowest_pins(PROJECT) == [
        "dask==2024.1",
        "exact==0.0.3",
        "hatchling==1.27",
        "pytest==8",
        "simpleitk==2.3",
        "torchio==1.2.1",
    ]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("video = [\"opencv; python_version >= '3.11'\"]", "opencv.* in video needs a lower bound"),
        ('images = ["simpleitk>=2.4"]', "simpleitk has two lower bounds, 2.3 and 2.4"),
    ],
)
def test_a_bound_that_cannot_be_tested_is_refused(extra, message):
    with pytest.raises(ValueError, match=message):
        lowest_pins(PROJECT + extra)


def allowed_torchio():
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    requirements = map(Requirement, pyproject["project"]["dependencies"])
    return next(each.specifier for each in requirements if each.name == "torchio")


def test_torchio_is_capped_at_the_versions_that_ci_runs():
    tested = ["1.2.1", "2.0.0a2"]
    untested = ["1.2.0", "1.3.0", "1.9.2", "2.0.0a1", "2.0.0", "2.0.0.post1", "2.0.1", "2.1.0a1"]
    assert list(allowed_torchio().filter(tested + untested, prereleases=True)) == tested


def test_a_preview_of_torchio_is_installed_only_on_request():
    assert list(allowed_torchio().filter(["1.2.1", "2.0.0a2", "2.0.0rc1"])) == ["1.2.1"]
