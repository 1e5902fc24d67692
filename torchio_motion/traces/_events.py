"""Schedules from BIDS events."""

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import FileError
from .._core.files import PathLike
from .._core.tables import Table


def read_onsets(path: PathLike, trial_type: str | None = None, delay: float = 0) -> Array:
    """The cue onsets of a BIDS `events.tsv`, in order, for `NodMotion(onsets=...)`.

    Args:
        path: The file.
        trial_type: Keep only these events. Needed if the file has more than one type.
        delay: Seconds from a cue to the start of the movement.
    """
    table = Table(path, key="onset")
    onsets = table.numbers(["onset"])[:, 0]
    typed = trial_type is not None or table.has("trial_type")
    types = np.array(table.texts("trial_type") if typed else [""] * len(onsets))
    known = sorted(set(types.tolist()))
    if (trial_type is None and len(known) > 1) or trial_type not in (None, *known):
        raise FileError(f"{path}: choose trial_type= (--trial-type) from {', '.join(known)}")
    chosen = np.full(len(onsets), True) if trial_type is None else types == trial_type
    for row in np.flatnonzero(chosen & np.isnan(onsets))[:1]:
        raise table.error(row, "has no value", "onset")
    return np.unique(onsets[chosen]) + checks.number("delay", delay)
