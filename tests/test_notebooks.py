"""Each notebook runs as committed, prints what is stored in it, and obeys the physics.

The expectations are worked out here with NumPy and SciPy alone.
"""

import copy
import pickle
import re
import runpy
from itertools import pairwise
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from scipy import ndimage

from tests.support import ROOT, error

FOLDER = ROOT / "notebooks"
NAMES = sorted(path.stem for path in FOLDER.glob("*.ipynb"))
NUMBER = re.compile(r"-?\d+\.\d*")
DURATION = 316  # seconds


def stored(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def is_picture(output):
    return any(kind.startswith("image/") for kind in output.get("data", {}))


def shown_text(cell):
    """What a cell shows, with a word in place of each picture."""
    parts = []
    for output in cell.outputs:
        if is_picture(output):
            parts.append("picture")
        elif output.output_type == "stream":
            parts.append(output.text)
        else:
            parts.append(output.data["text/plain"])
    return "\n".join(parts)


def agree(old, new):
    """Whether two texts are the same, but for spacing and for rounding in the last decimal."""
    if NUMBER.sub("#", old).split() != NUMBER.sub("#", new).split():
        return False
    for first, second in zip(NUMBER.findall(old), NUMBER.findall(new), strict=True):
        decimals = max(len(number.partition(".")[2]) for number in (first, second))
        if abs(float(first) - float(second)) > 1.5 * 10**-decimals:
            return False
    return True


def values_after(notebook, expressions, folder):
    """Execute a notebook, and return the values that the named expressions have at its end."""
    pytest.importorskip("nilearn")
    pytest.importorskip("nbclient")
    path = folder / "values.pickle"
    arguments = ", ".join(f"{name}={code}" for name, code in expressions.items())
    source = (
        "import pathlib, pickle\n"
        f"pathlib.Path({str(path)!r}).write_bytes(pickle.dumps(dict({arguments})))"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(source))
    runpy.run_path(FOLDER / "execute.py")["execute"](notebook)
    notebook.cells.pop()
    return SimpleNamespace(**pickle.loads(path.read_bytes()))


@pytest.fixture
def run(tmp_path):
    """Run a notebook, compare its outputs with the stored ones, and return some of its values."""

    def run_notebook(name, *variables, **expressions):
        committed = stored(name)
        fresh = copy.deepcopy(committed)
        wanted = {variable: variable for variable in variables} | expressions
        values = values_after(fresh, wanted, tmp_path)
        for old, new in zip(code_cells(committed), code_cells(fresh), strict=True):
            assert agree(shown_text(old), shown_text(new)), (
                f"stale output: run `python notebooks/execute.py notebooks/{name}.ipynb`\n"
                f"Stored:\n{shown_text(old)}\nNow:\n{shown_text(new)}"
            )
        return values

    return run_notebook


def plane_times(count):
    return (np.arange(count) + 0.5) / count * DURATION


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def rises(values):
    return all(first < second for first, second in pairwise(values))


def centred_spectrum(volume, axis):
    return np.fft.fftshift(np.fft.fft(volume, axis=axis), axes=axis)


def magnitude(spectrum, axis):
    return np.abs(np.fft.ifft(np.fft.ifftshift(spectrum, axes=axis), axis=axis))


def spliced_nods(still, onsets, seconds):
    """The method of Olsson et al.: rotate an RAS volume by 15°, and splice planes of k-space."""
    times = plane_times(still.shape[1])
    pitches = np.zeros(len(times))
    for onset in onsets:
        progress = (times - onset) / seconds
        pitches[(progress >= 0) & (progress < 1)] = 7.5
        pitches[(progress >= 1 / 3) & (progress < 2 / 3)] = 15
    spectrum = centred_spectrum(still, axis=1)
    for pitch in np.unique(pitches[pitches > 0]):
        turned = ndimage.rotate(still, pitch, axes=(1, 2), reshape=False, order=5)
        spectrum[:, pitches == pitch] = centred_spectrum(turned, axis=1)[:, pitches == pitch]
    return magnitude(spectrum, axis=1)


def even_onsets(count):
    return np.arange(1, count + 1) / (count + 1) * DURATION


def gated_duration(is_open, look_interval, lines, repetition_time):
    """The length of a scan in which each line waits for the gate, given its state at each look."""
    time = 0
    for _ in range(lines):
        look = int(time / look_interval + 1e-9)
        if not is_open[look]:
            time = (look + is_open[look:].argmax()) * look_interval
        time += repetition_time
    return time


def test_a_changed_number_or_word_counts_as_stale():
    assert agree("NRMSE  0.112 in 128 s", "NRMSE 0.113 in 128 s")
    assert not agree("NRMSE 0.112 in 128 s", "NRMSE 0.114 in 128 s")
    assert not agree("NRMSE 0.112 in 128 s", "NRMSE 0.112 in 129 s")
    assert not agree("picture", "")


@pytest.mark.parametrize("name", NAMES)
def test_a_notebook_is_stored_ready_for_the_site(name):
    notebook = stored(name)
    nbformat.validate(notebook)
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any(map(is_picture, outputs))
    assert not any(output.get("name") == "stderr" for output in outputs)
    assert not any(cell.metadata for cell in cells)
    assert (FOLDER / f"{name}.ipynb").stat().st_size < 600_000
    for cell in cells:
        assert "environ" not in cell.source
        assert not re.search(r"/(tmp|home|work|Users)/", cell.source + shown_text(cell))
    assert f"test_{name.replace('-', '_')}" in globals(), (
        "each notebook needs a test of its numbers"
    )


@pytest.mark.slow
def test_getting_started(run):
    found = run(
        "getting-started",
        "planes",
        "plane_errors",
        "nod_planes",
        "error_by_onset",
        still="still.numpy()[0]",
        nodding="nodding.numpy()[0]",
        ghosted="ghosted.numpy()[0]",
    )
    # A nod moves nothing from one sagittal slice to another, so a few slices suffice.
    still = found.still[::12]
    expected = spliced_nods(still, even_onsets(10), 2.5)
    assert error(found.nodding[::12] - still, expected - still) < 0.15
    for onset, harm in found.error_by_onset.items():
        assert harm == pytest.approx(error(spliced_nods(still, [onset], 2.5), still), rel=0.15)
    assert rises(found.error_by_onset.values())

    for plane in found.nod_planes:
        distances = np.abs(found.planes - plane)
        nearby = distances < 10
        assert distances[nearby][found.plane_errors[nearby].argmax()] < 2

    # By the shift theorem, a translation multiplies each plane by a phase ramp.
    times = plane_times(len(found.still))[:, None, None]
    forwards = -2 * times / DURATION
    upwards = 2 * np.sin(np.pi * times / 8) ** 4
    frequencies = np.fft.fftfreq(256)
    cycles = forwards * frequencies[:, None] + upwards * frequencies
    spectrum = np.fft.fftshift(np.fft.fftn(found.still), axes=0) * np.exp(-2j * np.pi * cycles)
    expected = np.abs(np.fft.ifftn(np.fft.ifftshift(spectrum, axes=0)))
    assert error(found.ghosted, expected) < 0.01


@pytest.mark.slow
def test_segmentation_robustness(run):
    found = run("segmentation-robustness", "table", "medians", still="still.numpy()[0]")

    def white_matter(volume):
        regions, _ = ndimage.label((volume > 0.85) & (volume < 1.2))
        return regions == 1 + np.bincount(regions.ravel())[1:].argmax()

    before = white_matter(found.still)
    for count in (2, 16):
        row = found.table.query(f"motion == '{count} nods' and segmenter == 'Threshold'").iloc[0]
        moved = spliced_nods(found.still, even_onsets(count) + row["shift"], 5)
        after = white_matter(moved)
        dice = 2 * (before & after).sum() / (before.sum() + after.sum())
        assert row["nrmse"] == pytest.approx(error(moved, found.still), rel=0.05)
        assert 1 - row["dice"] == pytest.approx(1 - dice, rel=0.1)

    assert (found.medians.loc["still"] == 1).all()
    for segmenter in found.medians:
        assert rises(-found.medians[segmenter])
    moved = found.medians.drop("still")
    assert (moved["Smooth and threshold"] < moved["Threshold"]).all()


@pytest.mark.slow
def test_paper_comparison(run):
    found = run(
        "paper-comparison",
        "simulated",
        "real",
        dice="study.overlaps.set_index('group')['dice']",
        still="still.numpy()[0]",
        nodding="images['Mod10'].numpy()[0]",
        tissues="tm.datasets.synthetic_head(2)['tissues'].numpy()[0]",
    )
    expected = spliced_nods(found.still, even_onsets(10), 2.5)
    assert error(found.nodding - found.still, expected - found.still) < 0.15

    def cjv(volume):
        """In the true tissues, less their border voxels, which are mixtures."""
        grey = volume[ndimage.binary_erosion(found.tissues == 2)]
        white = volume[ndimage.binary_erosion(found.tissues == 3)]
        return (grey.std() + white.std()) / (white.mean() - grey.mean())

    ratio = cjv(expected) / cjv(found.still)
    assert found.simulated.loc["Mod10", "cjv"] == pytest.approx(ratio, rel=0.25)

    for ratios in (found.simulated, found.real):
        assert (ratios["cjv"] > 1).all()
        assert (ratios[["cnr", "snr_total"]] < 1).all(axis=None)
    assert rises(found.simulated.loc[["Mod5", "Mod10", "Ori10"], "cjv"])
    assert rises(found.dice[["Ori10", "Mod10", "Mod5", "NoMotion"]])


@pytest.mark.slow
def test_video_to_scan(run):
    found = run(
        "video-to-scan",
        "true_shifts",
        "scan_times",
        tracked="tracked.values",
        slices="{name: np.asarray(image)[0, :, 0] for name, image in images.items()}",
    )
    true_path = 0.045 * found.true_shifts
    assert np.abs(found.tracked - true_path).max() < 0.1 * 0.045

    there_and_back = np.concatenate([true_path[:-1], true_path[:0:-1]])
    levels = np.tile(there_and_back, 10) - np.median(true_path)
    duration = gated_duration(np.abs(levels) <= 0.1, 1 / 30, lines=128, repetition_time=1)
    assert found.scan_times["Not gated"] == pytest.approx(128)
    assert found.scan_times["Gated"] == pytest.approx(duration, rel=0.03)

    # Warp the slice anew for each line. One line is read each second, which is 30 frames.
    still = found.slices["Still"]
    right, up = np.indices(still.shape)
    share = np.sin(np.pi / 2 * np.clip((78 - up) / 15, 0, 1)) ** 2
    spectrum = np.zeros(still.shape, complex)
    for line in range(128):
        voxels = levels[30 * line] / 0.1
        warped = ndimage.map_coordinates(still, [right, up + voxels * share])
        spectrum[:, line] = centred_spectrum(warped, axis=1)[:, line]
    expected = magnitude(spectrum, axis=1)
    assert error(found.slices["Not gated"] - still, expected - still) < 0.1
    assert error(found.slices["Gated"], still) < error(expected, still) / 3


@pytest.mark.slow
def test_video_to_scan_finds_its_point_in_another_video(tmp_path):
    cv2 = pytest.importorskip("cv2")
    # A small patch moves sideways, far from the notebook's own disc, before a busy background.
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 240, 128)), (0, 2, 2))
    background, texture = np.clip(128 + 300 * noise, 0, 255)
    shifts = 8 * np.sin(np.pi * np.arange(150) / 50) ** 4
    rows, columns = np.indices(background.shape)
    path = tmp_path / "clip.avi"
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 30, (128, 240), False)
    for shift in shifts:
        on_patch = (np.abs(rows - 170) < 40) & (np.abs(columns - 55 - shift) < 40)
        frame = np.where(on_patch, ndimage.shift(texture, (0, shift), order=1), background)
        writer.write(frame.astype(np.uint8))
    writer.release()

    notebook = stored("video-to-scan")
    settings = code_cells(notebook)[0]
    settings.source = settings.source.replace("video_path = None", f"video_path = {str(path)!r}")
    found = values_after(notebook, {"tracked": "tracked.values"}, tmp_path)
    assert np.abs(found.tracked / 0.045 - shifts).max() < 0.25


@pytest.mark.slow
def test_compensation(run):
    found = run(
        "compensation",
        "uncompensated",
        "by_latency",
        "latency_curves",
        "noise_curves",
        "gating",
        "four_ways",
        breaths="(breaths.times, breaths.values)",
        errors="{name: tm.evaluation.nrmse(image, still) for name, image in repaired.items()}",
    )

    def depth(times):
        return np.interp(times, *found.breaths)

    # The RMS displacement of a ball of radius r is sqrt(shift^2 + 2/5 (r angle)^2).
    full_breath = np.sqrt(1**2 + 3**2 + 0.4 * (80 * np.radians(2)) ** 2)
    times = plane_times(256)
    motion = full_breath * rms(depth(times))
    assert found.uncompensated["Motion left (mm)"] == pytest.approx(motion, rel=0.01)

    # The tracker's noise adds three shifts and three turns, all independent.
    jitter = np.sqrt(3 * 0.02**2 + 3 * 0.4 * (80 * np.radians(0.02)) ** 2)
    # A pose is as old as the latency, plus half an update interval on average.
    unpredicted = found.by_latency.query("Prediction == 'No prediction'").set_index("Latency (s)")
    for latency in (0.05, 0.1, 0.2):
        lag = full_breath * rms(depth(times) - depth(times - latency - 0.01))
        missed = np.hypot(lag, jitter)
        assert unpredicted.loc[latency, "Motion left (mm)"] == pytest.approx(missed, rel=0.03)
    assert rises([*unpredicted["NRMSE"], found.uncompensated["NRMSE"]])
    quiet = found.latency_curves.loc[0.1]
    assert max(quiet["Kalman"], quiet["Constant velocity"]) < 0.6 * quiet["No prediction"]
    noisy = found.noise_curves.loc[0.2]
    assert noisy["Constant velocity"] > max(noisy["Kalman"], noisy["No prediction"])

    distances = full_breath * depth(np.arange(0, 3000, 0.01))
    for tolerance, scan_time in found.gating["Scan time (s)"].items():
        duration = gated_duration(distances <= tolerance, 0.01, 256, DURATION / 256)
        assert scan_time == pytest.approx(duration, rel=0.02)
    assert rises(-found.gating["NRMSE"])

    left = found.four_ways / found.four_ways.loc["Neither"]
    assert left.loc["Motion", "Field left (Hz)"] == pytest.approx(1)
    assert left.loc["Field", "Motion left (mm)"] == pytest.approx(1)
    assert left.loc["Both", "Motion left (mm)"] < 0.05
    assert left.loc["Both", "Field left (Hz)"] < 0.5
    assert left["NRMSE"].idxmin() == "Both"

    assert found.errors["As scanned"] == pytest.approx(found.uncompensated["NRMSE"], rel=0.01)
    assert found.errors["Corrected"] < found.errors["As scanned"] / 2


@pytest.mark.slow
def test_realignment(run):
    pytest.importorskip("ants")
    found = run("realignment", "distances", shifts="estimate.translation")
    # The last volume is read 30 s after the first, in a drift of 32 s.
    assert found.shifts[-1] == pytest.approx(np.array([1, 0, -1.5]) * 30 / 32, abs=0.2)
    none, by_volume, by_slice = found.distances.values()
    assert by_volume < none / 5
    assert by_volume < by_slice < none


@pytest.mark.slow
def test_explorer(run):
    metrics = pytest.importorskip("skimage.metrics")
    found = run(
        "explorer",
        still="still.numpy()[0]",
        head="head_explorer.children[0].children[-1].value",
        worm="worm_explorer.children[0].children[-1].value",
        unpredicted_worm="tm.demos.WormScan.of().score(0.5, 1, 'none')",
    )
    moved = spliced_nods(found.still, even_onsets(5), 4)
    similarity = metrics.structural_similarity(moved, found.still, data_range=np.ptp(found.still))
    assert float(found.head.removeprefix("SSIM")) == pytest.approx(similarity, abs=0.02)
    # Without prediction the worm crawls out of the slice, and hardly any likeness is left.
    assert found.unpredicted_worm < 0.2
    assert float(found.worm.removeprefix("SSIM")) > 0.6
