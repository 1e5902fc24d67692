"""Motion as a physics of deepinv (extra `deepinv`)."""

from .transforms.adapters.deepinv import MotionMRI

__all__ = ["MotionMRI"]
