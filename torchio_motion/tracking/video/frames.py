"""Frames, one at a time, as 8-bit grey."""

import itertools
import os
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sized
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..._core.checks import Array, ArrayLike
from ..._core.errors import FileError
from ..._core.files import PathLike, existing
from ..._core.imports.extras import require
from ..errors import TrackingError

if TYPE_CHECKING:
    from cv2 import VideoCapture

__all__ = ["Frames", "Grey", "Video", "frames_of", "in_step", "opencv"]

# The path of a video or of a zip of pictures, or the frames themselves.
Frames: TypeAlias = PathLike | Iterable[ArrayLike]

_PICTURES = (".png", ".jpg", ".tif")
_LEAST_DECODED = 0.9  # a header's frame count is an estimate; below this share, frames are missing
# The first frame spans these grey levels, which leaves room for later ones to be a little wider.
_DARKEST = 10
_SPAN = 235
_SILENT = 0  # OpenCV's lowest log level


def opencv() -> ModuleType:
    """The `cv2` module, or an error that names the extra to install."""
    module: ModuleType = require("cv2", "video")
    return module


class Video:
    """A video file that streams its frames, so that memory does not grow with its length.

    Iterating gives `(H, W)` frames in 8-bit grey.

    Args:
        path: The file.

    Attributes:
        frame_rate: Frames per second according to the file, or `None`.
        frame_count: The number of frames according to the file, which may be a little off.

    Raises:
        FileError: The file is missing, cannot be decoded, or turns out to be cut short.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = existing(path)
        cv2 = opencv()
        capture = self._open()
        try:
            rate = capture.get(cv2.CAP_PROP_FPS)
            self.frame_rate = rate if rate > 0 else None
            self.frame_count = max(int(capture.get(cv2.CAP_PROP_FRAME_COUNT)), 0)
            if not capture.grab():
                raise FileError(f"{path}: is not a video that OpenCV can decode, or has no frames")
        finally:
            capture.release()

    def __iter__(self) -> Iterator[Array]:
        cv2 = opencv()
        capture = self._open()
        count = 0
        try:
            while True:
                decoded, frame = capture.read()
                if not decoded:
                    break
                count += 1
                yield cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY)
        finally:
            capture.release()
        if count < _LEAST_DECODED * self.frame_count - 1:
            raise FileError(f"{self.path}: is cut short, at frame {count} of {self.frame_count}")

    def _open(self) -> "VideoCapture":
        """Open the file without the decoder's own messages, since our error names the cause."""
        cv2 = opencv()
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        # Before OpenCV 4.13, the log level is set at the top of the module.
        log = getattr(cv2.utils, "logging", cv2)
        level = log.setLogLevel(_SILENT)
        try:
            capture: VideoCapture = cv2.VideoCapture(str(self.path.absolute()), cv2.CAP_FFMPEG)
        finally:
            log.setLogLevel(level)
        return capture


class Grey:
    """Converts frames of any type to 8-bit grey, all by the scale that the first one sets."""

    def __init__(self) -> None:
        self._range: tuple[float, float] | None = None
        self._shape: tuple[int, ...] | None = None

    def __call__(self, frame: ArrayLike) -> Array:
        pixels = np.asarray(frame)
        self._check(pixels)
        grey = pixels
        if pixels.ndim == 3:
            grey = pixels[..., :3].mean(axis=2, dtype=np.float32)
        if pixels.dtype == np.uint8:
            return np.ascontiguousarray(grey, np.uint8)
        if not np.isfinite(grey).all():
            raise TrackingError("a frame has pixels that are NaN or infinite")
        if self._range is None:
            self._range = (float(grey.min()), float(grey.max()))
        low, high = self._range
        gain = _SPAN / (high - low) if high > low else _SPAN
        levels: Array = (grey - low) * gain + (_DARKEST + 0.5)  # the half makes the cast round
        return levels.clip(0, 255).astype(np.uint8)

    def _check(self, pixels: Array) -> None:
        colour = pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4)
        picture = pixels.size > 0 and (pixels.ndim == 2 or colour)
        if pixels.dtype.kind not in "biuf" or not picture:
            raise TrackingError(f"a frame must be (H, W) or (H, W, 3) numbers, not {pixels.shape}")
        if self._shape is None:
            self._shape = pixels.shape
        if pixels.shape != self._shape:
            raise TrackingError(
                f"a frame has shape {pixels.shape}, and the first had {self._shape}"
            )


def frames_of(source: Frames) -> Iterable[ArrayLike]:
    """Accept the path of a video or of a zip of pictures, or any iterable of frames."""
    if not isinstance(source, str | os.PathLike):
        return source
    if str(source).lower().endswith(".zip"):
        return _zipped(source)
    return Video(source)


def in_step(sources: Collection[Frames]) -> Iterator[tuple[ArrayLike, ...]]:
    """One frame from each camera at a time."""
    streams = [frames_of(source) for source in sources]
    names = [str(getattr(stream, "path", f"camera {i}")) for i, stream in enumerate(streams)]
    counts = [_known_length(stream) for stream in streams]
    if len(set(counts) - {0}) > 1:
        listed = ", ".join(f"{name} has {count}" for name, count in zip(names, counts, strict=True))
        raise TrackingError(f"the cameras have unequal frame counts: {listed}")
    for index, frames in enumerate(itertools.zip_longest(*streams)):
        for name, frame in zip(names, frames, strict=True):
            if frame is None:
                raise TrackingError(
                    f"the cameras have unequal frame counts: {name} ends at {index}"
                )
        yield frames


def _known_length(stream: Iterable[ArrayLike]) -> int:
    """The number of frames, or 0 if only reading them all would tell."""
    if isinstance(stream, Video):
        return stream.frame_count
    if isinstance(stream, Sized):
        return len(stream)
    return 0


def _zipped(path: PathLike) -> Iterator[Array]:
    cv2 = opencv()
    try:
        with zipfile.ZipFile(existing(path)) as archive:
            for name in _picture_names(archive):
                # The extra byte keeps OpenCV from raising its own error on an empty entry.
                encoded = np.frombuffer(archive.read(name) + b"\0", np.uint8)
                frame = cv2.imdecode(encoded, cv2.IMREAD_GRAYSCALE)
                if frame is None:
                    raise FileError(f"{path}: {name} is not a picture")
                yield frame
    except zipfile.BadZipFile as error:
        raise FileError(f"{path}: is not a whole zip file ({error})") from None


def _picture_names(archive: zipfile.ZipFile) -> list[str]:
    """The pictures that are not hidden. Shorter names come first, so that 9 precedes 10."""
    visible = [name for name in archive.namelist() if "/." not in f"/{name}"]
    pictures = [name for name in visible if name.lower().endswith(_PICTURES)]
    return sorted(pictures, key=lambda name: (len(name), name))
