"""Sort lines by motion state after the scan, and reconstruct each state."""

from dataclasses import dataclass

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array
from ..._core.errors import MotionError
from ...motion import Waveform
from ...motion.scores import BALL_RADIUS
from ...motion.trajectory import warn_if_short
from ...plan import ScanPlan
from .._coils.layout import as_stored, in_storage_order
from .._coils.reconstruction import reconstruct
from .samples import KSpace


@dataclass(frozen=True, eq=False)
class States:
    """The result of `bin_states`, with the motion states from the lowest signal to the highest.

    Attributes:
        images: The `(states, I, J, K)` magnitude images.
        levels: The `(states,)` medians of the signal over each state's lines.
        coverage: The `(states,)` shares of k-space that were read in each state, from 0 to 1.
    """

    images: torch.Tensor
    levels: Array
    coverage: Array


def bin_states(raw: KSpace, states: int = 4, signal: Waveform | None = None) -> States:
    """Split the lines into equally full motion states, and reconstruct each.

    A line that a state lacks comes from the average that was nearest to it.

    Args:
        raw: A scan with several `averages`, ideally about twice as many as states.
        states: The number of motion states.
        signal: A measured waveform to sort by. By default it is the deformation's, or else the main
            component of the true poses.

    Returns:
        An image for each state, with its signal and its coverage of k-space.

    Raises:
        MotionError: Each line was read only once.
    """
    plan = raw.plan
    count = checks.integer("states", states, minimum=1)
    averages = plan.lines.averages
    if averages < 2:
        raise MotionError("binning needs each line more than once: give Acquisition some averages")
    columns = plan.times.shape[1]
    values = in_storage_order(plan, _signal(plan, signal)).reshape(averages, -1, columns)
    quantiles = np.quantile(values, np.linspace(0, 1, 2 * count + 1))
    borders = quantiles[::2]
    levels = quantiles[1::2]

    rows = raw._rows()
    images = []
    coverage = []
    for low, level, high in zip(borders[:-1], levels, borders[1:], strict=True):
        inside = (values >= low) & (values <= high)
        gaps = np.abs(values - level)
        chosen = np.where(inside.any(axis=0), inside, gaps == gaps.min(axis=0))
        weights = (averages * chosen / chosen.sum(axis=0)).reshape(-1, columns, 1)
        image = reconstruct(rows * weights.astype(np.float32), plan)
        images.append(raw._magnitude(as_stored(plan, image)))
        coverage.append(inside.any(axis=0).mean())
    return States(torch.cat(images), levels, np.array(coverage))


def _signal(plan: ScanPlan, measured: Waveform | None) -> Array:
    """The `(rows, columns)` values to sort the lines by."""
    if measured is not None:
        waveform = Waveform.coerce(measured)
        warn_if_short(waveform, plan.duration)
        return waveform.at(plan.times)
    if plan.levels is not None:
        return plan.levels
    gaps = (plan.head_poses - np.eye(4)).reshape(-1, 4, 4)[:, :3]
    # Scaled like this, the length of a row is the RMS displacement over a head-sized ball.
    turns = gaps[..., :3].reshape(-1, 9) * BALL_RADIUS / np.sqrt(5)
    shifts = gaps @ np.append(plan.grid.center, 1)
    moves = np.hstack([turns, shifts])
    main_direction = np.linalg.eigh(np.cov(moves.T)).eigenvectors[:, -1]
    component: Array = (moves @ main_direction).reshape(plan.times.shape)
    return component if component.sum() >= 0 else -component
