"""Describe the public surface of the package as plain data, and find what a change has broken."""

import argparse
import ast
import importlib
import inspect
import pkgutil
import textwrap
import typing
from unittest import mock

PACKAGE = "torchio_motion"
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
BY_NAME = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")
OPERATORS = ("__add__", "__call__", "__enter__", "__getitem__", "__iter__", "__len__", "__matmul__")


def describe_argument(parameter):
    argument = {"name": parameter.name, "kind": parameter.kind.name}
    if parameter.default is not parameter.empty:
        argument["default"] = plain(parameter.default)
    return argument


def plain(value):
    """A default as JSON holds it, so that 1 equals 1.0."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return getattr(value, "__name__", None) or repr(value)


def typed_keys(function, parameter):
    """The keys of `**kwargs: Unpack[SomeTypedDict]`, or `None` for any other annotation."""
    annotation = parameter.annotation
    if isinstance(annotation, str):
        if "Unpack" not in annotation:
            return None
        annotation = eval(annotation, inspect.unwrap(function).__globals__)
    if typing.get_origin(annotation) is not typing.Unpack:
        return None
    (bundle,) = typing.get_args(annotation)
    return sorted(bundle.__required_keys__ | bundle.__optional_keys__)


def describe_arguments(function):
    arguments = []
    for parameter in inspect.signature(function).parameters.values():
        if parameter.name in ("self", "cls") or parameter.name.startswith("_"):
            continue
        argument = describe_argument(parameter)
        if parameter.kind is parameter.VAR_KEYWORD:
            argument["keys"] = typed_keys(function, parameter)
        arguments.append(argument)
    return arguments


def assigned_attributes(cls):
    """The names that the methods of a class assign as `self.name`."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(cls)))
    except OSError:
        return set()
    names = set()
    for node in ast.walk(tree):
        assigned = isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
        if assigned and ast.unparse(node.value) == "self":
            names.add(node.attr)
    return names


def needs_private_argument(function):
    """Users cannot call such a function, so its other arguments are no promise."""
    parameters = inspect.signature(function).parameters
    private = [parameter for name, parameter in parameters.items() if name.startswith("_")]
    return any(parameter.default is parameter.empty for parameter in private)


def describe_class(cls):
    home = cls.__module__.partition(".")[0]
    own_classes = [base for base in cls.__mro__ if base.__module__.partition(".")[0] == home]
    names = set()
    for base in own_classes:
        names.update(vars(base), inspect.get_annotations(base), assigned_attributes(base))
    members = {}
    for name in sorted(names):
        if name.startswith("_") and name not in OPERATORS:
            continue
        member = getattr(cls, name, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            members[name] = {"arguments": describe_arguments(member)}
        else:
            members[name] = {}
    bases = {base.__name__ for base in cls.__mro__[1:] if not base.__name__.startswith("_")}
    # Other libraries name their base classes as they please, and `Record` was never exported.
    promised = {name for name in bases if name.endswith(("Error", "Warning", "Motion", "Module"))}
    description = {"members": members, "values": sorted(promised)}
    own_init = any("__init__" in vars(base) for base in own_classes)
    if own_init and not needs_private_argument(cls.__init__):
        description["arguments"] = describe_arguments(cls.__init__)
    return description


def describe(value):
    """The arguments, members and listed values of one public object."""
    if inspect.isclass(value):
        return describe_class(value)
    if callable(value):
        return {"arguments": describe_arguments(value)}
    if isinstance(value, tuple | list | dict):
        return {"values": plain(list(value))}
    return {}


def describe_module(name):
    module = importlib.import_module(name)
    return {"members": {export: describe(getattr(module, export)) for export in module.__all__}}


def is_public(name):
    """Whether a module has no underscore in its path, and lists what it offers."""
    return "._" not in name and hasattr(importlib.import_module(name), "__all__")


def module_names():
    """Every module of the package that can be imported, private ones too."""
    package = importlib.import_module(PACKAGE)
    found = pkgutil.walk_packages(package.__path__, f"{PACKAGE}.")
    return [PACKAGE, *(module.name for module in found if not module.name.endswith("__main__"))]


def describe_parser(parser):
    """The flags, positional arguments and subcommands of a command."""
    members = {}
    position = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            members.update({name: describe_parser(sub) for name, sub in action.choices.items()})
            continue
        option = {"nargs": action.nargs, "required": action.required}
        if action.choices is not None:
            option["choices"] = plain(list(action.choices))
        if action.option_strings:
            members.update(dict.fromkeys(action.option_strings, option))
        else:
            position += 1
            members[f"argument {position}"] = option
    return {"members": members}


def describe_command():
    """The command line, from the parser that `main` builds."""
    main = importlib.import_module(f"{PACKAGE}.cli").main
    patch = mock.patch.object(
        argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
    )
    with patch as parse_args:
        try:
            main([])
        except SystemExit:
            return describe_parser(parse_args.call_args.args[0])
    raise AssertionError("the command did not parse its arguments")


def breaks(name, released, current):
    """One line for each way in which `current` fails a user of `released`."""
    found = []
    for member, description in released.get("members", {}).items():
        if member in current.get("members", {}):
            found += breaks(f"{name}.{member}", description, current["members"][member])
        else:
            found.append(f"{name}.{member} is gone")
    for value in released.get("values", []):
        if value not in current.get("values", []):
            found.append(f"{name} has lost {value}")
    if "arguments" in released and "arguments" not in current:
        found.append(f"{name} can no longer be called")
    elif "arguments" in released:
        found += argument_breaks(name, released["arguments"], current["arguments"])
    if "nargs" in released:
        found += option_breaks(name, released, current)
    for member, description in current.get("members", {}).items():
        if description.get("required") and member not in released.get("members", {}):
            found.append(f"{name}.{member} is new and required")
    return found


def option_breaks(name, released, current):
    found = []
    widened = (released["nargs"], current["nargs"]) in ((None, "?"), ("+", "*"))
    if released["nargs"] != current["nargs"] and not widened:
        found.append(f"{name} takes another number of values")
    if current["required"] and not released["required"]:
        found.append(f"{name} has become required")
    if "choices" in current:
        for choice in released.get("choices", []):
            if choice not in current["choices"]:
                found.append(f"{name} has lost {choice}")
    return found


def argument_breaks(name, released, current):
    named = {new["name"]: new for new in current if not new["kind"].startswith("VAR_")}
    bundles = {new["kind"]: new for new in current if new["kind"].startswith("VAR_")}
    found = []
    for position, old in enumerate(released):
        if old["kind"] == "VAR_KEYWORD":
            problem = keywords_break(old, named, bundles.get("VAR_KEYWORD"))
        elif old["kind"] == "VAR_POSITIONAL":
            problem = None if "VAR_POSITIONAL" in bundles else "is gone"
        elif old["name"] in named:
            new = named[old["name"]]
            problem = argument_break(old, new, moved=current.index(new) != position)
        else:
            keys = bundles.get("VAR_KEYWORD", {}).get("keys") or []
            bundled = old["kind"] == "KEYWORD_ONLY" and old["name"] in keys
            problem = None if bundled else "is gone"
        if problem:
            found.append(f"{name}({old['name']}) {problem}")
    old_names = {old["name"] for old in released}
    for new in named.values():
        if new["name"] not in old_names and "default" not in new:
            found.append(f"{name}({new['name']}) is new and required")
    return found


def argument_break(old, new, moved):
    if old["kind"] in POSITIONAL and (moved or new["kind"] not in POSITIONAL):
        return "has lost its position"
    if old["kind"] in BY_NAME and new["kind"] not in BY_NAME:
        return "can no longer be given by name"
    if "default" in old and "default" not in new:
        return "has become required"
    if "default" in old and old["default"] != new["default"]:
        return f"defaults to {new['default']!r}, not {old['default']!r}"
    return None


def keywords_break(old, named, bundle):
    """What a released `**kwargs` took must still be taken, by name or in a bundle."""
    if bundle is not None and bundle["keys"] is None:
        return None
    if old["keys"] is None:
        return "is gone" if bundle is None else None
    accepted = [*named, *(bundle["keys"] if bundle else [])]
    lost = [key for key in old["keys"] if key not in accepted]
    return f"no longer takes {', '.join(lost)}" if lost else None
