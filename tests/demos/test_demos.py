import os
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

import torchio_motion as tm
from tests.support import ROOT, error
from torchio_motion.cli import main
from torchio_motion.demos import WormScan, imageable
from torchio_motion.tracking import WormTrack

pytest.importorskip("cv2")


def straight(offset=(0, 0)):
    """A still worm of 750 pixels, so that a video pixel is an MR pixel."""
    line = np.column_stack([np.linspace(0, 750, 50), np.zeros(50)]) + offset
    return WormTrack(np.tile(line, (80, 1, 1)), np.zeros(80, bool))


def test_a_miss_shifts_the_image_or_shows_another_slice():
    aside, further = (WormScan([], straight(), straight(o), 0) for o in ((0, 5), (3 * 750 / 49, 0)))
    assert error(aside.image(0.5), np.roll(aside.true_image(0.5), -5, axis=0)) < 0.01
    assert error(further.image(20 / 49), further.true_image(23 / 49)) < 0.01


def test_prediction_helps_most_at_long_horizons():
    scan = WormScan.of()
    assert (
        scan.score(0.52, 1)
        > scan.score(0.52, 10)
        > max(scan.score(0.52, 10, m) for m in ("centroid", "latest", "none"))
    )


def test_the_papers_rule():
    assert [
        imageable(*times) for times in ((0.05, 0.083, 0.01), (1, 0.083, 0.1), (1, 0.083, 0.076))
    ] == ["no", "restricted", "yes"]


@pytest.mark.slow
@pytest.mark.parametrize(("name", "part"), [("worm", "Reischl et al."), ("pet", "Events lost")])
def test_reports(name, part, tmp_path):
    assert main(["demo", name, "--output", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text()
    assert part in page
    assert page.count("data:image/png") == 2


def test_the_head_explorer_follows_its_controls(head):
    pytest.importorskip("ipywidgets")
    controls, picture = tm.demos.explore_head(head[0]).children
    nods, *_, status = controls.children
    before = bytes(picture.value)
    nods.value = 0
    assert bytes(picture.value) != before
    assert status.value == "SSIM 1.000"


@pytest.mark.slow
def test_the_explorer_in_a_browser(tmp_path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "voila", ROOT / "notebooks" / "explorer.ipynb", "--no-browser"]
    server = subprocess.Popen(
        [*command, f"--port={port}", "--Voila.ip=127.0.0.1"],
        env=os.environ | {"JUPYTER_RUNTIME_DIR": str(tmp_path)},
    )
    try:
        for _ in range(300):
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", port)):
                    break
            time.sleep(0.2)
        with playwright.sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=chromium).new_page()
            page.route(
                lambda url: not url.startswith(f"http://127.0.0.1:{port}"),
                lambda route: route.abort(),
            )
            page.goto(f"http://127.0.0.1:{port}", timeout=180_000)
            for i, choice in enumerate(("RL", "No prediction")):
                status = page.get_by_text("SSIM").nth(i)
                before = status.inner_text(timeout=180_000)
                page.locator("select").nth(i).select_option(label=choice)
                playwright.expect(status).not_to_have_text(before, timeout=60_000)
                assert (
                    page.locator("img.widget-image").nth(i).evaluate("image => image.naturalWidth")
                    > 500
                )
            page.screenshot(path=tmp_path / "explorer.png", full_page=True)
    finally:
        server.terminate()
        server.wait()
