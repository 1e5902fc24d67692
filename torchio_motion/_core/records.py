"""Frozen dataclasses that compare by value and convert to versioned plain data."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from . import checks
from .checks import PlainData, Unchecked
from .errors import MotionError

__all__ = ["Record"]


class Record:
    """The base of a dataclass declared with `frozen=True, eq=False`.

    Its constructor checks each value, and accepts a nested record in plain form too.
    """

    _VERSION: ClassVar[int] = 1
    _NEEDS_VERSION: ClassVar[bool] = False
    _ERROR: ClassVar[type[MotionError]] = MotionError
    if TYPE_CHECKING:
        __dataclass_fields__: ClassVar[dict[str, dataclasses.Field[Any]]]

    def to_dict(self) -> dict[str, object]:
        """Convert this object to plain data that `from_dict` reads back exactly.

        Returns:
            A dictionary of the constructor's arguments and the `version` of the format.
        """
        values = {name: _stored_value(value) for name, value in self._values().items()}
        return {"version": self._VERSION, **values}

    @classmethod
    def from_dict(cls, content: PlainData) -> Self:
        """Build an object from what `to_dict` gave, in this release or an earlier one.

        Args:
            content: The constructor's arguments by name, and the `version` of the format.

        Returns:
            A new object of this class.

        Raises:
            MotionError: A key is unknown or missing, a value is bad, or the version is too new.
        """
        name = cls.__name__
        keys = [field.name for field in dataclasses.fields(cls) if not field.name.startswith("_")]
        valid_keys = ["version", *keys]
        versioned = isinstance(content, Mapping) and "version" in content
        # A later version has keys that are unknown here, and its number explains them best.
        if versioned:
            checks.format_version(name, content["version"], cls._VERSION, cls._ERROR)
        values = checks.known_keys(name, content, valid_keys, cls._ERROR)
        version = values.pop("version", None)
        if cls._NEEDS_VERSION:
            checks.format_version(name, version, cls._VERSION, cls._ERROR)
        for key, parameter in inspect.signature(cls).parameters.items():
            if key in keys and key not in values and parameter.default is parameter.empty:
                raise cls._ERROR(f"{name} needs {key}")
        if versioned:
            return cls._from_stored(values, version)
        return cls(**values)

    @classmethod
    def coerce(cls, value: object) -> Self:
        """Accept an object of this class, or the plain data that stands for one.

        Args:
            value: The object, or a mapping that `from_dict` can read.

        Returns:
            The object itself, or the one that was built from the mapping.

        Raises:
            MotionError: The value is neither, or the mapping cannot be read.
        """
        if isinstance(value, Mapping):
            return cls.from_dict(value)
        if not isinstance(value, cls):
            raise cls._ERROR(f"expected a {cls.__name__}, not {value!r}")
        return value

    def replace(self, **changes: object) -> Self:
        """Make a copy with some of the constructor's arguments changed.

        Args:
            **changes: The new values, by the names of the arguments.

        Returns:
            A new object of the same class.

        Raises:
            MotionError: The constructor refuses a new value.
            TypeError: The constructor has no such argument.
        """
        return dataclasses.replace(self, **changes)

    @classmethod
    def _from_stored(cls, values: Unchecked, version: int) -> Self:
        """Build from data that states its version. A subclass migrates older versions here."""
        return cls(**values)

    def _values(self) -> dict[str, object]:
        fields = dataclasses.fields(self)
        return {field.name: getattr(self, field.name) for field in fields if field.compare}

    def _set(self, **values: object) -> None:
        """Store checked values while the frozen instance is being built."""
        self.__dict__.update(values)

    def __setstate__(self, state: Unchecked) -> None:
        # Pickling and deep copying both hand back arrays that can be written to.
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self._set(**state)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Record) or type(other) is not type(self):
            return NotImplemented
        others = other._values()
        return all(_equal(value, others[name]) for name, value in self._values().items())

    def __hash__(self) -> int:
        values = self._values().values()
        scalars = [value for value in values if isinstance(value, str | float | int)]
        shapes = [value.shape for value in values if isinstance(value, np.ndarray)]
        return hash((*scalars, *shapes))


def _equal(first: object, second: object) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(np.asarray(first), np.asarray(second))
    return first == second


def _stored_value(value: object) -> object:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        # Coil maps stay an array: JSON has no complex numbers, and lists of them would be vast.
        return value if value.dtype.kind == "c" else value.tolist()
    if isinstance(value, tuple):
        return [_stored_value(item) for item in value]
    return value
