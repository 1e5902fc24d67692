"""The error that every tracker raises."""

from .._core.errors import MotionError

__all__ = ["TrackingError"]


class TrackingError(MotionError):
    """Frames, cameras or markers from which no motion can be found."""
