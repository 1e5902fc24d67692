import re

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import head_image, save
from torchio_motion._core.volumes import Volume
from torchio_motion.cli import main
from torchio_motion.demos._head_picture import draw_scans
from torchio_motion.demos._head_scans import HeadScans
from torchio_motion.evaluation import report_parts
from torchio_motion.transforms.torchio.images import VERSION

pytest.importorskip("matplotlib")
pytest.importorskip("nilearn")


@pytest.fixture(scope="module")
def scans():
    data, affine = head_image(3)
    return HeadScans.of(Volume(data[0].numpy().copy(), affine))


@pytest.mark.skipif(VERSION != 1, reason="TorchIO 2 moves the centre of k-space too")
def test_torchio_encodes_phase_from_front_to_back(scans):
    """TorchIO keeps the middle third of the lines still, along its phase-encode axis only."""
    error = np.abs(np.fft.fftn(scans.baseline - scans.still.data))
    central = [np.moveaxis(error, axis, 0)[:5].mean() for axis in range(3)]
    assert central[1] < 1e-3 * min(central[0], central[2])


def test_torchio_sees_the_same_head_however_it_is_stored_or_placed(scans):
    still = scans.still
    affine = still.affine[:, [2, 0, 1, 3]]
    affine[:3, 3] += 500
    stored_otherwise = HeadScans.of(Volume(still.data.transpose(2, 0, 1), affine))
    assert np.array_equal(stored_otherwise.baseline, scans.baseline)


def test_the_picture_shows_the_scans_and_their_differences(scans):
    figure = draw_scans(scans, "A head")
    pictures = [axes.images[0].get_array().T for axes in figure.axes if axes.images]
    still = pictures[0]
    ten_nods = pictures[2]
    difference = pictures[-2]
    assert np.allclose(difference, ten_nods - still)

    slices = np.moveaxis(scans.still.data, 2, 0)
    shares = [part / max(part.max(), 1e-9) for part in slices]
    index = np.argmin([np.abs(part - still / still.max()).max() for part in shares])
    white = slices[index].max() / still.max()
    assert np.allclose(ten_nods * white, scans.nodded["10 nods"].data[:, :, index], atol=1e-5)
    # The template's white matter lies at 222 of 255.
    assert white == pytest.approx(222 / 255, rel=0.05)


def test_a_single_slice_is_drawn_and_python_prints_nothing(head, tmp_path, capsys):
    data, affine = head
    scan = save(tmp_path / "slice.nii", data[:, 40:41], affine)
    assert tm.demos.head(tmp_path / "demo", scan).is_file()
    assert not capsys.readouterr().out


@pytest.mark.slow
def test_the_demo_rings_as_real_nods_do(tmp_path, capsys, monkeypatch):
    """The ripple is that of MR-ART's table, and the bands are those of its sub-988653."""
    measured = {}
    add_paired = report_parts.add_paired

    def keep_lines(report, ripples, lines, acquisition):
        measured.update(lines)
        add_paired(report, ripples, lines, acquisition)

    monkeypatch.setattr(report_parts, "add_paired", keep_lines)
    assert main(["demo", "--output", str(tmp_path)]) == 0
    assert re.findall(r"\[(\d)/4\]", capsys.readouterr().out) == ["1", "2", "3", "4"]
    page = (tmp_path / "report.html").read_text()
    assert "This head is synthetic" in page
    assert "--image" in page

    five, ten = map(float, re.findall(r'nods</td><td class="number">([\d.]+)', page))
    assert 34 / 1.5 < five < 34 * 1.5
    assert 51.5 / 1.5 < ten < 51.5 * 1.5
    assert ten > 1.2 * five
    bands = np.array(measured["5 nods"].peaks())
    for real in (35, 81):
        assert np.abs(bands - real).min() <= 3
