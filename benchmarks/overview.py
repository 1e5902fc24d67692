"""Draw the README's picture: a volume, a stack and a series, still and after a random draw."""

import argparse
from pathlib import Path

import matplotlib.style
import numpy as np
import torchio as tio
from gallery import PANEL_WIDTH, SEED, canonical, in_full_range, save_small

import torchio_motion as tm
from torchio_motion.evaluation.plots.closeup import Closeup
from torchio_motion.evaluation.plots.figures import new_figure

MOTION = tm.RandomHeadMotion(severity=0.8, kinds="nod", phase_encode="AP")
SERIES_MOTION = tm.RandomSeriesMotion(framewise_displacement=1, kinds="spikes")


def moved(transform, voxels, affine):
    return transform.draw(voxels, affine, SEED).apply_to(voxels, affine).numpy()


def draw_series(column, path):
    """The volume that changes most, cut across its slices."""
    series = tio.ToCanonical()(tio.ScalarImage(path))
    still = series.data.float()
    after = moved(SERIES_MOTION, still, series.affine)
    still = still.numpy()
    worst = np.square(np.diff(after - still, axis=-1)).sum(axis=(1, 2, 3)).argmax()
    middle = round(0.45 * still.shape[1])
    spacing = np.linalg.norm(series.affine[:3, :3], axis=0)
    window = {"vmin": 0, "vmax": np.percentile(still[worst, middle], 99.5)}
    for axes, volumes in zip(column, (still, after), strict=True):
        cut = volumes[worst, middle].T
        axes.imshow(cut, "gray", origin="lower", aspect=spacing[2] / spacing[1], **window)
        axes.set_adjustable("datalim")
        axes.set_axis_off()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("volume", "stack", "series", "picture"):
        parser.add_argument(name, type=Path)
    arguments = parser.parse_args()
    matplotlib.style.use("dark_background")
    figure = new_figure(3.5 * PANEL_WIDTH, 2.5 * PANEL_WIDTH)
    columns = figure.subplots(2, 3, width_ratios=(1, 1, 1.4)).T
    for column, path in zip(columns, (arguments.volume, arguments.stack), strict=False):
        scan = canonical(path)
        closeup = Closeup.of(scan.data, scan.grid)
        if path == arguments.stack:
            closeup = in_full_range(closeup)
        after = moved(MOTION, scan.tensor(), scan.affine)[0]
        for axes, voxels in zip(column, (scan.data, after), strict=True):
            closeup.draw(axes, voxels)
            axes.patches[0].remove()
    draw_series(columns[2], arguments.series)
    for column, title in zip(columns, ("Volume", "Stack", "Series"), strict=True):
        column[0].set_title(title, fontsize=13)
    for axes, label in zip(columns[0], ("Still", "Moved"), strict=True):
        axes.set_ylabel(label, fontsize=13)
    save_small(figure, arguments.picture)


if __name__ == "__main__":
    main()
