"""Frozen dataclasses that compare by value and convert to versioned plain data."""

import dataclasses
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from . import checks
from .errors import MotionError


class Record:
    _VERSION: ClassVar[int] = 1
    _ERROR: ClassVar[type[MotionError]] = MotionError

    def to_dict(self) -> dict[str, Any]:
        """Versioned plain data that `from_dict` reads back exactly."""
        return {"version": self._VERSION, **{k: _plain(v) for k, v in self._values().items()}}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        name, fields = cls.__name__, dataclasses.fields(cls)  # type: ignore[arg-type]
        values = checks.known_keys(
            name, content, ["version", *(f.name for f in fields)], cls._ERROR
        )
        checks.format_version(name, values.pop("version", cls._VERSION), cls._VERSION, cls._ERROR)
        for field in fields:
            if field.default is dataclasses.MISSING and field.name not in values:
                raise cls._ERROR(f"{name} needs {field.name}")
        return cls(**values)

    @classmethod
    def coerce(cls, value: Any) -> Self:
        """Accept an instance or its plain-data form."""
        if isinstance(value, Mapping):
            return cls.from_dict(value)
        if not isinstance(value, cls):
            raise cls._ERROR(f"expected a {cls.__name__}, not {value!r}")
        return value

    def _values(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.compare}

    def _set(self, **values: Any) -> None:
        self.__dict__.update(values)

    def __eq__(self, other: object) -> bool:
        if type(other) is not type(self):
            return NotImplemented
        pairs = zip(self._values().values(), other._values().values(), strict=True)
        arrays = np.ndarray
        return all(
            np.array_equal(a, b) if isinstance(a, arrays) or isinstance(b, arrays) else a == b
            for a, b in pairs
        )

    def __hash__(self) -> int:
        return hash(tuple(v for v in self._values().values() if isinstance(v, str | float | int)))


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, np.ndarray):
        # Coil maps stay an array: JSON has no complex numbers, and lists of them would be vast.
        return value if value.dtype.kind == "c" else value.tolist()
    return list(value) if isinstance(value, tuple) else value
