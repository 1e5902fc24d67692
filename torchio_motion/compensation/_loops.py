"""What the scanner's control loops share."""

import math
from collections.abc import Callable

from .._core.checks import Array
from ..plan import CompensationError

_MAX_SAMPLES = 5_000_000


class Readings:
    """A causal loop's output, worked out only as far in time as it is asked for.

    A later step may lengthen the scan, so no loop knows how long it has to run.

    Args:
        run: Gives the loop's rows from the start until a time in seconds. A longer run must begin
            with the same rows.
        horizon: Seconds that the first run covers at least.
    """

    def __init__(self, run: Callable[[float], Array], horizon: float) -> None:
        self._run = run
        self._horizon = horizon
        self._rows: Array | None = None

    def until(self, end: float) -> Array:
        """The rows from the start until at least `end` seconds."""
        if self._rows is None or end > self._horizon:
            if end > self._horizon:
                self._horizon = max(end, 1.5 * self._horizon)
            self._rows = self._run(self._horizon)
        return self._rows


def sample_count(name: str, seconds: float, interval: float) -> int:
    """How many samples, `interval` apart, reach past `seconds`."""
    count = math.floor(seconds / interval) + 2
    if count > _MAX_SAMPLES:
        raise CompensationError(f"{name} of {interval:g} s needs {count:,} samples; raise it")
    return count
