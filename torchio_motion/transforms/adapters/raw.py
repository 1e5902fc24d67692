"""Random motion in k-space that a scanner measured."""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike, PlainData
from ..._core.errors import AcquisitionError, ImageError
from ..._core.grid import Grid
from ...acquisition.directions import Direction
from ...kspace import MotionEncoding, shots_from_mask
from ...kspace.batches import OneCoil, maps_from_centre, still_image
from ...kspace.intensity import full_precision
from ...kspace.shots import ShotOrder
from ...motion import Trajectory
from ...plan.encoding import Encoding
from ..drawing.gestures import KINDS, Kind, Timing
from ..drawing.head import HeadMotions
from ..drawing.protocols import USUAL_DURATION
from ..drawing.severity import error_of, severity_of
from ..drawing.shots import largest_poses, relative_errors, scaled_to_errors
from ..drawing.simulation import ScanSetup, Seed, as_generator
from ..torchio.random import checked_choices, checked_traces

__all__ = ["MovedKSpace", "RandomKSpaceMotion"]

_RESTLESSNESS = (0, 2, 4, 8, 12)
_VOXEL_AXES: tuple[Direction, ...] = ("i", "j", "k")


class MovedKSpace(NamedTuple):
    """What `RandomKSpaceMotion` gives. Nothing has an axis `B` if the input had none.

    `MotionEncoding(sensitivities, shots, spacing)(image, poses)` gives `kspace`, but for the noise
    and whatever else the image does not explain in the measurement.

    Attributes:
        kspace: The `(B, coils, I, J[, K])` moved samples.
        poses: The `(B, shots, 6)` true poses, as `MotionEncoding` takes them.
        shots: The `(B, I, J[, K])` shot of each sample, or -1 where none is read.
        image: The `(B, I, J[, K])` complex still image that was moved.
        sensitivities: The `(B, coils, I, J[, K])` coil maps, as given or as estimated.
        severity: The `(B,)` severities that were reached.
    """

    kspace: torch.Tensor
    poses: torch.Tensor
    shots: torch.Tensor
    image: torch.Tensor
    sensitivities: torch.Tensor
    severity: torch.Tensor


class RandomKSpaceMotion:
    """Add random head motion to measured k-space, and give its true poses.

    The still image is reconstructed, and the change that the motion makes to its k-space is added
    to the measured samples. They keep their noise, and a shot at rest keeps its very samples. The
    motion is aligned, so the still scan stays the target of a reconstruction. Each item of a batch
    gets its own. A slice moves in its plane, and a volume's axes are taken to be R, A and S.

    Args:
        severity: How much harm the motion does, as for `RandomHeadMotion`, as a number or a range.
            It is that of a fully sampled scan with the same poses.
        kinds: The kinds of motion to draw from, as for `RandomHeadMotion`.
        traces: Recorded trajectories, of which parts are drawn and scaled.
        echo_train: The number of lines in each shot. The time grows with the number of shots.
        phase_axis: The phase-encode axis, counted from the end. In fastMRI it is the last.
        order: The order of the lines, as for `kspace.shots_from_mask`.
        p: The chance that an item moves, from 0 to 1.

    Raises:
        MotionError: An argument is out of range.

    Examples:
        >>> import torch
        >>> import torchio_motion as tm
        >>> box = torch.zeros(1, 1, 64, 64)
        >>> box[..., 20:44, 16:48] = 1
        >>> kspace = torch.fft.fftshift(torch.fft.fft2(torch.fft.ifftshift(box), norm="ortho"))
        >>> motion = tm.RandomKSpaceMotion(severity=0.4, echo_train=8)
        >>> moved = motion(kspace, mask=torch.ones(64), spacing=3, rng=0)
        >>> tuple(moved.poses.shape), round(float(moved.severity), 2)
        ((1, 8, 6), 0.4)
    """

    def __init__(
        self,
        severity: float | tuple[float, float] = (0.2, 0.8),
        *,
        kinds: Kind | Sequence[Kind] | None = None,
        traces: Trajectory | Sequence[Trajectory | PlainData] = (),
        echo_train: int = 16,
        phase_axis: int = -1,
        order: ShotOrder = "interleaved",
        p: float = 1.0,
    ) -> None:
        recorded = checked_traces(traces)
        possible = [kind for kind in KINDS if kind != "trace" or recorded]
        self._drawer = HeadMotions(
            acquisition=None,
            severity=checks.bounds("severity", severity, minimum=0, maximum=1),
            kinds=possible if kinds is None else checked_choices("kinds", kinds, possible),
            traces=recorded,
        )
        self._drawer.check(ScanSetup())
        self._echo_train = checks.integer("echo_train", echo_train, minimum=1)
        self._phase_axis = checks.integer("phase_axis", phase_axis, minimum=-3, maximum=-1)
        self._order = checks.choice("order", order, get_args(ShotOrder))
        self._chance = checks.number("p", p, minimum=0, maximum=1)

    @full_precision()
    def __call__(
        self,
        kspace: torch.Tensor | Array,
        sensitivities: torch.Tensor | Array | None = None,
        mask: ArrayLike | None = None,
        *,
        spacing: ArrayLike = 1.0,
        shots: ArrayLike | None = None,
        rng: Seed = None,
    ) -> MovedKSpace:
        """Move one slice or a batch.

        Args:
            kspace: The `(coils, I, J)` or `(B, coils, I, J[, K])` complex samples, with the centre
                in the middle. They are not changed.
            sensitivities: The coil maps, in the same shape. By default they are estimated from the
                centre of k-space.
            mask: Which samples were read, in a shape that broadcasts to `(B, I, J[, K])`. By
                default it is those that are not zero. With gaps, the image is found by SENSE.
            spacing: The voxel size in mm, as one number or one for each axis.
            shots: The shot of each sample, in place of `mask`, `echo_train` and `order`.
            rng: A NumPy generator or a seed. By default the draw follows `torch.manual_seed`.

        Returns:
            The moved samples and their truth, on the device of `kspace`.

        Raises:
            ImageError: `kspace` is real or not finite, or has another shape.
            AcquisitionError: The maps or the mask do not fit, or the samples are too few for an
                image.
        """
        samples = _complex("kspace", kspace)
        maps = (
            None if sensitivities is None else _complex("sensitivities", sensitivities).to(samples)
        )
        is_single = samples.ndim == 3
        if is_single:
            samples = samples[None]
            maps = maps[None] if maps is not None and maps.ndim == 3 else maps
        owners = self._shots(samples, mask, shots)
        if maps is None and samples.shape[1] == 1:
            maps = torch.ones_like(samples)
        elif maps is None:
            maps = maps_from_centre(samples, owners >= 0)
        elif maps.shape[1:] != samples.shape[1:] or len(maps) not in (1, len(samples)):
            raise AcquisitionError(
                f"sensitivities have shape {tuple(maps.shape)}, and kspace {tuple(samples.shape)}"
            )
        encoding = MotionEncoding(maps, owners, spacing)
        image = still_image(samples, maps, owners >= 0)
        poses, errors = self._drawn(image, owners, _sizes(spacing, image), as_generator(rng))
        moved = samples.clone()
        if poses.any():
            moved += encoding(image, poses) - encoding(image, torch.zeros_like(poses))
        severity = image.real.new_tensor([severity_of(error) for error in errors.tolist()])
        result = MovedKSpace(moved, poses, owners, image, maps.expand_as(samples), severity)
        return MovedKSpace(*(values[0] for values in result)) if is_single else result

    def _shots(
        self, samples: torch.Tensor, mask: ArrayLike | None, shots: ArrayLike | None
    ) -> torch.Tensor:
        """In the images' own shape."""
        shape = (len(samples), *samples.shape[2:])
        if -self._phase_axis >= len(shape):
            raise AcquisitionError(f"phase_axis is {self._phase_axis}, in images of shape {shape}")
        if shots is not None and mask is not None:
            raise AcquisitionError("shots already say which samples are read: give no mask")
        if shots is not None:
            return _broadcast("shots", shots, shape).to(samples.device)
        read = (samples != 0).any(dim=1) if mask is None else _broadcast("mask", mask, shape)
        dealt = [
            shots_from_mask(each, self._echo_train, self._phase_axis, self._order) for each in read
        ]
        return torch.stack(dealt).to(samples.device)

    def _drawn(
        self, image: torch.Tensor, shots: torch.Tensor, sizes: Array, rng: np.random.Generator
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The `(B, shots, 6)` poses, and the `(B,)` relative errors that they cause."""
        targets = [
            error_of(rng.uniform(*self._drawer.severity)) * (rng.random() < self._chance)
            for _ in image
        ]
        count = int(shots.max()) + 1
        still = image.abs()
        if not any(targets):
            return still.new_zeros(len(image), count, 6), still.new_zeros(len(image))
        grid = Grid.of(np.diag([*sizes, 1]), (*image.shape[1:], 1)[:3])
        encoding = Encoding.of(grid, _VOXEL_AXES[image.ndim - 1 + self._phase_axis])
        by_line = np.array([self._by_line(each) for each in shots])
        candidates = np.array([self._candidates(each, count, encoding, rng) for each in by_line])
        of_line = shots.new_tensor(by_line).view(len(shots), -1, *[1] * (image.ndim - 2))
        filled = torch.where(shots >= 0, shots, of_line.movedim(1, self._phase_axis))
        scan = OneCoil(image[:, None], filled, still.new_tensor(sizes[: image.ndim - 1])[None])

        def error_of_poses(poses: torch.Tensor) -> torch.Tensor:
            return relative_errors(scan.images(poses)[:, 0].abs(), still, still)

        wanted = still.new_tensor(targets)
        poses = scaled_to_errors(still.new_tensor(candidates), wanted, error_of_poses)
        return poses, error_of_poses(poses).detach() * poses.flatten(1).any(dim=1)

    def _by_line(self, shots: torch.Tensor) -> Array:
        """For each line of one image, a shot that reads it or the nearest line that is read."""
        own = shots.movedim(self._phase_axis, 0).flatten(1).amax(dim=1).numpy(force=True)
        read = np.flatnonzero(own >= 0)
        return np.asarray(own[read[np.abs(np.arange(len(own))[:, None] - read).argmin(axis=1)]])

    def _candidates(
        self, by_line: Array, count: int, encoding: Encoding, rng: np.random.Generator
    ) -> Array:
        duration = rng.uniform(*USUAL_DURATION)
        times = (np.arange(count) + 0.5) * duration / (by_line.max() + 1)
        timing = Timing(duration, duration, times, has_centre=self._order == "sequential")
        kind = self._drawer.kinds[rng.integers(len(self._drawer.kinds))]
        gesture = self._drawer.gestures(kind, timing, encoding.grid, rng)
        gestures = [gesture(restlessness) for restlessness in _RESTLESSNESS]
        return largest_poses(gestures, times, by_line, encoding, np.eye(3))


def _complex(name: str, value: torch.Tensor | Array) -> torch.Tensor:
    values = value if isinstance(value, torch.Tensor) else torch.tensor(np.ascontiguousarray(value))
    if not values.is_complex():
        raise ImageError(
            f"{name} must be complex, not {values.dtype}: use torch.view_as_complex if its last"
            " axis holds the two parts"
        )
    if values.ndim not in (3, 4, 5) or not values.numel():
        raise ImageError(
            f"{name} must be (coils, I, J) or (B, coils, I, J[, K]), not {tuple(values.shape)}"
        )
    if not values.isfinite().all():
        raise ImageError(f"{name} holds NaN or infinity")
    return values


def _broadcast(name: str, value: ArrayLike, shape: tuple[int, ...]) -> torch.Tensor:
    values = torch.as_tensor(value)
    try:
        return values.broadcast_to(shape)
    except RuntimeError:
        raise AcquisitionError(
            f"{name} of shape {tuple(values.shape)} does not broadcast to the images' {shape}"
        ) from None


def _sizes(spacing: ArrayLike, image: torch.Tensor) -> Array:
    """Three voxel sizes in mm, of which a slice uses two."""
    sizes = np.atleast_1d(checks.array("spacing", spacing, None, AcquisitionError))
    if sizes.shape not in ((1,), (image.ndim - 1,), (3,)):
        raise AcquisitionError(f"spacing must be one size in mm, or one for each axis: {spacing!r}")
    return np.resize(sizes, 3)
