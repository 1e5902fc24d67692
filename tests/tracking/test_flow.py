import numpy as np
import pytest
from scipy import ndimage
from skimage import data

import torchio_motion as tm
from torchio_motion import tracking

cv2 = pytest.importorskip("cv2")
PHOTO = data.camera()[60:300, 130:370]
START = np.array([140.0, 100])


def filmed(count, noise=2):
    """A real photograph moved along a known path."""
    t = np.arange(count)
    rng = np.random.default_rng(0)
    path = np.column_stack([30 * np.sin(t / 13), 22 * np.sin(t / 7.7)])
    spectrum = np.fft.fft2(PHOTO)
    frames = (np.fft.ifft2(ndimage.fourier_shift(spectrum, shift[::-1])).real for shift in path)
    return np.array(
        [frame + noise * rng.normal(size=frame.shape) for frame in frames]
    ), START + path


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
    motion = tracking.to_trajectory(points, 10, 0.5, "LS")
    np.testing.assert_allclose(
        motion.at([2]).translation[0, ::2], (truth[20] - START) * (-0.5, 0.5), atol=0.1
    )
    assert tracking.to_waveform(points, 10, 0.5, (0, 2)).at(2) == pytest.approx(
        (truth[20, 1] - 100) / 2, abs=0.1
    )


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
    np.testing.assert_array_equal(
        [found["a/Nose"], found["b/Nose"]], [[[1, 2], [np.nan] * 2], [[3, 4], [7, 8]]]
    )


def test_real_keypoints_triangulate_through_a_real_anipose_file(shared):
    folder = shared / "videos" / "multicam_fly_keypoints"
    cameras = tracking.read_cameras(folder / "calibration.toml")
    pixels = np.array(
        [tracking.read_keypoints(folder / f"{c.name}.csv", 0)["L1A"] for c in cameras]
    )
    points = tracking.triangulate(cameras, pixels)
    assert np.median(np.linalg.norm([c.project(points) for c in cameras] - pixels, axis=2)) < 4
