"""Imports that wait until they are needed. Importing torch and TorchIO takes seconds.

SciPy needs no help from here: after `import scipy`, it imports each subpackage on first use.
"""

import importlib
import importlib.abc
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

__all__ = ["METHOD_DEFINERS", "Exports", "after_import", "define_built_in_methods"]

# The package's root enters here what imports the methods of compensation, for the layer below them.
METHOD_DEFINERS: list[Callable[[], None]] = []


class Exports:
    """The names of a package that are imported on first use.

    The package takes `get` as its `__getattr__` and `names` as its `__dir__`. It also imports
    the same names under `TYPE_CHECKING`, for type checkers and editors.

    Args:
        package: The package's full name.
        members: The names that each module provides, by the module's relative name.
        submodules: The modules that are exported themselves.
    """

    def __init__(
        self, package: str, members: Mapping[str, Sequence[str]], submodules: Sequence[str] = ()
    ) -> None:
        self._package = package
        self._homes = {name: module for module, names in members.items() for name in names}
        self._submodules = submodules

    def get(self, name: str) -> object:
        """Import one name, and keep it in the package."""
        if name in self._submodules:
            return importlib.import_module(f".{name}", self._package)
        if name not in self._homes:
            raise AttributeError(f"module {self._package!r} has no attribute {name!r}")
        home = importlib.import_module(self._homes[name], self._package)
        value: object = getattr(home, name)
        setattr(sys.modules[self._package], name, value)
        return value

    def names(self) -> list[str]:
        """Every name of the package, whether or not it has been imported yet."""
        return sorted({*vars(sys.modules[self._package]), *self._homes, *self._submodules})


def define_built_in_methods() -> None:
    """Make sure that the classes which stored plans and recipes name by themselves exist."""
    for define in METHOD_DEFINERS:
        define()


def after_import(module: str, action: Callable[[], None]) -> None:
    """Call `action` as soon as anything has imported `module`, which may be now."""
    if sys.modules.get(module) is None:
        sys.meta_path.insert(0, _Watcher(module, action))
    else:
        action()


class _Watcher(importlib.abc.MetaPathFinder):
    """Lets the other finders locate one module, and adds an action to the loader that they give."""

    def __init__(self, module: str, action: Callable[[], None]) -> None:
        self._module = module
        self._action = action

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if fullname != self._module:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            spec = finder.find_spec(fullname, path, target)
            if spec is None:
                continue
            if spec.loader is not None:
                spec.loader = _LoaderWithAction(spec, spec.loader, self._action)
            return spec
        return None


class _LoaderWithAction(importlib.abc.Loader):
    def __init__(
        self, spec: ModuleSpec, loader: importlib.abc.Loader, action: Callable[[], None]
    ) -> None:
        self._spec = spec
        self._loader = loader
        self._action = action

    def __getattr__(self, name: str) -> object:
        # `pkgutil.get_data` and its kin use the loader of a module that is not yet imported.
        return getattr(self._loader, name)

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: ModuleType) -> None:
        # The module keeps its own loader, through which its source and data files are read.
        self._spec.loader = self._loader
        module.__loader__ = self._loader
        self._loader.exec_module(module)
        self._action()
