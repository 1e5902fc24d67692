"""Schedules from BIDS events."""

import re
import unicodedata

import numpy as np

from .._core import checks
from .._core.checks import Array
from .._core.errors import FileError, warn
from .._core.files import PathLike
from .._core.text_files.tables import Table


def read_onsets(path: PathLike, trial_type: str | None = None, delay: float = 0) -> Array:
    """Read the cues of a BIDS `events.tsv`, for `NodMotion(onsets=...)`.

    Args:
        path: The `events.tsv` file.
        trial_type: The type of the events to keep. A file with more than one type needs it.
            Spellings that differ only in case or punctuation are one type, with a warning.
        delay: The time in seconds from a cue to the start of the movement.

    Returns:
        The `(N,)` onsets in seconds, in order and without repeats.

    Raises:
        FileError: The file is missing, the type is missing or unknown, or a chosen event has no
            onset.
    """
    table = Table(path, key="onset")
    onsets = table.numbers(["onset"])[:, 0]
    chosen = _rows_of_type(table, trial_type)
    missing = np.flatnonzero(chosen & np.isnan(onsets))
    if missing.size:
        raise table.error(missing[0], "has no value", "onset")
    starts: Array = np.unique(onsets[chosen]) + checks.number("delay", delay)
    repeats = np.count_nonzero(chosen) - len(starts)
    if repeats:
        warn(f"{path}: {repeats} events repeat the onset of another and are left out")
    return starts


def _rows_of_type(table: Table, trial_type: str | None) -> Array:
    if trial_type is None and not table.has("trial_type"):
        return np.full(len(table), True)
    types = table.texts("trial_type")
    known = sorted(set(types))
    if trial_type is None and len(set(map(_simplified, known))) == 1:
        trial_type = known[0]
    spellings = []
    if trial_type is not None:
        spellings = [each for each in known if _simplified(each) == _simplified(str(trial_type))]
    if not spellings and not any(known):
        raise FileError(f"{table.path}: its column trial_type is empty, so no type can be chosen")
    if not spellings:
        raise FileError(f"{table.path}: choose trial_type= (--trial-type) from {', '.join(known)}")
    if len(spellings) > 1:
        warn(f"{table.path}: {' and '.join(map(repr, spellings))} are taken as one trial type")
    return np.array([each in spellings for each in types])


def _simplified(trial_type: str) -> str:
    """A type without its case, word breaks and full stop. A last sign, as in `CS-`, stays."""
    folded = unicodedata.normalize("NFKC", trial_type).casefold().strip(" .")
    return re.sub(r"(?<=\w)[\s_-]+(?=[^\W\d])", "_", folded)
