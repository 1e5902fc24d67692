"""Every public name is in the API reference, with its arguments and its result."""

import dataclasses
import functools
import importlib
import inspect
import re
import typing
from pathlib import Path

import pytest

from torchio_motion import MissingExtraError

PACKAGE = "torchio_motion"
PAGES = Path(__file__).parents[1] / "docs" / "reference" / "api"
TRAINER = f"{PACKAGE}.nnunet.trainers.head_motion_trainer"
MODULES = [
    PACKAGE,
    f"{PACKAGE}.acquisition",
    f"{PACKAGE}.compensation",
    f"{PACKAGE}.datasets",
    pytest.param(f"{PACKAGE}.deepinv", marks=pytest.mark.slow),
    f"{PACKAGE}.demos",
    f"{PACKAGE}.evaluation",
    f"{PACKAGE}.kspace",
    f"{PACKAGE}.monai",
    f"{PACKAGE}.motion",
    f"{PACKAGE}.nnunet",
    f"{PACKAGE}.pet",
    f"{PACKAGE}.phantoms",
    f"{PACKAGE}.plan",
    f"{PACKAGE}.traces",
    f"{PACKAGE}.tracking",
    f"{PACKAGE}.transforms",
    pytest.param(TRAINER, marks=pytest.mark.slow),
]
# These only fill in TorchIO's own hooks, which TorchIO documents.
HOOKS = ("__call__", "forward", "make_params", "apply_transform")


def exports(module_name):
    """The public names of a module with their values, but for submodules and the version."""
    try:
        module = importlib.import_module(module_name)
    except (MissingExtraError, ModuleNotFoundError) as error:
        pytest.skip(str(error))
    values = {name: getattr(module, name) for name in module.__all__ if name != "__version__"}
    return {name: value for name, value in values.items() if not inspect.ismodule(value)}


def is_ours(value):
    return getattr(value, "__module__", "").startswith(PACKAGE)


def sections(docstring):
    """The indented text under each heading such as `Args:`."""
    return dict(re.findall(r"^(\w+):\n((?: {4}.*\n|\n)+)", docstring + "\n", re.MULTILINE))


def entries(section):
    return re.findall(r"^ {4}(\*{0,2}\w+): \S", section, re.MULTILINE)


def arguments(function):
    """The names of the public arguments, with the stars of `*args` and `**kwargs`."""
    names = []
    for name, parameter in inspect.signature(function).parameters.items():
        if name in ("self", "cls") or name.startswith("_"):
            continue
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
        names.append(stars.get(parameter.kind, "") + name)
    return names


def mismatches(wanted, documented):
    omitted = [f"omits {name}" for name in wanted if name not in documented]
    invented = [f"has no argument {name}" for name in documented if name not in wanted]
    return omitted + invented


def function_faults(function, docstring):
    parts = sections(docstring)
    faults = mismatches(arguments(function), entries(parts.get("Args", "")))
    has_result = inspect.signature(function).return_annotation not in (None, "None")
    if has_result and not parts.keys() & {"Returns", "Yields"}:
        faults.append("omits its result")
    return faults


def class_faults(kind, docstring):
    """A class whose arguments are its fields may list them as attributes."""
    parts = sections(docstring)
    documented = entries(parts.get("Args", ""))
    attributes = entries(parts.get("Attributes", ""))
    if typing.is_typeddict(kind):
        return mismatches(own_keys(kind), attributes)
    if "__dataclass_fields__" in vars(kind) or issubclass(kind, tuple):
        fields = arguments(kind)
        documented += [name for name in attributes if name in fields or not hasattr(kind, name)]
        return mismatches(fields, documented)
    has_constructor = "__init__" in vars(kind) and is_ours(kind.__init__)
    return mismatches(arguments(kind.__init__) if has_constructor else [], documented)


def own_keys(kind):
    """The keys of a `TypedDict` that it does not inherit. Python 3.11 hides its bases."""
    body = inspect.getsource(kind).rpartition('"""')[2]
    return re.findall(r"^ {4}(\w+):", body, re.MULTILINE)


def is_new(member, inherited):
    """An override without a docstring of its own keeps that of the method which it overrides."""
    return inherited is None or bool(member.__doc__)


def members(kind):
    """The public methods and properties that a class has from this package, inherited ones too."""
    found = {}
    for base in reversed(kind.__mro__):
        if is_ours(base):
            hooks = HOOKS if base.__name__ == "MotionTransform" else ()
            own = [(name, member) for name, member in vars(base).items() if name not in hooks]
            found |= {name: member for name, member in own if is_new(member, found.get(name))}
    for name, member in found.items():
        if name.startswith("_") and name != "__call__":
            continue
        if isinstance(member, classmethod | staticmethod):
            yield name, member.__func__
        elif inspect.isfunction(member) or isinstance(member, property | functools.cached_property):
            yield name, member


def documented_objects(module_name):
    """Each public function, class, method and property of a module, by its name."""
    found = {}
    for name, value in exports(module_name).items():
        if not is_ours(value):
            continue
        found[name] = value
        if inspect.isclass(value):
            found |= {f"{name}.{each}": member for each, member in members(value)}
    return found


def faults_of(value):
    if not value.__doc__:
        return ["has no docstring"]
    docstring = inspect.cleandoc(value.__doc__)
    faults = []
    if "Example" in sections(docstring):
        faults.append("needs the heading Examples, since the site shows Example as prose")
    if inspect.isclass(value):
        faults += class_faults(value, docstring)
    elif callable(value):
        faults += function_faults(value, docstring)
    return faults


@functools.cache
def entries_of_the_reference():
    """The module and the name in each `:::` line of the pages."""
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES.glob("*.md"))
    return re.findall(r"^::: ([\w.]+)\.(\w+)$", text, re.MULTILINE)


@pytest.mark.parametrize("module_name", MODULES)
def test_each_public_callable_documents_its_arguments_and_result(module_name):
    objects = documented_objects(module_name)
    faults = [f"{name} {fault}" for name, value in objects.items() for fault in faults_of(value)]
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("module_name", MODULES)
def test_each_public_name_is_in_the_reference_once(module_name):
    """A name that several modules export stands on the page of one of them."""
    listed = entries_of_the_reference()
    counts = {}
    for name, value in exports(module_name).items():
        homes = [module for module, each in listed if each == name]
        counts[name] = sum(exports(home).get(name) is value for home in homes)
    assert {name: count for name, count in counts.items() if count != 1} == {}


def test_every_public_subpackage_is_checked():
    package = importlib.import_module(PACKAGE)
    folders = [path.parent.name for path in Path(package.__file__).parent.glob("*/__init__.py")]
    public = {f"{PACKAGE}.{name}" for name in folders if name not in ("_core", "cli")}
    assert [name for name in public if name not in MODULES] == []


@pytest.mark.parametrize(
    ("docstring", "expected"),
    [
        ("Do.\n\nArgs:\n    a: One.\n    **more: Two.\n\nReturns:\n    It.", []),
        ("Do.\n\nArgs:\n    a: One.\n\nReturns:\n    It.", ["omits **more"]),
        ("Do.\n\nArgs:\n    a: One.\n    **more: Two.", ["omits its result"]),
        (
            "Do.\n\nArgs:\n    b: One.\n        a: Runs on.\n    **more: Two.\n\nYields:\n    It.",
            ["omits a", "has no argument b"],
        ),
        (None, ["has no docstring"]),
    ],
)
def test_the_rule_for_functions(docstring, expected):
    def function(a, **more) -> int: ...

    function.__doc__ = docstring
    assert faults_of(function) == expected


def test_the_rule_for_dataclasses():
    @dataclasses.dataclass
    class Pair:
        """Two things.

        Attributes:
            first: One.
            third: Another.
        """

        first: int
        second: int

    assert faults_of(Pair) == ["omits second", "has no argument third"]
