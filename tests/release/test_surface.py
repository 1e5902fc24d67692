"""Every name, argument and flag of each release is still there."""

import argparse
import importlib
import json
from typing import TypedDict, Unpack

import pytest

from tests.release import cases, surface

RELEASED = {
    release: json.loads((cases.STORED / release / "surface.json").read_text())
    for release in cases.CASES
}
# These mean what they did for a volume. A stack now gets a 2-D protocol unless they are stated.
CORRECTED_DEFAULTS = (
    "RandomHeadMotion(sequence) defaults to None, not 'planes'",
    "RandomHeadMotion(acceleration) defaults to None, not 1",
)
MODULES = [(release, module) for release in RELEASED for module in RELEASED[release]["public"]]


def skip_without_extra(module):
    """`dev` holds every extra that a module needs in order to be imported, but for nnU-Net."""
    if ".nnunet" in module:
        pytest.importorskip("nnunetv2")


@pytest.mark.parametrize(("release", "module"), MODULES)
def test_the_released_names_and_arguments_are_kept(release, module):
    skip_without_extra(module)
    current = surface.describe_module(module)
    found = surface.breaks(module, RELEASED[release]["public"][module], current)
    assert [line for line in found if not line.endswith(CORRECTED_DEFAULTS)] == []


@pytest.mark.parametrize("release", RELEASED)
def test_the_released_commands_and_flags_are_kept(release):
    current = surface.describe_command()
    assert surface.breaks("torchio-motion", RELEASED[release]["command"], current) == []


@pytest.mark.parametrize("release", RELEASED)
@pytest.mark.parametrize("of_nnunet", [False, True])
def test_each_released_module_is_importable_by_its_old_name(release, of_nnunet):
    lost = []
    for name in RELEASED[release]["modules"]:
        if (".nnunet" in name) != of_nnunet:
            continue
        skip_without_extra(name)
        try:
            importlib.import_module(name)
        except ImportError as error:
            lost.append(f"{name}: {error}")
    assert lost == []


@pytest.mark.parametrize("name", ["baseline", "fixed", "severity_scale", "torchio_base"])
def test_a_released_module_is_still_an_attribute_of_its_package(name):
    package = importlib.import_module("torchio_motion.transforms")
    assert package.__getattr__(name) is importlib.import_module(f"{package.__name__}.{name}")


class WithField(TypedDict, total=False):
    field: float


class WithoutField(TypedDict, total=False):
    other: float


def released(data, size=1, *, field=None): ...
def bundled(data, size=1.0, extra=0, **effects: Unpack[WithField]): ...
def bundled_without_the_key(data, size=1, **effects: Unpack[WithoutField]): ...
def swallowed(data, size=1, **effects): ...
def renamed(image, size=1, *, field=None): ...
def displaced(data, extra=0, size=1, *, field=None): ...
def keyword_only(data, *, size=1, field=None): ...
def positional_only(data, /, size=1, *, field=None): ...
def other_default(data, size=2, *, field=None): ...
def no_default(data, size, *, field=None): ...
def more_required(data, size=1, *, field=None, extra): ...


@pytest.mark.parametrize(
    ("changed", "expected"),
    [
        (bundled, []),
        (bundled_without_the_key, ["f(field) is gone"]),
        (swallowed, ["f(field) is gone"]),
        (renamed, ["f(data) is gone", "f(image) is new and required"]),
        (displaced, ["f(size) has lost its position"]),
        (keyword_only, ["f(size) has lost its position"]),
        (positional_only, ["f(data) can no longer be given by name"]),
        (other_default, ["f(size) defaults to 2, not 1"]),
        (no_default, ["f(size) has become required"]),
        (more_required, ["f(extra) is new and required"]),
    ],
)
def test_the_guard_sees_a_changed_argument(changed, expected):
    assert surface.breaks("f", surface.describe(released), surface.describe(changed)) == expected


def test_the_guard_sees_a_keyword_leave_its_bundle():
    before = surface.describe(bundled)
    after = surface.describe(bundled_without_the_key)
    assert "f(effects) no longer takes field" in surface.breaks("f", before, after)


def test_the_guard_sees_a_lost_name_and_method(monkeypatch):
    name = "torchio_motion.motion"
    motion = importlib.import_module(name)
    monkeypatch.setattr(motion, "__all__", [kept for kept in motion.__all__ if kept != "nod"])
    monkeypatch.delattr(motion.Trajectory, "invert")
    released = RELEASED["fbcecdb"]["public"][name]
    found = surface.breaks("motion", released, surface.describe_module(name))
    assert found == ["motion.Trajectory.invert is gone", "motion.nod is gone"]


def test_the_guard_sees_a_lost_attribute():
    class Before:
        def __init__(self):
            self.drawn = None

    class After:
        def __init__(self):
            self._drawn = None

    found = surface.breaks("C", surface.describe(Before), surface.describe(After))
    assert found == ["C.drawn is gone"]


def test_the_guard_sees_a_lost_command_flag_and_choice():
    def described(commands, flags, choices):
        parser = argparse.ArgumentParser()
        subparsers = parser.add_subparsers()
        for command in commands:
            subparsers.add_parser(command).add_argument(*flags, choices=choices)
        return surface.describe_parser(parser)

    before = described(["run", "demo"], ["-a", "--axis"], ["pitch", "yaw"])
    after = described(["run"], ["--axis"], ["pitch"])
    expected = ["tm.run.-a is gone", "tm.run.--axis has lost yaw", "tm.demo is gone"]
    assert surface.breaks("tm", before, after) == expected
