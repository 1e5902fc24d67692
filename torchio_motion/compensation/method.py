"""What all methods of compensation share."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

from .._core import checks
from .._core.errors import MotionError
from .._core.records import Record

__all__ = ["CompensationError", "as_methods"]

MAX_SAMPLES = 5_000_000


class CompensationError(MotionError):
    """A method's settings are impossible, or the scan could not be finished."""


class Method(Record):
    _KINDS: ClassVar[dict[str, type["Method"]]] = {}
    _ERROR = CompensationError

    def __init_subclass__(cls) -> None:
        Method._KINDS[cls.__name__] = cls

    def to_dict(self) -> dict[str, Any]:
        return {"method": type(self).__name__, **super().to_dict()}

    @classmethod
    def from_dict(cls, content: Mapping[str, Any]) -> Any:
        values = dict(content)
        name = checks.choice("method", values.pop("method", cls.__name__), cls._KINDS, cls._ERROR)
        return super(Method, cls._KINDS[name]).from_dict(values)

    def _check(self, *names: str, **limits: float) -> None:
        for name in names:
            self._set(
                **{name: checks.number(name, getattr(self, name), error=self._ERROR, **limits)}
            )


def as_methods(value: Any) -> tuple[Method, ...]:
    """Accept `None`, a method, its plain-data form, or a list of those."""
    listed = value if isinstance(value, list | tuple) else [] if value is None else [value]
    methods = tuple(Method.coerce(item) for item in listed)
    if len({type(method) for method in methods}) < len(methods):
        raise CompensationError("compensation holds the same method twice")
    return methods


def sample_count(name: str, seconds: float, interval: float) -> int:
    count = math.floor(seconds / interval) + 2
    if count > MAX_SAMPLES:
        raise CompensationError(f"{name} of {interval:g} s needs {count:,} samples; raise it")
    return count
