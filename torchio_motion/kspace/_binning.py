"""Sort lines by motion state after the scan, and reconstruct each state."""

from dataclasses import dataclass

import numpy as np
import torch

from .._core import checks
from .._core.checks import Array
from .._core.errors import MotionError
from ..motion import Waveform
from ..motion.scores import BALL_RADIUS
from ._raw import KSpace
from ._reconstruction import reconstruct
from .readout import Readout


@dataclass(frozen=True, eq=False)
class States:
    """One entry for each motion state, from the lowest signal to the highest.

    Attributes:
        images: `(states, I, J, K)` magnitudes.
        levels: The median signal of each state's lines.
        coverage: The share of k-space that was read in each state.
    """

    images: torch.Tensor
    levels: Array
    coverage: Array


def bin_states(raw: KSpace, states: int = 4, signal: Waveform | None = None) -> States:
    """Split the lines into equally full states. A line that a state lacks comes from the average
    that was nearest to it, so this needs several `averages`: about twice the number of states.

    `signal` is a measured waveform. By default it is the deformation's, or else the main component
    of the true poses.
    """
    readout = raw._readout
    count = checks.integer("states", states, minimum=1)
    averages = readout.lines.averages
    if averages < 2:
        raise MotionError("binning needs each line more than once: give Acquisition some averages")
    values = _signal(readout) if signal is None else Waveform.coerce(signal).at(readout.times)
    values = readout.in_storage_order(values).reshape(averages, -1, values.shape[1])
    cuts = np.quantile(values, np.linspace(0, 1, 2 * count + 1))
    rows = raw._rows()
    images = []
    coverage = []
    for low, level, high in zip(cuts[:-1:2], cuts[1::2], cuts[2::2], strict=True):
        inside = (values >= low) & (values <= high)
        gaps = np.abs(values - level)
        chosen = np.where(inside.any(axis=0), inside, gaps == gaps.min(axis=0))
        weights = (averages * chosen / chosen.sum(axis=0)).reshape(-1, values.shape[2], 1)
        image = reconstruct(rows * torch.from_numpy(weights.astype(np.float32)), readout)
        images.append(raw._stored(image).abs())
        coverage.append(inside.any(axis=0).mean())
    return States(torch.cat(images), cuts[1::2], np.array(coverage))


def _signal(readout: Readout) -> Array:
    if readout.levels is not None:
        return readout.levels
    gaps = (readout.true - np.eye(4)).reshape(-1, 4, 4)[:, :3]
    turns = gaps[..., :3].reshape(-1, 9) * BALL_RADIUS / np.sqrt(5)
    moves = np.hstack([turns, gaps @ [*readout.encoding.grid.center, 1]])
    main = moves @ np.linalg.eigh(np.cov(moves.T))[1][:, -1]
    return (main if main.sum() >= 0 else -main).reshape(readout.times.shape)
