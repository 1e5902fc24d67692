import io
import zipfile

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import distance_to_line
from torchio_motion import tracking

cv2 = pytest.importorskip("cv2")


@pytest.fixture(scope="module")
def crawl():
    return tm.datasets.crawling_worm(40, 0.008)


@pytest.mark.parametrize("mirrored", [False, True])
def test_the_centre_line_runs_from_head_to_tail(crawl, mirrored):
    frames, truth = crawl
    found = tracking.track_worm(frames[:, :, ::-1] if mirrored else frames)
    lines = np.abs(found.lines - (frames.shape[2] - 1, 0)) if mirrored else found.lines
    assert not found.coiled.any()
    assert (
        np.median([distance_to_line(*pair) for pair in zip(lines, truth.lines, strict=True)]) < 0.3
    )
    assert np.linalg.norm(lines - truth.lines, axis=2).max() < 4


def test_coiled_and_empty_frames_are_flagged(crawl):
    frames = crawl[0].copy()
    frames[[10, 20]] = 170
    cv2.circle(frames[10], (100, 40), 22, 70, 9)
    assert np.flatnonzero(tracking.track_worm(frames).coiled).tolist() == [10, 20]
    with pytest.raises(tracking.TrackingError, match="no uncoiled dark worm"):
        tracking.track_worm(frames[20:21])


def test_a_body_on_a_circle_is_predicted_by_its_track_alone():
    angle = 0.02 * np.arange(30)[:, None] - np.linspace(0, 2, 50)
    track = tracking.WormTrack(
        50 * np.stack([np.cos(angle), np.sin(angle)], -1), np.zeros(30, bool)
    )

    def miss(method):
        return np.linalg.norm(
            track.predict(0.7, 10, method)[0][5:20] - track.point(0.7)[0][15:], axis=1
        ).max()

    assert miss("track") < 0.05 < 2 < miss("centroid") < miss("latest") < miss("none")
    past = tracking.WormTrack(track.lines[:12], track.coiled[:12])
    np.testing.assert_array_equal(past.predict(0.7, 10)[0], track.predict(0.7, 10)[0][:12])


def test_real_frames_against_their_published_skeletons(shared):
    h5py = pytest.importorskip("h5py")
    path = shared / "videos" / "worm_wormpose.zip"
    with (
        zipfile.ZipFile(path) as archive,
        h5py.File(io.BytesIO(archive.read("worm_wormpose/features.h5"))) as file,
    ):
        truth = file["skeletons"][:]
    found = tracking.track_worm(path)
    known = np.isfinite(truth).all(axis=(1, 2))
    both = known & ~found.coiled
    distance = np.median(
        [distance_to_line(*pair) for pair in zip(found.lines[both], truth[both], strict=True)]
    )
    to_head, to_tail = (
        np.linalg.norm(found.lines[both, 0] - truth[both, end], axis=1) for end in (0, -1)
    )
    assert distance < 2
    assert both.sum() > 0.9 * known.sum()
    assert (to_head < to_tail).mean() > 0.95
