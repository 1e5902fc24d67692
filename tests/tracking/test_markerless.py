import numpy as np
import pytest

import torchio_motion as tm
from tests.support import SAMPLES, make_affine, pose_errors
from torchio_motion import tracking

pytest.importorskip("cv2")


@pytest.fixture(scope="module")
def scene():
    return tm.phantoms.RatScene()


@pytest.mark.slow
def test_a_rendered_head_through_an_occlusion(scene):
    motion = tm.phantoms.restless_rat(3)
    times = np.arange(36) / 12
    frames = np.array(list(scene.film(motion, times)))
    frames[14:22] = 40
    with pytest.warns(tm.MotionWarning, match="lost in 8 of 36 frames"):
        found = tracking.track_head(frames.swapaxes(0, 1), scene.cameras, 12)
    millimetres, degrees = pose_errors(found.matrices(), motion.matrices(found.times))
    assert np.sqrt(np.mean(millimetres**2)) < 0.2
    assert np.sqrt(np.mean(degrees**2)) < 0.3


def test_only_the_robust_tracker_finds_a_head_that_comes_back_turned(scene):
    reared = tm.Trajectory([0], [[90, 0, 0]], center=(0, 0, 0)).matrices()
    before = scene.frames(np.eye(4), 0)
    after = scene.frames(reared[0], 0)
    degrees_off = {}
    for robust in (True, False):
        tracker = tracking.HeadTracker(scene.cameras, robust=robust)
        tracker.update(before)
        _, degrees = pose_errors(tracker.update(after).matrix[None], reared)
        degrees_off[robust] = degrees[0]
    assert degrees_off[True] < 1
    assert degrees_off[False] > 10


def test_cameras_move_into_the_scanners_frame_and_are_stored(scene, tmp_path):
    points = np.random.default_rng(0).normal(0, 9, (5, 3))
    world = make_affine((2, 2, 2), (10, 20, 30), (4, 5, 6))
    known = points @ world[:3, :3].T + world[:3, 3]
    pixels = [camera.project(points) for camera in scene.cameras]
    seen = tracking.triangulate(scene.cameras, pixels)
    tracking.write_cameras(tracking.to_scanner(scene.cameras, seen, known), tmp_path / "c.toml")
    stored = tracking.read_cameras(tmp_path / "c.toml")
    np.testing.assert_allclose([camera.project(known) for camera in stored], pixels, atol=1e-3)
    assert stored[0].world == "scanner"


def test_the_axes_of_a_rig_are_not_called_the_world_in_silence(scene):
    videos = [[frame] for frame in scene.frames(np.eye(4), 0)]
    with pytest.warns(tm.MotionWarning, match="scanner's frame"):
        tracking.track_head(videos, tracking.read_cameras(SAMPLES / "cameras-v1.toml"), 30)


@pytest.mark.parametrize(("version", "world"), [(1, "rig"), (2, "scanner")])
def test_stored_cameras_open(scene, version, world):
    stored = tracking.read_cameras(SAMPLES / f"cameras-v{version}.toml")
    assert stored[1].world == world
    np.testing.assert_allclose(stored[1].pose, scene.cameras[1].pose)


def test_toml_in_a_legacy_code_page_is_refused(tmp_path):
    text = (SAMPLES / "cameras-v1.toml").read_text().replace("-75 degrees", "слева")
    (tmp_path / "c.toml").write_text(text, "utf-16")
    assert "слева" in [camera.name for camera in tracking.read_cameras(tmp_path / "c.toml")]
    (tmp_path / "c.toml").write_text(text, "cp1251")
    with pytest.raises(tm.FileError, match="save it as UTF-8"):
        tracking.read_cameras(tmp_path / "c.toml")


@pytest.mark.parametrize("container", [list, iter])
def test_unequal_frame_counts(scene, container):
    frames = scene.frames(np.eye(4), 0)
    counts = (2, 2, 2, 1)
    videos = [container([frame] * count) for frame, count in zip(frames, counts, strict=True)]
    with pytest.raises(tracking.TrackingError, match=r"unequal frame counts.*camera 3"):
        tracking.track_head(videos, scene.cameras, 30)


@pytest.mark.slow
def test_real_cameras_calibrate_to_under_a_pixel(shared):
    folder = shared / "videos" / "multicam_charuco"
    board = tracking.Board.read(folder / "board.toml")
    found = tracking.calibrate_cameras(sorted(folder.glob("*.mp4")), board)
    assert found.error < 1
    assert len(found.board_poses) == 21
