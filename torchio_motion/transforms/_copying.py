"""Sparing TorchIO its deep copy of voxels that are about to be replaced."""

import contextlib
from collections.abc import Iterator
from contextvars import ContextVar

import torch

from ._common import MotionTransform

# The transform, if any, that makes its own copy in this thread's current call.
_COPYING_ITSELF: ContextVar[object] = ContextVar("copying_itself", default=None)


class SparingTransform(MotionTransform):
    """TorchIO deep-copies its input if `copy` is true, and has no hook for that step.

    So `copy` reads as false during a call that takes the step over. Other threads that share the
    transform see no change.
    """

    @property
    def copy(self) -> bool:
        """Whether TorchIO is to copy the input."""
        return self._leaves_input_alone and not self._owes_copy

    @copy.setter
    def copy(self, value: bool) -> None:
        self.__dict__["copy"] = value

    @property
    def _leaves_input_alone(self) -> bool:
        """The `copy` that the transform was given."""
        given: bool = self.__dict__["copy"]
        return given

    @property
    def _owes_copy(self) -> bool:
        return _COPYING_ITSELF.get() is self

    @contextlib.contextmanager
    def _copying_itself(self) -> Iterator[None]:
        token = _COPYING_ITSELF.set(self)
        try:
            yield
        finally:
            _COPYING_ITSELF.reset(token)


def apart_from(data: torch.Tensor, original: torch.Tensor) -> torch.Tensor:
    """Return `data`, or a copy of it if it shares memory with `original`."""
    if data.untyped_storage().data_ptr() == original.untyped_storage().data_ptr():
        return data.clone()
    return data
