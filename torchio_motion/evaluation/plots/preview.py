"""A grid of draws from a transform, to look at before training on it."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._core import checks
from ..._core.errors import warn
from ..._core.volumes import ImageLike
from ...acquisition.description import described_volume
from ...motion import Trajectory, pose_math
from ...transforms import FixedMotionTransform, MotionTransform, TrajectoryMotion
from ...transforms.adapters.options import for_scan, motion_within, stated_kind
from ...transforms.drawing.severity import relative_error, severity_of
from .figures import new_figure
from .motion import draw_trace
from .slices import Framing, as_ras, view_along, view_of_stack

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..._core.grid import Grid

__all__ = ["preview"]

_USUAL_DRAWS = 7
_MOST_DRAWS = 63
_COLUMNS = 4
_PANEL_WIDTH = 3.2  # inches
_TRACE_HEIGHT = 0.3  # of the panel's width
_LABEL_HEIGHT = 0.45  # inches, for the title and the ticks


def preview(
    transform: object, image: ImageLike, *, draws: int | None = None, seed: int = 0
) -> Figure:
    """Draw a still scan beside draws of a transform, each with its trace, amplitude and severity.

    Every draw moves, whatever the transform's `p`. The severity is measured in the result. A stack
    of slices is drawn in its own plane.

    Args:
        transform: Any transform of this package, or a MONAI, torch or nnU-Net adapter around one.
        image: A path, an array, a tensor, or a TorchIO, MONAI or nibabel image of one channel.
        draws: How many to show, from 1 to 63. The default is 7, or 1 for a fixed transform.
        seed: The seed of the draws.

    Returns:
        The matplotlib figure.

    Raises:
        MotionError: If `transform` is not one of this package, or `draws` is out of range.
        ImageError: If the image has several channels, or no slice to draw.
        MissingExtraError: If matplotlib is not installed.

    Examples:
        >>> import torchio_motion as tm
        >>> still = tm.datasets.mni_head(4)["t1"]
        >>> figure = tm.evaluation.preview(tm.RandomHeadMotion(), still, draws=1)
        >>> figure.axes[0].get_title()
        'Still'
    """
    motion = motion_within(transform)
    count = _count(motion, draws)
    rng = np.random.default_rng(checks.integer("seed", seed))
    volume, scan = described_volume(image, nan_as_empty=motion.nan_as_empty, **stated_kind(motion))
    motion = for_scan(motion, scan)
    own_view = view_of_stack(volume.grid, scan.slice_axis)
    grid = volume.grid
    still = volume.tensor()
    upright = as_ras(still[0].numpy(), grid)
    framing = Framing.of(upright, grid)
    usual_view = own_view or view_along(upright, None)

    columns = min(count + 1, _COLUMNS)
    rows = math.ceil((count + 1) / columns)
    heights = [framing.panel_height(usual_view), _TRACE_HEIGHT]
    row_height = _PANEL_WIDTH * sum(heights) + _LABEL_HEIGHT
    figure = new_figure(_PANEL_WIDTH * columns, row_height * rows)
    panels = figure.subplots(2 * rows, columns, squeeze=False, height_ratios=heights * rows)
    cells = list(zip(panels[0::2].ravel(), panels[1::2].ravel(), strict=True))
    for unused in (cells[0][1], *np.ravel(cells[count + 1 :])):
        unused.set_axis_off()
    framing.draw(cells[0][0], upright, usual_view)
    cells[0][0].set_title("Still", fontsize="medium")

    for picture, trace in cells[1 : count + 1]:
        drawn = motion.draw(still, volume.affine, rng)
        moved = drawn.apply_to(still, volume.affine)
        severity = severity_of(relative_error(moved, still))
        details, phase_axis = _describe(trace, drawn, grid)
        shown = as_ras(moved[0].numpy(), grid)
        framing.draw(picture, shown, own_view or view_along(shown, phase_axis))
        picture.set_title(f"Severity {severity:.2f}\n{details}", fontsize="medium")
    handles, labels = cells[1][1].get_legend_handles_labels()
    if handles:
        cells[0][1].legend(handles, labels, loc="center", ncols=2, frameon=False, fontsize="small")
    return figure


def _count(motion: MotionTransform, draws: int | None) -> int:
    if draws is None:
        return _USUAL_DRAWS if motion.is_random else 1
    count = checks.integer("draws", draws, minimum=1, maximum=_MOST_DRAWS)
    if count > 1 and not motion.is_random:
        warn(f"{type(motion).__name__} is not random, so one draw is shown and not {count}")
        return 1
    return count


def _describe(axes: Axes, drawn: FixedMotionTransform, grid: Grid) -> tuple[str, int | None]:
    """Draw the poses that the scan saw.

    Returns:
        The amplitude and the direction as text, and the RAS axis along which the ghosts spread.
    """
    if not isinstance(drawn, TrajectoryMotion):
        axes.set_axis_off()
        return "This transform tells no poses", None
    plan = drawn.plan(grid.affine, grid.shape)
    # The passes of a stack follow each other, so the scan's course needs a slice of each.
    _, columns = np.unique(plan.lines.passes, return_index=True)
    times, first = np.unique(plan.times[:, columns], return_index=True)
    poses = plan.seen_poses[:, columns].reshape(-1, 4, 4)[first]
    to_world = pose_math.rigid(plan.grid.frame, plan.grid.center, np.zeros(3))
    in_image = np.linalg.inv(to_world) @ poses @ to_world
    seen = Trajectory.from_matrices(times, in_image)
    if plan.deformation is None:
        draw_trace(axes, seen)
        degrees = np.ptp(seen.degrees, axis=0).max()
        amplitude = f"{degrees:.1f}°, {np.ptp(seen.translation, axis=0).max():.1f} mm"
    else:
        millimetres = plan.deformation.reach * plan.deformation.waveform.at(times)
        axes.plot(times, millimetres, linewidth=1)
        axes.set(xlabel="Time (s)", ylabel="mm")
        amplitude = f"{np.ptp(millimetres):.1f} mm"
    text = f"{amplitude}, encoded {drawn.acquisition.phase_encode}"
    if plan.lines.sliced:
        train = drawn.acquisition.echo_train
        text += f", {drawn.acquisition.sequence}" + (f" x{train}" if train > 1 else "")
    return text, plan.grid.axes.index(plan.encoding.axes[0])
