"""Accuracy and speed of the video trackers, on rendered scenes and on real recordings."""

import argparse
import itertools
import sys
import time
import warnings
from pathlib import Path

import common
import cv2
import h5py
import numpy as np
from skimage import data

import torchio_motion as tm
from torchio_motion import tracking

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import pose_errors


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def flow(table, _):
    photo = cv2.resize(data.camera(), (640, 480))
    t = np.arange(300)
    path = np.column_stack([40 * np.sin(t / 13), 30 * np.sin(t / 7.7)])
    frames = [
        cv2.warpAffine(photo, np.column_stack([np.eye(2), p]), (640, 480), flags=cv2.INTER_LANCZOS4)
        for p in path
    ]
    errors = np.linalg.norm(tracking.track_point(frames, (340, 150)) - path - (340, 150), axis=1)
    table.row("Flow, a photograph on a known path: mean error", errors.mean(), " px", most=0.5)
    table.row(
        "Flow at 640x480",
        300 / common.seconds(lambda: tracking.track_point(frames, (340, 150)), 2),
        " frames/s",
        least=200,
    )
    stream = (
        frame.copy() for frame in itertools.islice(itertools.cycle(frames + frames[::-1]), 3000)
    )
    table.row(
        "Flow: memory over 3000 frames",
        common.peak_megabytes(lambda: tracking.track_point(stream, (340, 150))),
        " MB",
        most=20,
    )


def mice(table, videos):
    """Start on each confident SLEAP keypoint every 100 frames, and follow it for as many."""
    with h5py.File(videos / "mice_topdown" / "mice.tracked.slp") as file:
        frames, animals, points = (file[name][:] for name in ("frames", "instances", "pred_points"))
    truth = np.full((1410, 2, 15, 2), np.nan)
    for animal in animals[animals["track"] >= 0]:
        own = points[animal["point_id_start"] : animal["point_id_end"]]
        sure = np.where(own["score"] > 0.7, [own["x"], own["y"]], np.nan).T
        truth[frames["frame_idx"][animal["frame_id"]], animal["track"]] = sure
    film = list(tracking.Video(videos / "mice_topdown" / "mice.mp4"))
    errors = []
    held = []
    for first in range(0, 1400, 100):
        for path in truth[first : first + 100].reshape(100, -1, 2).swapaxes(0, 1):
            if np.isfinite(path[0]).all():
                found = tracking.track_point(film[first : first + 100], path[0], window=31)
                errors.append(np.linalg.norm(found - path, axis=1))
                held.append(np.append(np.isnan(found[:, 0]), True).argmax())
    errors = np.array(errors)
    held = np.array(held)
    for age in (5, 25, 99):
        detail = f"{(held <= age).mean():.0%} of {len(held)} points lost by then"
        table.row(
            f"Flow against SLEAP after {age} frames: median",
            np.nanmedian(errors[:, age]),
            " px",
            detail=detail,
        )


def rendered(table, _):
    scene = tm.datasets.RatScene()
    motion = tm.datasets.restless_rat(10)
    times = np.arange(300) / 30
    film = np.array(list(scene.film(motion, times)))
    for hidden, robust in itertools.product((False, True), (True, False)):
        tracker = tracking.HeadTracker(scene.cameras, robust=robust)
        poses = []
        clock = []
        for i, frames in enumerate(film[: 150 if hidden else None]):
            start = time.perf_counter()
            poses.append(tracker.update(frames * 0 if hidden and 60 <= i < 90 else frames))
            clock.append(time.perf_counter() - start)
        kept = np.flatnonzero([pose.trusted for pose in poses])
        errors = pose_errors(
            np.array([poses[i].matrix for i in kept]), motion.matrices(times[kept])
        )
        name = f"Markerless, {'ours' if robust else 'as the paper'}{', hidden for 1 s' * hidden}"
        for values, unit, limit in zip(errors, (" mm", "°"), (0.2, 0.3), strict=True):
            table.row(
                name, rms(values), unit, most=limit if robust else None, detail=f"{len(kept)} poses"
            )
        if robust and not hidden:
            early, late = (1 / np.median(clock[part]) for part in (np.s_[30:80], np.s_[-50:]))
            detail = f"{early:.1f} frames/s at {poses[55].landmarks} landmarks"
            detail += f", {late:.1f} at {poses[-25].landmarks}"
            table.row(
                "Markerless: late over early speed", late / early, "x", least=0.8, detail=detail
            )


def board(table, videos):
    folder = videos / "multicam_charuco"
    clips = sorted(folder.glob("*.mp4"))
    found = tracking.calibrate_cameras(clips, tracking.Board.read(folder / "board.toml"))
    table.row("Real ChArUco clips: reprojection", found.error, " px", most=1)
    poses = np.array([found.board_poses[i] for i in sorted(found.board_poses)])
    middle = (poses[0] @ (96, 132, 0, 1))[:3]
    motion = tracking.track_head(clips, found.cameras, 1, region=(*middle, 170), features=3000)
    errors = pose_errors(
        motion.matrices(), (poses @ np.linalg.inv(poses[0]))[motion.times.astype(int)], middle
    )
    moved = pose_errors(poses @ np.linalg.inv(poses[0]), np.eye(4)[None], middle)
    table.row("The board moves by up to", moved[0].max(), " mm", detail=f"{moved[1].max():.0f}°")
    for values, unit in zip(errors, (" mm", "°"), strict=True):
        table.row(
            "SIFT against the board's poses: median",
            np.median(values[1:]),
            unit,
            detail=f"worst {values.max():.2f}; {len(motion)} of {len(poses)} trusted",
        )


def main():
    parts = {part.__name__: part for part in (flow, rendered, mice, board)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--videos", type=Path, help="a folder with mice_topdown and multicam_charuco"
    )
    parser.add_argument("--only", nargs="+", choices=parts)
    arguments = parser.parse_args()
    table = common.Table()
    warnings.simplefilter("ignore", tm.MotionWarning)
    for name in arguments.only or list(parts)[: 4 if arguments.videos else 2]:
        parts[name](table, arguments.videos)
    table.finish()


if __name__ == "__main__":
    main()
