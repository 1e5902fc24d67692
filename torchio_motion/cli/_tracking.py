"""What `torchio-motion track` does with its options."""

import argparse
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from tqdm import tqdm

from .. import tracking
from .._core import checks
from .._core.checks import Array
from .._core.errors import FileError, MotionError, warn
from .._core.files import existing, refuse_overwrite
from .._core.imports.extras import require
from ..evaluation import plot_trajectory
from ..evaluation.plots.figures import save_figure
from ..evaluation.plots.overlay import Overlay
from ..motion import Trajectory
from ..traces import write_trajectory
from ..tracking.video import scanner_frame
from ..tracking.video.flow import warn_if_lost
from ..tracking.video.frames import in_step
from ..tracking.video.markerless import trajectory_of
from ._arguments import flag_of, given, warn_of_unused

_TRAJECTORY = "trajectory.tsv"
_PLOT = "trajectory.png"
_OVERLAY = "overlay.png"
_CALIBRATION = "calibration.toml"
_TO_SCANNER = ("scanner_points", "calibration")
_SETTINGS = ("frame_rate", "pixel_size", "axes", "window", "region", *_TO_SCANNER)
# Each way of tracking, with the settings that it uses.
_METHODS = {
    "point": ("frame_rate", "pixel_size", "axes", "window"),
    "keypoint": ("frame_rate", "pixel_size", "axes"),
    "cameras": ("frame_rate", "region", *_TO_SCANNER),
    "board": _TO_SCANNER,
    "markers": (),
}


def track(arguments: argparse.Namespace) -> None:
    """Run the tracker that the options choose, and write what it finds."""
    require("matplotlib", "video")
    # argparse has made sure that there is exactly one.
    (method,) = given(arguments, _METHODS)
    _check_options(arguments, method)
    if method == "board":
        _calibrate(arguments)
    else:
        _write_motion(arguments, method)


def _check_options(arguments: argparse.Namespace, method: str) -> None:
    outputs = [_CALIBRATION] if method == "board" else [_TRAJECTORY, _PLOT, _OVERLAY]
    inputs = [*arguments.files, arguments.board, arguments.cameras]
    inputs += given(arguments, _TO_SCANNER).values()
    for name in outputs:
        refuse_overwrite(arguments.output / name, *inputs)
    if method not in ("cameras", "board") and len(arguments.files) > 1:
        raise MotionError("only --cameras and --board take several files")
    if "pixel_size" in _METHODS[method] and arguments.pixel_size is None:
        raise MotionError("give --pixel-size, the mm per pixel at the subject")
    unused = [name for name in given(arguments, _SETTINGS) if name not in _METHODS[method]]
    warn_of_unused(unused, f"with {flag_of(method)}")


def _calibrate(arguments: argparse.Namespace) -> None:
    for file in given(arguments, _TO_SCANNER).values():
        existing(file)
    found = tracking.calibrate_cameras(arguments.files, tracking.Board.read(arguments.board))
    path = arguments.output / _CALIBRATION
    tracking.write_cameras(_in_scanner(found.cameras, arguments), path)
    print(f"Reprojection error {found.error:.2f} px. Wrote {path}")


def _in_scanner(
    cameras: list[tracking.Camera], arguments: argparse.Namespace
) -> list[tracking.Camera]:
    """The cameras in the scanner's frame, if an option says where that is."""
    if arguments.calibration is not None:
        return scanner_frame.by_matrix(cameras, arguments.calibration)
    if arguments.scanner_points is None:
        return cameras
    fit = scanner_frame.by_points(cameras, arguments.scanner_points)
    print(f"The scanner's points fit to {fit.misfit:.3g} mm RMS, at a scale of {fit.scale:.4g}")
    return fit.cameras


def _write_motion(arguments: argparse.Namespace, method: str) -> None:
    output = arguments.output
    if method == "markers":
        trajectory = _from_markers(arguments.files[0])
    elif method == "keypoint":
        trajectory = _from_keypoint(arguments)
    else:
        overlay = Overlay()
        follow = _follow_head if method == "cameras" else _follow_point
        trajectory = follow(arguments, overlay)
        save_figure(overlay.figure(), output / _OVERLAY)
    save_figure(plot_trajectory(trajectory), output / _PLOT)
    write_trajectory(trajectory, output / _TRAJECTORY)
    print(f"Wrote {len(trajectory)} poses to {output / _TRAJECTORY}")


def _open_videos(arguments: argparse.Namespace) -> tuple[Iterator[tuple[Array, ...]], float]:
    """One frame of each video at a time, and the frames per second."""
    videos = [tracking.Video(path) for path in arguments.files]
    rate = videos[0].frame_rate if arguments.frame_rate is None else arguments.frame_rate
    rate = checks.number("--frame-rate", rate, above=0)
    # With `None`, tqdm shows the bar only on a terminal.
    hidden = True if arguments.quiet else None
    frames = tqdm(in_step(videos), total=videos[0].frame_count, unit="frame", disable=hidden)
    return iter(frames), rate


def _follow_point(arguments: argparse.Namespace, overlay: Overlay) -> Trajectory:
    stream, rate = _open_videos(arguments)
    tracker = None
    points = []
    for frames in stream:
        if tracker is None:
            window = given(arguments, ["window"])
            tracker = tracking.PointTracker(frames[0], arguments.point, **window)
            point = np.array(arguments.point)
        else:
            point = tracker.update(frames[0])
        points.append(point)
        overlay.add(frames, [point[None]], bool(np.isfinite(point).all()))
    return _from_pixels(arguments, np.array(points), rate, "the point")


def _from_keypoint(arguments: argparse.Namespace) -> Trajectory:
    tracks = tracking.read_keypoints(arguments.files[0])
    points = tracks[checks.choice("--keypoint", arguments.keypoint, tracks)]
    rate = checks.number("--frame-rate", arguments.frame_rate, above=0)
    return _from_pixels(arguments, points, rate, "the keypoint")


def _from_pixels(
    arguments: argparse.Namespace, points: Array, rate: float, what: str
) -> Trajectory:
    warn_if_lost(np.isnan(points[:, 0]), what)
    return tracking.to_trajectory(points, rate, arguments.pixel_size, **given(arguments, ["axes"]))


def _follow_head(arguments: argparse.Namespace, overlay: Overlay) -> Trajectory:
    cameras = _in_scanner(tracking.read_cameras(arguments.cameras), arguments)
    tracker = tracking.HeadTracker(cameras, region=arguments.region)
    stream, rate = _open_videos(arguments)
    poses = []
    for frames in stream:
        pose = tracker.update(frames)
        poses.append((pose.matrix, pose.trusted))
        overlay.add(frames, pose.inliers, pose.trusted)
    trajectory = trajectory_of(poses, rate, tracker)
    if cameras[0].world != "scanner":
        warn(
            f"{arguments.cameras} does not say that its cameras are in the scanner's frame, so the"
            " trajectory's 'world' has the cameras' axes and not RAS; give --scanner-points or"
            " --calibration"
        )
    return trajectory


def _from_markers(file: Path) -> Trajectory:
    path = existing(file)
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
    except (OSError, EOFError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise FileError(f"{path}: is not a NumPy .npz file ({error})") from None
    try:
        positions = _marker_positions(arrays)
        fit = tracking.fit_markers(arrays["times"], positions)
    except KeyError as error:
        raise FileError(f"{path}: has no array {error}") from None
    median = np.nanmedian(fit.residual)
    print(f"Residual: median {median:.3g} mm, max {np.nanmax(fit.residual):.3g}")
    return fit.trajectory


def _marker_positions(arrays: dict[str, Array]) -> Array:
    """`(T, M, 3)` mm, as stored or as located from NMR signals."""
    if "positions" in arrays:
        return arrays["positions"]
    if "gradients" in arrays:
        dwell = checks.number("dwell", arrays["dwell"], above=0)
        return tracking.locate_markers(arrays["signals"], arrays["gradients"], dwell).positions
    reference = (arrays["reference_signals"], arrays["reference_positions"])
    return tracking.locate_markers(arrays["signals"], reference=reference).positions
