"""Frames, one at a time, as 8-bit grey."""

import itertools
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any

import numpy as np

from ..._core.checks import Array
from ..._core.errors import FileError, MotionError
from ..._core.extras import require
from ..._core.files import PathLike, existing

__all__ = ["Grey", "TrackingError", "Video", "frames_of", "in_step", "opencv"]


class TrackingError(MotionError):
    """Frames, cameras or markers from which no motion can be found."""


def opencv() -> Any:
    return require("cv2", "video")


class Video:
    """A video file that streams its frames, so that memory does not grow with its length.

    Attributes:
        frame_rate: Frames per second according to the file, or `None`.
        frame_count: According to the file, which may be a little off.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = existing(path)
        cv2 = opencv()
        capture = self._open()
        try:
            self.frame_rate = max(capture.get(cv2.CAP_PROP_FPS), 0) or None
            self.frame_count = max(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0)
            if not capture.grab():
                raise FileError(f"{path}: is not a video that OpenCV can decode, or has no frames")
        finally:
            capture.release()

    def _open(self) -> Any:
        cv2 = opencv()
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")  # our own error names the cause
        level = cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        try:
            return cv2.VideoCapture(str(self.path.absolute()), cv2.CAP_FFMPEG)
        finally:
            cv2.utils.logging.setLogLevel(level)

    def __iter__(self) -> Iterator[Array]:
        capture = self._open()
        count = 0
        try:
            while (frame := capture.read()[1]) is not None:
                count += 1
                yield opencv().cvtColor(frame, opencv().COLOR_BGR2GRAY)
        finally:
            capture.release()
        if count < 0.9 * self.frame_count - 1:
            raise FileError(f"{self.path}: is cut short, at frame {count} of {self.frame_count}")


class Grey:
    """Converts frames of any type, all by the scale that the first one sets."""

    def __init__(self) -> None:
        self._range: tuple[float, float] | None = None
        self._shape: tuple[int, ...] | None = None

    def __call__(self, frame: Any) -> Array:
        pixels = np.asarray(frame)
        colour = pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4)
        if pixels.dtype.kind not in "biuf" or not (pixels.ndim == 2 or colour) or not pixels.size:
            raise TrackingError(f"a frame must be (H, W) or (H, W, 3) numbers, not {pixels.shape}")
        self._shape = self._shape or pixels.shape
        if pixels.shape != self._shape:
            raise TrackingError(
                f"a frame has shape {pixels.shape}, and the first had {self._shape}"
            )
        grey = pixels[..., :3].mean(axis=2, dtype=np.float32) if colour else pixels
        if pixels.dtype == np.uint8:
            return np.ascontiguousarray(grey, np.uint8)
        if not np.isfinite(grey).all():
            raise TrackingError("a frame has pixels that are NaN or infinite")
        self._range = low, high = self._range or (float(grey.min()), float(grey.max()))
        return ((grey - low) * (235 / (high - low or 1)) + 10.5).clip(0, 255).astype(np.uint8)


def frames_of(source: Any) -> Iterable[Any]:
    """Accept the path of a video or of a zip of pictures, or any iterable of frames."""
    if not isinstance(source, str | os.PathLike):
        return source
    return _zipped(source) if str(source).lower().endswith(".zip") else Video(source)


def _zipped(path: PathLike) -> Iterator[Array]:
    try:
        with zipfile.ZipFile(existing(path)) as archive:
            for name in sorted(archive.namelist(), key=lambda name: (len(name), name)):
                if name.lower().endswith((".png", ".jpg", ".tif")) and "/." not in f"/{name}":
                    frame = opencv().imdecode(np.frombuffer(archive.read(name) + b"\0", "u1"), 0)
                    if frame is None:
                        raise FileError(f"{path}: {name} is not a picture")
                    yield frame
    except zipfile.BadZipFile as error:
        raise FileError(f"{path}: is not a whole zip file ({error})") from None


def in_step(sources: Sequence[Any]) -> Iterator[tuple[Any, ...]]:
    """One frame from each camera at a time."""
    streams = [frames_of(source) for source in sources]
    names = [str(getattr(stream, "path", f"camera {i}")) for i, stream in enumerate(streams)]
    counts = [
        s.frame_count if isinstance(s, Video) else len(s) if isinstance(s, Sized) else 0
        for s in streams
    ]
    if len(set(counts) - {0}) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in zip(names, counts, strict=True))
        raise TrackingError(f"the cameras have unequal frame counts: {listed}")
    for index, frames in enumerate(itertools.zip_longest(*streams)):
        for name in (name for name, frame in zip(names, frames, strict=True) if frame is None):
            raise TrackingError(f"the cameras have unequal frame counts: {name} ends at {index}")
        yield frames
