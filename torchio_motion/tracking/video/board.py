"""A ChArUco board, and where its corners appear in videos."""

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import FileError
from ..._core.files import PathLike
from ..._core.text import read_toml
from ..errors import TrackingError
from .frames import Frames, Grey, in_step, opencv

if TYPE_CHECKING:
    from cv2.aruco import CharucoBoard

__all__ = ["Board"]

_FEWEST_CORNERS = 12
_MOST_FRAMES = 60


@dataclass(frozen=True)
class Board:
    """A ChArUco board, under Anipose's names.

    Args:
        board_x: The number of squares across.
        board_y: The number of squares down.
        square_length: The side of a square, in mm.
        marker_length: The side of the marker in a square, in mm.
        marker_bits: The number of bits along a marker's side, from 4 to 7.
        dict_size: The number of markers in the dictionary: 50, 100, 250 or 1000.

    Raises:
        TrackingError: No such board exists.
    """

    board_x: int
    board_y: int
    square_length: float
    marker_length: float
    marker_bits: int = 4
    dict_size: int = 1000

    def __post_init__(self) -> None:
        checks.integer("board_x", self.board_x, minimum=2, maximum=100, error=TrackingError)
        checks.integer("board_y", self.board_y, minimum=2, maximum=100, error=TrackingError)
        marker = checks.number("marker_length", self.marker_length, above=0, error=TrackingError)
        checks.number("square_length", self.square_length, above=marker, error=TrackingError)
        if self.marker_bits not in (4, 5, 6, 7) or self.dict_size not in (50, 100, 250, 1000):
            raise TrackingError("marker_bits must be 4 to 7, and dict_size 50, 100, 250 or 1000")

    @classmethod
    def read(cls, path: PathLike) -> "Board":
        """Read a board from a TOML file.

        Args:
            path: A file whose keys are the arguments of `Board`.

        Returns:
            The board.

        Raises:
            FileError: A key is missing, unknown or out of range.
        """
        content = read_toml(path)
        keys = [field.name for field in dataclasses.fields(cls)]
        checks.known_keys(str(path), content, keys, FileError)
        try:
            return cls(**content)
        except (TypeError, TrackingError) as error:
            raise FileError(f"{path}: {error}") from None


class View(NamedTuple):
    """The `(N, 3)` corners of the board that one camera sees in one frame, and their pixels."""

    camera: int
    frame: int
    points: Array
    pixels: Array


def find_board(
    videos: Collection[Frames], board: Board
) -> tuple[list[View], list[tuple[int, int]]]:
    """The views of the board in up to 60 frames, and each camera's width and height."""
    pattern = _pattern(board)
    detector = opencv().aruco.CharucoDetector(pattern)
    corners = np.reshape(pattern.getChessboardCorners(), (-1, 3))
    greys = [Grey() for _ in videos]
    views = []
    sizes = []
    stride = 1
    for number, frames in enumerate(in_step(videos)):
        if number % stride:
            continue
        images = [grey(frame) for grey, frame in zip(greys, frames, strict=True)]
        sizes = [(image.shape[1], image.shape[0]) for image in images]
        for camera, image in enumerate(images):
            pixels, ids, _, _ = detector.detectBoard(image)
            if ids is None or len(ids) < _FEWEST_CORNERS:
                continue
            if not pattern.checkCharucoCornersCollinear(ids):
                views.append(View(camera, number, corners[ids.ravel()], pixels.reshape(-1, 2)))
        if len({view.frame for view in views}) > _MOST_FRAMES:  # thin out a long video evenly
            stride *= 2
            views = [view for view in views if view.frame % stride == 0]
    if not views:
        raise TrackingError("the board is not found in any frame: check its size and dictionary")
    return views, sizes


def _pattern(board: Board) -> "CharucoBoard":
    aruco = opencv().aruco
    name = f"DICT_{board.marker_bits}X{board.marker_bits}_{board.dict_size}"
    dictionary = aruco.getPredefinedDictionary(getattr(aruco, name))
    pattern: CharucoBoard = aruco.CharucoBoard(
        (board.board_x, board.board_y), board.square_length, board.marker_length, dictionary
    )
    return pattern
