"""A transform's arguments as the plain data that history and sidecars hold."""

import contextlib
import dataclasses
import gc
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING

from ..plan import Method

if TYPE_CHECKING:
    from ._two_halves import FixedMotionTransform

# History names a fixed transform by its class. Each class enters itself here when it is defined.
FIXED_KINDS: dict[str, Callable[..., "FixedMotionTransform"]] = {}


def plain(value: object) -> object:
    """Convert an argument to plain data. A step that has no such form stays the object it is."""
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if callable(value) and not _is_stored_method(value):
        return value
    if hasattr(value, "to_dict"):
        with _collector_paused():
            return value.to_dict()
    return value


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A trace has two lists for each pose, and making so many sets off full garbage collections.

    Those visit every object in the process, and take ten times as long as the lists do.
    """
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def _is_stored_method(step: object) -> bool:
    """Whether `Method.from_dict` would bring back a step of the same class."""
    kind = type(step)
    return dataclasses.is_dataclass(kind) and Method.kinds().get(kind.__name__) is kind


def rebuilt(kind: str, arguments: Mapping[str, object]) -> "FixedMotionTransform":
    """Build the fixed transform that history records under this class name."""
    return FIXED_KINDS[kind](**arguments)
