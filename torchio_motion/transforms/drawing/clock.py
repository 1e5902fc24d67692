"""When a sequence reads its planes, as the model of the harm needs to know it."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from ...acquisition.lines import Lines
from ...plan.encoding import Encoding

MOMENT = 1e-6  # seconds


class Clock(NamedTuple):
    """When the planes are read, for each FFT bin along the phase axis. All times are in seconds.

    The slices of one pass see nearly the same poses, and each pass is aligned by itself. Anything
    but a stack has one pass, and counts as one slice.

    Attributes:
        of_slices: `(S, N)` times in each of the slices that the model looks at.
        slice_passes: `(S,)` passes of those.
        of_passes: `(P, N)` times in a middle slice of each pass.
        starts: The times at which the sequence turns to another pass, after 0 for the first.
        order: The pass that begins at each of those.
    """

    of_slices: Array
    slice_passes: Array
    of_passes: Array
    starts: Array
    order: Array

    @classmethod
    def of(cls, lines: Lines, encoding: Encoding, slices: Array) -> "Clock":
        """For the slices with these indices in the image."""
        bins = encoding.centred_index(0)
        first = np.zeros(1, int)
        if not lines.has_slices:
            times = lines.per_plane(lines.times)[bins][None]
            return cls(times, first, times, np.zeros(1), first)
        by_column = lines.per_plane(lines.times[:, None])[bins].T
        passes = lines.passes
        columns = np.arange(len(passes))[:: encoding.signs[1]][slices]
        middles = []
        for number in range(passes.max() + 1):
            members = np.flatnonzero(passes == number)
            middles.append(members[np.argsort(by_column[members, 0])[len(members) // 2]])
        pass_of_shot = np.empty(lines.shot_count, int)
        pass_of_shot[lines.shots] = passes
        turns = np.flatnonzero(np.diff(pass_of_shot, prepend=-1))
        # The last line of a pass may lie on the very end of its shot.
        starts = turns * lines.interval + MOMENT
        return cls(
            by_column[columns], passes[columns], by_column[middles], starts, pass_of_shot[turns]
        )

    @property
    def middles(self) -> Array:
        """The median time of each pass."""
        ordered = np.sort(self.of_passes)
        count = ordered.shape[1]
        return np.asarray((ordered[:, count // 2] + ordered[:, (count - 1) // 2]) / 2)

    def passes_at(self, times: Array) -> Array:
        """The pass that is being read at each time."""
        numbers: Array = self.order[np.searchsorted(self.starts[1:], times, "right")]
        return numbers
