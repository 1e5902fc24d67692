"""Sort a brain's voxels into three tissues, under a prior that neighbours share a tissue."""

import numpy as np

from ..._core.checks import Array
from ..regions.morphology import interior
from ..robust import scaled_mad
from ._intensity_levels import Levels

CSF = 1
GREY = 2
WHITE = 3

# The log odds that a voxel gains when all its neighbours agree. Dice against FreeSurfer's labels
# changes by under 0.01 between 3 and 16.
_PRIOR = 8.0
_ROUNDS = 5
# Where grey matter begins between CSF's level and its own. It is past half-way because the two
# banks of a narrow sulcus brighten the CSF between them.
_GREY_BORDER = 0.62
_LEAST_NOISE = 0.01  # of white matter's level


def classify(data: Array, brain: Array, levels: Levels, spacing: Array) -> Array:
    """Labels by a Gaussian mixture with a Markov random field, in the mean-field approximation.

    The mixture's variance is that of deep white matter. In a clean scan the intensity thus
    decides. The more ripple or noise there is, the more the neighbours decide, so that a dark
    stripe in white matter stays white matter and adds to its spread.

    Args:
        data: `(I, J, K)` intensities without their bias field.
        brain: The voxels to label.
        levels: Each tissue's intensity.
        spacing: The voxel size in mm.

    Returns:
        `CSF`, `GREY` or `WHITE` within the brain, and 0 outside.
    """
    white_gap = levels.white - levels.grey
    grey_gap = levels.grey - levels.csf
    white_border = levels.grey + white_gap / 2
    grey_border = levels.csf + _GREY_BORDER * grey_gap
    deep_white = deep_part(brain & (data > white_border), spacing)
    noise = scaled_mad(data[deep_white]) if deep_white.any() else 0
    variance = max(noise, _LEAST_NOISE * levels.white) ** 2

    odds_of_grey = (data - grey_border) * (grey_gap / variance)
    odds_of_white = (data - white_border) * (white_gap / variance)
    labels = np.full(data.shape, CSF, np.uint8)
    labels[_more_likely(odds_of_grey, spacing)] = GREY
    labels[_more_likely(odds_of_white, spacing)] = WHITE
    labels[~brain] = 0
    return labels


def deep_part(white: Array, spacing: Array) -> Array:
    """The part of a mask of white matter whose voxels hold no other tissue."""
    return interior(white, reach=1.5, share=0.85, spacing=spacing)


def _more_likely(log_odds: Array, spacing: Array) -> Array:
    """Where the brighter of two classes wins, given each voxel's own log odds for it."""
    evidence = np.ascontiguousarray(log_odds / 2, np.float32)
    # A far neighbour says less: the pull falls with the square of distances over 1 mm.
    # Six neighbours share the prior, and `evidence` holds half of the log odds.
    pulls = (_PRIOR / 12 / np.maximum(spacing, 1) ** 2).astype(np.float32)
    belief: Array = np.tanh(evidence)
    for _ in range(_ROUNDS):
        total = evidence.copy()
        for axis, pull in enumerate(pulls):
            votes = np.moveaxis(pull * belief, axis, 0)
            along = np.moveaxis(total, axis, 0)
            along[1:] += votes[:-1]
            along[:-1] += votes[1:]
        # A full step would let neighbours swap classes back and forth.
        belief = 0.3 * belief + 0.7 * np.tanh(total)
    return belief > 0
