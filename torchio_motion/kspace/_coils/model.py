"""The forward model: the linear map from a still volume to the lines that a plan reads."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from ..._core.checks import Array
from ..._core.errors import warn
from ...motion import pose_math
from ...plan import ScanPlan
from .._sampler.lines import LineSet, Sampler, VolumeSampler
from .._sampler.planes import planes_from, sample_planes
from .._sampler.slices import SliceStack
from .._sampler.spectrum import Spectrum
from .._sampler.workers import fft_in_place, in_threads
from .layout import has_slices, in_storage_order, row_bins
from .patterns import Patterns
from .routes import HeldPose, LineWaves, PlaneWaves, Task
from .waves import USABLE, Waves, fit_waves

_AT_REST = -1  # in place of the number of a pose
_CLOUD_POINTS = 40_000
# A row with more poses than this is cheaper line by line than plane by plane.
_MOST_POSES_IN_A_PLANE = 6
_MOST_IMAGES = 512


class ForwardModel:
    """Each line is the spectrum of the moved head, times the coil's and the field's pattern.

    Lines at rest come from the FFT of the still volume, and the others by `_waves`.

    Args:
        plan: The scan. Its deformation is not part of the map.
        example: A `(P, Q, R)` volume that shows where the patterns have to be accurate.
        reversible: Whether `adjoint` is wanted. `forward` then takes no short cut that it lacks.
    """

    def __init__(self, plan: ScanPlan, example: Array, *, reversible: bool = False) -> None:
        self._plan = plan
        self._shape = plan.encoding.shape
        self._sliced = has_slices(plan)
        self._bins = row_bins(plan)
        self._reversible = reversible
        self._cloud = _drawn_from(example)
        self._patterns = Patterns(plan, pose_math.apply(plan.encoding.affine, self._cloud))
        self._held = HeldPose(self._patterns, self._bins, self._sliced)
        self._poses, self._numbers = _numbered(in_storage_order(plan, plan.seen_poses))

    def forward(
        self, volume: Array, shares: Array | None = None, *, as_images: bool = False
    ) -> Array:
        """`(coils, rows, Q, R)` lines of a `(P, Q, R)` volume, each times its share if given.

        `as_images` gives the inverse FFT of each row, which spares a row at rest both transforms.
        """
        weights = self._weights(shares)
        coils = self._patterns.coil_count
        lines = np.zeros((coils, len(self._bins), *self._shape[1:]), np.complex64)
        moving = self._only(weights, self._numbers != _AT_REST)
        if moving.any():
            add = self._add_moved_slices if self._sliced else self._add_moved
            add(volume, moving, lines)
        if as_images:
            self._held.to_images(lines, np.flatnonzero(moving.any(axis=(1, 2))))
        resting = self._only(weights, self._numbers == _AT_REST)
        if resting.any():
            self._held.forward(volume, resting, lines, as_images=as_images)
        return lines

    def adjoint(self, lines: Array) -> Array:
        """The conjugate transpose of `forward`, for a scan without separate slices."""
        weights = self._weights(None)
        sampler = VolumeSampler(Spectrum.empty(self._shape), self._plan.encoding, self._poses)
        moving = self._only(weights, self._numbers != _AT_REST)
        for pose in self._imaged_poses:
            image = np.zeros(self._shape, np.complex64)
            self._held.adjoint(lines, self._only(moving, self._numbers == pose), image)
            fft_in_place(image, (0, 1, 2))
            planes = LineSet.of_planes(np.arange(len(image)), np.array(pose), self._shape[1])
            sampler.add(planes, image.reshape(-1, 1, self._shape[2]) / image.size)
        if not self._imaged_poses:
            for number in np.flatnonzero(moving.any(axis=(1, 2))):
                for route, task in self._tasks(number, moving):
                    route.adjoint(sampler, task, lines[:, number])
        volume = sampler.spectrum.to_volume()
        resting = self._only(weights, self._numbers == _AT_REST)
        if resting.any():
            self._held.adjoint(lines, resting, volume)
        return volume

    def _add_moved(self, volume: Array, weights: Array, lines: Array) -> None:
        rows = np.flatnonzero(weights.any(axis=(1, 2)))
        encoding = self._plan.encoding
        if self._patterns.uniform and not self._reversible:
            poses = in_storage_order(self._plan, self._plan.seen_poses)[rows]
            planes = sample_planes(volume, encoding, self._bins[rows], poses)
            for number, plane in zip(rows, planes, strict=True):
                lines[0, number] += plane * weights[number]
            return
        sampler = VolumeSampler(Spectrum.of(volume), encoding, self._poses)
        if self._imaged_poses:
            self._add_images(partial(self._volume_at, sampler), weights, lines)
            return

        def add_row(number: int) -> None:
            for route, task in tasks[number]:
                route.forward(sampler, task, lines[:, number])

        tasks = {number: list(self._tasks(number, weights)) for number in rows}
        in_threads(add_row, list(tasks))

    def _add_moved_slices(self, volume: Array, weights: Array, lines: Array) -> None:
        stack = SliceStack(
            volume, self._plan.encoding, self._poses, self._plan.acquisition.extend_stack
        )
        if self._imaged_poses:
            self._add_images(partial(self._slices_at, stack), weights, lines)
            return
        waves = self._plane_waves

        def add_slice(number: int, sampler: Sampler) -> None:
            line_set = LineSet(self._bins, np.array(number), self._numbers[:, number])
            route = LineWaves(waves, self._shape, number)
            route.forward(sampler, Task(line_set, weights[:, number]), lines[:, :, number])

        slices = range(self._shape[1])
        poses = [self._numbers[weights[:, each].any(axis=1), each] for each in slices]
        stack.for_each_slice(add_slice, poses)

    def _add_images(self, image_at: Callable[[int], Array], weights: Array, lines: Array) -> None:
        for pose in self._imaged_poses:
            served = self._only(weights, self._numbers == pose)
            if served.any():
                self._held.forward(image_at(pose), served, lines)

    def _volume_at(self, sampler: Sampler, pose: int) -> Array:
        bins = np.arange(self._shape[0])
        image = planes_from(sampler.sample, bins, np.full((len(bins), 1), pose), self._shape)
        fft_in_place(image, (0, 1, 2), inverse=True)
        return image

    def _slices_at(self, stack: SliceStack, pose: int) -> Array:
        bins = np.arange(self._shape[0])
        poses = np.full(len(bins), pose)
        image = np.empty(self._shape, np.complex64)

        def cut(number: int, sampler: Sampler) -> None:
            image[:, number] = sampler.sample(LineSet(bins, np.array(number), poses))[:, 0]

        stack.for_each_slice(cut, [poses[:1]] * self._shape[1])
        fft_in_place(image, (0, 2), inverse=True)
        return image

    def _tasks(self, number: int, weights: Array) -> Iterator[tuple[PlaneWaves | LineWaves, Task]]:
        """How the moved lines of one row are served."""
        numbers = self._numbers[number]
        lines = LineSet(self._bins[number], np.arange(self._shape[1]), numbers)
        if self._line_by_line[number]:
            yield self._line_route, Task(lines, weights[number])
            return
        for pose in np.setdiff1d(numbers, _AT_REST):
            served = self._only(weights[number], numbers == pose)
            yield self._plane_route, Task(lines._replace(poses=pose), served)

    def _weights(self, shares: Array | None) -> Array:
        """`(rows, Q, terms)`."""
        weights = self._patterns.weights
        if shares is not None:
            weights = weights * in_storage_order(self._plan, shares)[..., None].astype(np.float32)
        return np.broadcast_to(weights, (len(weights), self._shape[1], weights.shape[2]))

    @staticmethod
    def _only(weights: Array, chosen: Array) -> Array:
        return np.multiply(weights, chosen[..., None])

    @cached_property
    def _line_by_line(self) -> Array:
        """For each row, whether it has too many poses to sample a whole plane for each."""
        if self._sliced:
            return np.zeros(len(self._numbers), bool)
        most = 1 if self._patterns.uniform else _MOST_POSES_IN_A_PLANE
        return np.array([len(np.setdiff1d(row, _AT_REST)) > most for row in self._numbers])

    @cached_property
    def _imaged_poses(self) -> range:
        """All poses if the patterns are too rough for waves, and otherwise none."""
        by_plane = (self._numbers != _AT_REST).any(axis=1) & ~self._line_by_line
        errors = [0.0]
        if by_plane.any():
            errors.append(self._plane_waves.error)
        if self._line_by_line.any():
            errors.append(self._line_waves.error)
        if max(errors) <= USABLE:
            return range(0)
        if len(self._poses) <= _MOST_IMAGES:
            return range(len(self._poses))
        warn(
            f"the coil maps or the field are too rough for {len(self._poses):,} poses, so moved"
            f" lines are only within {max(errors):.1%}; smooth the maps, also outside the head"
        )
        return range(0)

    @cached_property
    def _plane_waves(self) -> Waves:
        return fit_waves(self._patterns, self._plan.encoding, self._moved_cloud, along_q=False)

    @cached_property
    def _line_waves(self) -> Waves:
        return fit_waves(self._patterns, self._plan.encoding, self._moved_cloud, along_q=True)

    @cached_property
    def _plane_route(self) -> PlaneWaves:
        return PlaneWaves(self._plane_waves, self._shape)

    @cached_property
    def _line_route(self) -> LineWaves:
        return LineWaves(self._line_waves, self._shape)

    @cached_property
    def _moved_cloud(self) -> Array:
        """The cloud, with each point at one of the poses."""
        moves = self._plan.encoding.in_voxels(self._poses)
        drawn = moves[np.random.default_rng(1).integers(len(moves), size=len(self._cloud))]
        return np.asarray(np.einsum("nij,nj->ni", drawn[:, :3, :3], self._cloud) + drawn[:, :3, 3])


def _numbered(poses: Array) -> tuple[Array, Array]:
    """The distinct `(N, 4, 4)` poses other than rest, and each line's number among them."""
    moved = ~pose_math.is_identity(poses)
    keys = np.ascontiguousarray(poses[moved][:, :3].round(10) + 0.0).reshape(-1, 12)
    _, first, which = np.unique(keys.view("V96").ravel(), return_index=True, return_inverse=True)
    numbers = np.full(moved.shape, _AT_REST)
    numbers[moved] = which
    return poses[moved][first], numbers


def _drawn_from(volume: Array) -> Array:
    """`(N, 3)` voxel coordinates, drawn in proportion to the magnitude of a volume."""
    steps = np.maximum(np.array(volume.shape) // 64, 1)
    thinned = np.abs(volume[:: steps[0], :: steps[1], :: steps[2]])
    running = (thinned + np.float64(1e-30)).cumsum()
    rng = np.random.default_rng(0)
    picks = np.searchsorted(running, rng.random(_CLOUD_POINTS) * running[-1])
    voxels = np.column_stack(np.unravel_index(picks, thinned.shape)) * steps
    spread: Array = voxels + rng.integers(steps, size=voxels.shape)
    return spread.clip(max=np.subtract(volume.shape, 1))
