"""What the sampler's Python and compiled halves agree on: stencils, layout and lines."""

from typing import NamedTuple

import numpy as np

from ..._core.checks import Array

# Grid points in a stencil along each axis.
WIDTH = 5
ROW_WIDTH = 6  # along the inner axis, where they are read as one vector
STACK_WIDTH = 6  # across the rows of a stack, whose stencil is flat and cheap
MARGIN = 4  # grid points that each interpolated axis repeats at both ends
COEFFICIENTS = 6  # of the polynomial that gives a weight


class Layout(NamedTuple):
    """How a spectrum lies in its flat array of floats.

    Attributes:
        periods: The number of grid points along each axis, without margins.
        strides: Floats from one grid point to the next, along the first two axes.
        halved: Whether the image is real, so that only half of the inner axis is stored.
        stacked: Whether the first axis counts separate 2-D spectra.
        paired: If not 0, the number of halved layers, which are then complex. The first is the
            conjugate of the last, and so on.
    """

    periods: tuple[int, int, int]
    strides: tuple[int, int]
    halved: bool
    stacked: bool
    paired: int


class SpectrumLines(NamedTuple):
    """Straight lines through a spectrum, each evenly sampled.

    A sample at the frequency `k = (first, second, third)` is `exp(-i phase) F(source)`, where
    `(*source, phase) = k @ rows[pose]`. Along a line, only `third` changes.

    Attributes:
        rows: `(poses, 3, 4)`.
        beyond: For each pose, the share that is kept of a sample outside the Nyquist box.
        table: `(L, 4)`: each line's pose, `first`, `second`, and layer of a stack.
        third: The frequencies of an FFT along each line, in its order.
        variants: `(V, 4)`. Each line is read once for each: its place in the result, and what it
            adds to `first`, `second` and the layer. Those that share a place are summed. The
            Nyquist box is judged without these shifts, except for that of `first` in a stack.
    """

    rows: Array
    beyond: Array
    table: Array
    third: Array
    variants: Array = np.zeros((1, 4))

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of the samples: lines, places and points."""
        return len(self.table), int(self.variants[:, 0].max()) + 1, len(self.third)
