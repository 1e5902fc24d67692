"""`torchio-motion track`."""

import argparse
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from .. import tracking
from .._core import checks
from .._core.errors import FileError, MotionError
from .._core.extras import require
from .._core.files import existing, refuse_overwrite
from ..tracking.video.flow import warn_if_lost
from ..tracking.video.frames import in_step
from ..tracking.video.markerless import trajectory_of

_EXAMPLES = """examples:
  torchio-motion track beetle.mp4 --point 310 200 --pixel-size 0.045
  torchio-motion track keypoints.csv --keypoint nose --pixel-size 0.2 --frame-rate 30
  torchio-motion track board1.mp4 board2.mp4 --board board.toml
  torchio-motion track cam1.mp4 cam2.mp4 --cameras calibration.toml
  torchio-motion track signals.npz --markers"""
_OUTPUTS = ("trajectory.tsv", "trajectory.png", "overlay.png", "calibration.toml")


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "track",
        help="get a trajectory from video or markers",
        description="Write trajectory.tsv, its plot, and for video an overlay to check by eye.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add(
        "files", type=Path, nargs="+", metavar="FILE", help="one video for each camera, or one file"
    )
    how = parser.add_mutually_exclusive_group(required=True).add_argument
    how("--point", type=float, nargs=2, metavar=("X", "Y"), help="follow this pixel of frame 0")
    how("--keypoint", metavar="NAME", help="take this body part from a DeepLabCut table")
    how("--cameras", type=Path, metavar="TOML", help="track a head with these calibrated cameras")
    how("--board", type=Path, metavar="TOML", help="calibrate cameras from this ChArUco board")
    how("--markers", action="store_true", help="fit marker positions or NMR signals in a .npz")
    add(
        "--output",
        type=Path,
        default=Path("torchio-motion-track"),
        metavar="DIR",
        help="default: %(default)s",
    )
    add("--frame-rate", type=float, metavar="HZ", help="default: the video's")
    add("--pixel-size", type=float, metavar="MM", help="at the subject, for a point or keypoint")
    add("--axes", default="RI", help="the directions in which its x and y grow (default: RI)")
    add("--window", type=int, default=21, metavar="PX", help="the patch to follow (default: 21)")
    add(
        "--region", type=float, nargs=4, metavar=("X", "Y", "Z", "R"), help="a ball around the head"
    )
    add("--quiet", action="store_true", help="no progress bar")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from ..evaluation import plot_trajectory
    from ..evaluation.plots.figures import save_figure

    require("matplotlib", "video")
    output = arguments.output
    for name in _OUTPUTS[3:] if arguments.board else _OUTPUTS[:3]:
        refuse_overwrite(output / name, *arguments.files, arguments.board, arguments.cameras)
    if arguments.board:
        found = tracking.calibrate_cameras(arguments.files, tracking.Board.read(arguments.board))
        tracking.write_cameras(found.cameras, output / "calibration.toml")
        print(f"Reprojection error {found.error:.2f} px. Wrote {output / 'calibration.toml'}")
        return
    if not arguments.cameras and len(arguments.files) > 1:
        raise MotionError("only --cameras and --board take several files")
    if (arguments.point or arguments.keypoint) and arguments.pixel_size is None:
        raise MotionError("give --pixel-size, the mm per pixel at the subject")
    methods = {"cameras": _head, "markers": _markers, "point": _point}
    method = next((m for name, m in methods.items() if getattr(arguments, name)), _keypoint)
    trajectory, overlay = method(arguments)
    if overlay:
        save_figure(overlay.figure(), output / "overlay.png")
    save_figure(plot_trajectory(trajectory), output / "trajectory.png")
    tracking.write_trajectory(trajectory, output / "trajectory.tsv")
    print(f"Wrote {len(trajectory)} poses to {output / 'trajectory.tsv'}")


def _stream(arguments: argparse.Namespace) -> tuple[Any, float, Any]:
    from ..evaluation.plots.overlay import Overlay

    videos = [tracking.Video(path) for path in arguments.files]
    rate = checks.number("--frame-rate", arguments.frame_rate or videos[0].frame_rate, above=0)
    hidden = arguments.quiet or None  # None shows it only on a terminal
    return (
        tqdm(in_step(videos), total=videos[0].frame_count, unit="frame", disable=hidden),
        rate,
        Overlay(),
    )


def _point(arguments: argparse.Namespace) -> tuple[Any, Any]:
    (stream, rate, overlay) = _stream(arguments)
    points = list[Any]()
    for frames in stream:
        if not points:
            tracker = tracking.PointTracker(frames[0], arguments.point, arguments.window)
        points.append(tracker.update(frames[0]) if points else np.array(arguments.point))
        overlay.add(frames, [points[-1][None]], bool(np.isfinite(points[-1]).all()))
    warn_if_lost(np.isnan(points)[:, 0], "the point")
    return tracking.to_trajectory(
        np.array(points), rate, arguments.pixel_size, arguments.axes
    ), overlay


def _keypoint(arguments: argparse.Namespace) -> tuple[Any, Any]:
    tracks = tracking.read_keypoints(arguments.files[0])
    points = tracks[checks.choice("--keypoint", arguments.keypoint, tracks)]
    rate = checks.number("--frame-rate", arguments.frame_rate, above=0)
    warn_if_lost(np.isnan(points[:, 0]), "the keypoint")
    return tracking.to_trajectory(points, rate, arguments.pixel_size, arguments.axes), None


def _head(arguments: argparse.Namespace) -> tuple[Any, Any]:
    tracker = tracking.HeadTracker(
        tracking.read_cameras(arguments.cameras), region=arguments.region
    )
    (stream, rate, overlay) = _stream(arguments)
    poses = []
    for frames in stream:
        pose = tracker.update(frames)
        poses.append((pose.matrix, pose.trusted))
        overlay.add(frames, pose.inliers, pose.trusted)
    return trajectory_of(poses, rate, tracker), overlay


def _markers(arguments: argparse.Namespace) -> tuple[Any, Any]:
    path = existing(arguments.files[0])
    try:
        with np.load(path) as stored:
            arrays = dict(stored)
    except (OSError, EOFError, TypeError, ValueError, zipfile.BadZipFile) as error:
        raise FileError(f"{path}: is not a NumPy .npz file ({error})") from None
    try:
        if "positions" not in arrays:
            known = [
                arrays[f"reference_{k}"]
                for k in ("signals", "positions")
                if "gradients" not in arrays
            ]
            how: Any = (
                {"reference": known}
                if known
                else {"gradients": arrays["gradients"], "dwell": arrays["dwell"]}
            )
            arrays["positions"] = tracking.locate_markers(arrays["signals"], **how).positions
        fit = tracking.fit_markers(arrays["times"], arrays["positions"])
    except KeyError as error:
        raise FileError(f"{path}: has no array {error}") from None
    print(
        f"Residual: median {np.nanmedian(fit.residual):.3g} mm, max {np.nanmax(fit.residual):.3g}"
    )
    return fit.trajectory, None
