"""The three ways to get the lines of all coils from a moved head. Each has its adjoint.

Each adds to `(coils, rows, Q, R)` lines, and takes `(rows, Q, terms)` weights that are zero for
the lines that it is not to serve.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.checks import Array
from .._sampler.lines import LineSet, Sampler, VolumeSampler
from .._sampler.pointwise import between_nodes, enlarged, mixed
from .._sampler.workers import fft_in_place, in_threads, slabs
from .patterns import Patterns, PlaneMaps
from .waves import Waves

_SAMPLES_TOGETHER = 1 << 17


class HeldPose:
    """For an image of the head in one pose: multiply it by each pattern, and take the FFT.

    Args:
        patterns: Those of the scan.
        bins: Each row's FFT bin.
        sliced: Whether Q counts slices, and is not transformed.
    """

    def __init__(self, patterns: Patterns, bins: Array, sliced: bool) -> None:
        self._patterns = patterns
        self._bins = bins
        self._in_plane = (1,) if sliced else (0, 1)

    def forward(
        self, image: Array, weights: Array, lines: Array, *, as_images: bool = False
    ) -> None:
        """Add the lines of a `(P, Q, R)` image, or with `as_images` each row's inverse FFT."""
        for rows, maps, term_weights in self._terms(weights):
            planes = np.empty((len(rows), *image.shape[1:]), np.complex64)
            for coil, out in enumerate(lines):
                along_p = partial(self._expose, image, maps, coil, self._bins[rows], planes)
                in_threads(along_p, range(image.shape[1]))
                add = partial(self._add_plane, planes, rows, term_weights, out, as_images)
                in_threads(add, range(len(rows)))

    def to_images(self, lines: Array, rows: Array) -> None:
        """Replace some rows of the lines by their inverse FFT."""

        def transform(row: int) -> None:
            for plane in lines[:, row]:
                fft_in_place(plane, self._in_plane, inverse=True)

        in_threads(transform, list(rows))

    def adjoint(self, lines: Array, weights: Array, image: Array) -> None:
        """Add to a `(P, Q, R)` image."""
        axes = (0, *(1 + axis for axis in self._in_plane))
        for rows, maps, term_weights in self._terms(weights):
            for coil, coil_lines in enumerate(lines):
                spectrum = np.zeros_like(image)
                for row in rows:
                    spectrum[self._bins[row]] += coil_lines[row] * term_weights[row].conj()
                fft_in_place(spectrum, axes, inverse=True, scaled=False)
                for column in range(image.shape[1]):
                    image[:, column] += spectrum[:, column] * maps.plane(coil, column).conj()

    def _terms(self, weights: Array) -> Iterator[tuple[Array, PlaneMaps, Array]]:
        """For each term that is used: its rows, its maps and its `(rows, Q, 1)` weights."""
        for term in range(weights.shape[2]):
            rows = np.flatnonzero(weights[..., term].any(axis=1))
            if rows.size:
                yield rows, self._patterns.maps(term), weights[..., term, None]

    @staticmethod
    def _expose(
        image: Array, maps: PlaneMaps, coil: int, bins: Array, planes: Array, column: int
    ) -> None:
        exposed = maps.plane(coil, column)
        exposed *= image[:, column]
        fft_in_place(exposed, (0,))
        planes[:, column] = exposed[bins]

    def _add_plane(
        self, planes: Array, rows: Array, weights: Array, out: Array, as_image: bool, number: int
    ) -> None:
        plane = planes[number]
        line_weights = weights[rows[number]]
        if as_image and (line_weights == line_weights[0]).all():
            plane *= line_weights[0]
        else:
            fft_in_place(plane, self._in_plane)
            plane *= line_weights
            if as_image:
                fft_in_place(plane, self._in_plane, inverse=True)
        out[rows[number]] += plane


class Task(NamedTuple):
    """Some lines, and their `(lines, terms)` weights, which are zero for those not wanted."""

    lines: LineSet
    weights: Array


class PlaneWaves:
    """For a plane at one pose: sample it at a few frequencies along P."""

    def __init__(self, waves: Waves, shape: tuple[int, ...]) -> None:
        self._waves = waves
        self._shape = shape
        self._only_matrices = None
        if len(waves.coefficients) == 1:
            self._only_matrices = self._matrices(np.ones(1))

    def forward(self, sampler: Sampler, task: Task, lines: Array) -> None:
        """Add to one row's `(coils, Q, R)` lines, on this thread."""
        images = sampler.sample(task.lines._replace(shifts=self._waves.shifts))
        fft_in_place(images, (0, 2), inverse=True)
        for matrices, weights in self._parts(task):
            planes = mixed(matrices, images)
            fft_in_place(planes, (0, 2))
            planes *= weights[:, None, None]
            lines += planes.swapaxes(0, 1)

    def adjoint(self, sampler: VolumeSampler, task: Task, lines: Array) -> None:
        """Add one row's lines to the sampler's spectrum."""
        _, columns, points = lines.shape
        images = np.zeros((columns, len(self._waves.shifts), points), np.complex64)
        for matrices, weights in self._parts(task):
            planes = lines.swapaxes(0, 1) * weights[:, None, None].conj()
            fft_in_place(planes, (0, 2), inverse=True)
            images += mixed(matrices.swapaxes(1, 2).conj(), planes)
        fft_in_place(images, (0, 2))
        sampler.add(task.lines._replace(shifts=self._waves.shifts), images)

    def _parts(self, task: Task) -> Iterator[tuple[Array, Array]]:
        """`(Q, coils, waves, R)` matrices, each with the `(Q,)` weights of its lines.

        If the pattern is steady during the row, one part serves however many terms it has.
        """
        if self._only_matrices is not None:
            yield self._only_matrices, task.weights[:, 0]
            return
        served = np.count_nonzero(task.weights, axis=1) > 0
        steady = task.weights[served.argmax()]
        if (task.weights[served] == steady).all():
            yield self._matrices(steady), served.astype(np.float32)
            return
        for shares, weights in zip(np.eye(len(steady)), task.weights.T, strict=True):
            yield self._matrices(shares), weights

    def _matrices(self, shares: Array) -> Array:
        """The coefficients at every point of a plane, for a weighted sum of the terms."""
        nodes = np.einsum("t,t...->...", shares.astype(np.complex64), self._waves.coefficients)
        node_rows, coils, waves, node_points = nodes.shape
        flat = enlarged(nodes.reshape(node_rows, -1, node_points), *self._shape[1:])
        return flat.reshape(self._shape[1], coils, waves, self._shape[2])


class LineWaves:
    """For lines that each have their own pose: sample each at a few frequencies around its own.

    Args:
        waves: Along P and Q, or for a slice along P only.
        shape: That of the volume.
        column: The slice.
    """

    def __init__(self, waves: Waves, shape: tuple[int, ...], column: int = 0) -> None:
        self._shifts = waves.shifts
        nodes = between_nodes(waves.coefficients, shape[1], column)
        terms, coils, count, node_points = nodes.shape
        flat = enlarged(nodes.reshape(1, -1, node_points), 1, shape[2])
        self._matrix = flat.reshape(1, terms * coils, count, shape[2])

    def forward(self, sampler: Sampler, task: Task, out: Array) -> None:
        """Add to `(coils, lines, R)` samples, on this thread."""
        coils, _, points = out.shape
        for some, lines in self._pieces(task):
            profiles = sampler.sample(lines)
            fft_in_place(profiles, (2,), inverse=True)
            terms = mixed(self._matrix, profiles).reshape(len(profiles), -1, coils, points)
            summed = (terms * task.weights[some, :, None, None]).sum(axis=1)
            fft_in_place(summed, (2,))
            out[:, some] += summed.swapaxes(0, 1)

    def adjoint(self, sampler: VolumeSampler, task: Task, samples: Array) -> None:
        """Add `(coils, lines, R)` samples to the sampler's spectrum."""
        transposed = np.ascontiguousarray(self._matrix.swapaxes(1, 2).conj())
        for some, lines in self._pieces(task):
            summed = samples[:, some].swapaxes(0, 1)
            fft_in_place(summed, (2,), inverse=True)
            terms = summed[:, None] * task.weights[some, :, None, None].conj()
            profiles = mixed(transposed, terms.reshape(len(terms), -1, terms.shape[-1]))
            fft_in_place(profiles, (2,))
            sampler.add(lines, profiles)

    def _pieces(self, task: Task) -> Iterator[tuple[Array, LineSet]]:
        """The wanted lines, a few at a time, with their places among the task's."""
        wanted = np.flatnonzero(task.weights.any(axis=1))
        bins, columns, poses = np.broadcast_arrays(*task.lines[:3])
        for piece in slabs(len(wanted), self._matrix[0, 0].size, _SAMPLES_TOGETHER):
            some = wanted[piece]
            yield some, LineSet(bins[some], columns[some], poses[some], self._shifts)
