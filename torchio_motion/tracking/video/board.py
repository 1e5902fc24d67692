"""A ChArUco board or a plain checkerboard, and where its corners appear in videos."""

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core import checks
from ..._core.checks import Array, Unchecked
from ..._core.errors import FileError
from ..._core.files import PathLike
from ..._core.text_files.decoding import read_toml
from ...motion import pose_math
from ..errors import TrackingError
from .frames import Frames, Grey, in_step, opencv

__all__ = ["Board"]

_FEWEST_CORNERS = 12
_MOST_FRAMES = 60
_REQUIRED = ("board_x", "board_y", "square_length")
# The keys of the table `[calibration]` in Anipose's `config.toml`, by our names.
_CONFIG_KEYS = {
    "square_length": "board_square_side_length",
    "marker_length": "board_marker_length",
    "marker_bits": "board_marker_bits",
    "dict_size": "board_marker_dict_number",
}

# Gives the `(N, 3)` corners that an image shows and their `(N, 2)` pixels, or `None`.
_Detector: TypeAlias = Callable[[Array], tuple[Array, Array] | None]


@dataclass(frozen=True)
class Board:
    """A ChArUco board or, without `marker_length`, a plain checkerboard, under Anipose's names.

    Args:
        board_x: The number of squares across; of a plain checkerboard, that of inner corners.
        board_y: The same number downwards.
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
    marker_length: float | None = None
    marker_bits: int = 4
    dict_size: int = 1000

    def __post_init__(self) -> None:
        fewest = 3 if self.marker_length is None else 2
        checks.integer("board_x", self.board_x, minimum=fewest, maximum=100, error=TrackingError)
        checks.integer("board_y", self.board_y, minimum=fewest, maximum=100, error=TrackingError)
        marker = 0.0
        if self.marker_length is not None:
            marker = checks.number(
                "marker_length", self.marker_length, above=0, error=TrackingError
            )
        checks.number("square_length", self.square_length, above=marker, error=TrackingError)
        if self.marker_bits not in (4, 5, 6, 7) or self.dict_size not in (50, 100, 250, 1000):
            raise TrackingError("marker_bits must be 4 to 7, and dict_size 50, 100, 250 or 1000")

    @classmethod
    def read(cls, path: PathLike) -> "Board":
        """Read a board from a TOML file.

        Args:
            path: A file whose keys are the arguments of `Board`, or Anipose's `config.toml`.

        Returns:
            The board.

        Raises:
            FileError: A key is missing, unknown or out of range.
        """
        content = read_toml(path)
        if isinstance(content.get("calibration"), dict):
            content = _from_config(path, content["calibration"])
        keys = [field.name for field in dataclasses.fields(cls)]
        checks.known_keys(str(path), content, keys, FileError)
        has_markers = "marker_bits" in content or "dict_size" in content
        required = (*_REQUIRED, "marker_length") if has_markers else _REQUIRED
        missing = [key for key in required if key not in content]
        if missing:
            raise FileError(f"{path}: lacks {', '.join(missing)}")
        try:
            return cls(**content)
        except TrackingError as error:
            raise FileError(f"{path}: {error}") from None


def _from_config(path: PathLike, table: Unchecked) -> Unchecked:
    """The arguments of `Board` in the table `[calibration]` of an Anipose project."""
    kind = str(table.get("board_type")).lower()
    checks.choice(f"{path}: board_type", kind, ("charuco", "checkerboard"), FileError)
    size = table.get("board_size")
    if not isinstance(size, list) or len(size) != 2:
        raise FileError(f"{path}: board_size must be two numbers, not {size!r}")
    content = {"board_x": size[0], "board_y": size[1]}
    names = list(_CONFIG_KEYS) if kind == "charuco" else ["square_length"]
    for name in names:
        if _CONFIG_KEYS[name] not in table:
            raise FileError(f"{path}: lacks {_CONFIG_KEYS[name]}")
        content[name] = table[_CONFIG_KEYS[name]]
    return content


def symmetries(board: Board) -> Array:
    """The `(S, 4, 4)` turns after which a detector finds the same corners, the identity first."""
    if board.marker_length is not None:
        return np.eye(4)[None]
    turns = [np.diag(signs) for signs in ([1, 1, 1], [-1, -1, 1], [1, -1, -1], [-1, 1, -1])]
    if board.board_x == board.board_y:
        quarter = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
        turns += [quarter @ turn for turn in turns]
    middle = _inner_corners(board).mean(axis=0, dtype=float)
    return pose_math.rigid(np.array(turns, float), np.zeros((len(turns), 3)), middle)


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
    detect = (
        _checkerboard_detector(board) if board.marker_length is None else _charuco_detector(board)
    )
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
            found = detect(image)
            if found is not None:
                views.append(View(camera, number, *found))
        if len({view.frame for view in views}) > _MOST_FRAMES:  # thin out a long video evenly
            stride *= 2
            views = [view for view in views if view.frame % stride == 0]
    if not views:
        advice = "check its size and dictionary"
        if board.marker_length is None:
            advice = "board_x and board_y count a plain checkerboard's inner corners, not squares"
        raise TrackingError(f"the board is not found in any frame: {advice}")
    return views, sizes


def _charuco_detector(board: Board) -> _Detector:
    aruco = opencv().aruco
    name = f"DICT_{board.marker_bits}X{board.marker_bits}_{board.dict_size}"
    dictionary = aruco.getPredefinedDictionary(getattr(aruco, name))
    pattern = aruco.CharucoBoard(
        (board.board_x, board.board_y), board.square_length, board.marker_length, dictionary
    )
    detector = aruco.CharucoDetector(pattern)
    corners = np.reshape(pattern.getChessboardCorners(), (-1, 3))

    def detect(image: Array) -> tuple[Array, Array] | None:
        pixels, ids, _, _ = detector.detectBoard(image)
        if ids is None or len(ids) < _FEWEST_CORNERS or pattern.checkCharucoCornersCollinear(ids):
            return None
        return corners[ids.ravel()], pixels.reshape(-1, 2)

    return detect


def _checkerboard_detector(board: Board) -> _Detector:
    cv2 = opencv()
    corners = _inner_corners(board)

    def detect(image: Array) -> tuple[Array, Array] | None:
        found, pixels = cv2.findChessboardCornersSB(image, (board.board_x, board.board_y))
        return (corners, pixels.reshape(-1, 2)) if found else None

    return detect


def _inner_corners(board: Board) -> Array:
    """A plain checkerboard's `(N, 3)` corners in mm, row by row."""
    rows, columns = np.indices((board.board_y, board.board_x)).reshape(2, -1)
    steps = np.column_stack([columns, rows, np.zeros_like(rows)])
    corners: Array = (steps * board.square_length).astype(np.float32)
    return corners
