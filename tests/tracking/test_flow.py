import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import torchio_motion as tm
from torchio_motion import tracking

pytest.importorskip("cv2")
PHOTO = data.camera()[60:300, 130:370]
START = np.array([140.0, 100])


def filmed(count, noise=2):
    """A real photograph moved along a known path, and where START goes."""
    steps = np.arange(count)
    path = np.column_stack([30 * np.sin(steps / 13), 22 * np.sin(steps / 7.7)])
    spectrum = np.fft.fft2(PHOTO)
    rng = np.random.default_rng(0)
    frames = []
    for right, down in path:
        frame = np.fft.ifft2(ndimage.fourier_shift(spectrum, (down, right))).real
        frames.append(frame + noise * rng.normal(size=frame.shape))
    return np.array(frames), START + path


def test_a_known_path_without_drift():
    frames, truth = filmed(300)
    errors = np.linalg.norm(tracking.track_point(frames / 255, START) - truth, axis=1)
    assert errors.mean() < 0.1
    assert errors[-50:].mean() < 1.5 * errors[1:50].mean()


def test_a_hidden_point_is_lost_and_found_again():
    frames, truth = filmed(30)
    frames[10:14] = np.random.default_rng(0).uniform(0, 255, frames[10:14].shape)
    with pytest.warns(tm.MotionWarning, match="lost in 4 of 30 frames, first in frame 10"):
        points = tracking.track_point(iter(frames), START)
    assert np.nanmax(np.abs(points - truth)) < 0.3

    x, y = 0.5 * (truth[20] - START)
    motion = tracking.to_trajectory(points, frame_rate=10, pixel_size=0.5, axes="LS")
    np.testing.assert_allclose(motion.at([2]).translation[0], (-x, 0, y), atol=0.1)
    waveform = tracking.to_waveform(points, frame_rate=10, pixel_size=0.5, direction=(0, 2))
    assert waveform.at(2) == pytest.approx(y, abs=0.1)


def test_bad_input(tmp_path):
    with pytest.raises(tracking.TrackingError, match="outside the frame of 240x240"):
        tracking.track_point([PHOTO], (300, 5))
    with pytest.raises(tracking.TrackingError, match="no texture"):
        tracking.track_point(np.zeros((2, 40, 40)), (20, 20))
    (tmp_path / "a.mp4").write_text("no video")
    with pytest.raises(tm.FileError, match=r"a\.mp4: is not a video"):
        tracking.track_point(tmp_path / "a.mp4", (5, 5))


def test_deeplabcut_with_two_animals(tmp_path):
    (tmp_path / "a.csv").write_text(
        "scorer,n,n,n,n,n,n\nindividuals,a,a,a,b,b,b\nbodyparts,Nose,Nose,Nose,Nose,Nose,Nose\n"
        "coords,x,y,likelihood,x,y,likelihood\n0,1,2,0.9,3,4,0.9\n1,5,6,0.1,7,8,0.9\n"
    )
    found = tracking.read_keypoints(tmp_path / "a.csv")
    np.testing.assert_array_equal(found["a/Nose"], [[1, 2], [np.nan, np.nan]])
    np.testing.assert_array_equal(found["b/Nose"], [[3, 4], [7, 8]])


def test_real_keypoints_triangulate_through_a_real_anipose_file(shared):
    folder = shared / "videos" / "multicam_fly_keypoints"
    cameras = tracking.read_cameras(folder / "calibration.toml")
    pixels = []
    for camera in cameras:
        keypoints = tracking.read_keypoints(folder / f"{camera.name}.csv", min_likelihood=0)
        pixels.append(keypoints["L1A"])
    points = tracking.triangulate(cameras, pixels)
    projected = np.array([camera.project(points) for camera in cameras])
    assert np.median(np.linalg.norm(projected - pixels, axis=2)) < 4
