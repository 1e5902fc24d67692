"""What a draw starts from and what it gives: a `ScanSetup`, and a `Simulation`."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeGuard, cast

import numpy as np
import torch

from ..._core import checks
from ..._core.checks import Array, ArrayLike
from ..._core.errors import AcquisitionError, ImageError, warn
from ..._core.grid import Grid
from ..._core.nan_background import split_nan, with_nan
from ...acquisition import Acquisition, FieldChange
from ...acquisition.description import SliceAxis
from ...acquisition.directions import voxel_direction
from ...compensation import FieldControl, Gating, ProspectiveCorrection
from ...kspace import acquired_trajectory
from ...kspace.levels import Levels, Tamed, checked_levels
from ...kspace.simulation import checked_image, simulate_checked, simulate_tamed
from ...motion import Deformation, Trajectory
from ...plan import EFFECTS, Effects, Reference, ScanPlan, Step, checked_effects, plan_scan
from .patches import Placement, checked_position, checked_scan_shape, margin_error

Seed: TypeAlias = np.random.Generator | int | None
SEED_LIMIT = 2**62
_NOISE_SEEDS = 2**31
_HIDDEN_SHARE = 1 / 20


def as_generator(rng: Seed = None) -> np.random.Generator:
    """Accept a generator, a seed or `None`.

    `None` follows `torch.manual_seed`, and so differs between DataLoader workers and epochs.
    """
    if isinstance(rng, np.random.Generator):
        return rng
    if rng is None:
        return generator_of_rank(int(torch.randint(SEED_LIMIT, ())))
    return np.random.default_rng(checks.integer("rng", rng))


def generator_of_rank(seed: int) -> np.random.Generator:
    """A generator that differs between the processes of a distributed run, which share a seed."""
    distributed = torch.distributed
    if distributed.is_available() and distributed.is_initialized():
        rank = distributed.get_rank()
    else:
        # A spawned DataLoader worker is in no process group, but inherits torchrun's variable.
        given = os.environ.get("RANK", "")
        rank = int(given) if given.isdecimal() else 0
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(rank,) if rank else ()))


@dataclass(frozen=True)
class ScanSetup:
    """All that a transform was told of a scan, but for its motion and its sequence.

    Attributes:
        compensation: The steps of compensation, if there are any.
        field: The changes of the main field, if there are any.
        deformation: The motion that is not rigid, if there is any.
        preserve_zeros: Whether voxels that are zero in the input stay at zero.
        nan_as_empty: Whether NaN voxels count as zero and are given back as NaN.
        scan_shape: For patches, the `(I, J, K)` size of the scan that they were cut from.
        patch_position: Where a patch lies along each axis of that scan, from 0 to 1.
        levels: The `(background, floor)` of the intensities, if they were stated.
        tolerance: The relative L2 error that the result may have, if one was stated or drawn.
        slice_axis: The axis across the slices or `"none"`, if that was stated.
    """

    compensation: tuple[Step, ...] | None = None
    field: FieldChange | None = None
    deformation: Deformation | None = None
    preserve_zeros: bool = False
    nan_as_empty: bool = False
    scan_shape: list[int] | None = None
    patch_position: list[float] | None = None
    levels: list[float] | None = None
    tolerance: float | None = None
    slice_axis: SliceAxis | None = None

    @property
    def effects(self) -> Effects:
        """The compensation, field and deformation, as keywords for `plan_scan` or `simulate`."""
        return cast(Effects, {name: getattr(self, name) for name in EFFECTS})

    @property
    def is_plain(self) -> bool:
        """Whether the image is a whole scan, of which nothing is asked but its rigid motion."""
        is_special = self.preserve_zeros or self.nan_as_empty or self.scan_shape is not None
        return not is_special and not any(self.effects.values())

    def simulation(
        self,
        trajectory: Trajectory,
        acquisition: Acquisition,
        rng: np.random.Generator,
        reference: Reference = "aligned",
    ) -> "Simulation":
        """Finish a draw: give it noise of its own, and a patch its place in the scan.

        Args:
            trajectory: The motion that was drawn.
            acquisition: The sequence.
            rng: The generator of this draw.
            reference: `"aligned"` or `"none"`, which the transform's own `reference` overrules.

        Returns:
            The scan, with nothing left to draw.
        """
        if acquisition.snr or acquisition.phase:
            acquisition = dataclasses.replace(acquisition, seed=int(rng.integers(_NOISE_SEEDS)))
        setup = _placed(self, rng)
        if self.compensation:
            steps = tuple(_with_new_noise(step, rng) for step in self.compensation)
            setup = dataclasses.replace(setup, compensation=steps)
        return Simulation(trajectory, acquisition, reference, setup)


# A scan that is drawn has its slices in its acquisition, so only a drawer is told a `slice_axis`.
SETUP_NAMES = tuple(name for name in ScanSetup.__annotations__ if name != "slice_axis")


def checked_setup(options: Mapping[str, object]) -> dict[str, object]:
    """Check the keywords of a `ScanSetup`, and give those that a history has to hold.

    An option that the first release lacked is held only if it is used, so that this release can
    still replay the rest.
    """
    effects = cast(Effects, {name: options.get(name) for name in EFFECTS})
    values: dict[str, object] = dict(checked_effects(effects))
    values["preserve_zeros"] = checks.flag("preserve_zeros", options.get("preserve_zeros", False))
    if checks.flag("nan_as_empty", options.get("nan_as_empty", False)):
        values["nan_as_empty"] = True
    scan_shape = checked_scan_shape(options.get("scan_shape"))
    position = checked_position(options.get("patch_position"))
    if scan_shape is not None:
        values |= {"scan_shape": scan_shape, "patch_position": position}
    elif position is not None:
        warn("patch_position has no effect without scan_shape")
    if options.get("levels") is not None:
        values["levels"] = checked_levels(options["levels"])
    if options.get("tolerance") is not None:
        values["tolerance"] = checks.number("tolerance", options["tolerance"], minimum=0, maximum=1)
    return values


def with_tolerance(setup: ScanSetup, artefact: float) -> ScanSetup:
    """Unless a tolerance was stated, allow an error that a relative artefact of this size hides."""
    if setup.tolerance is not None:
        return setup
    return dataclasses.replace(setup, tolerance=round(_HIDDEN_SHARE * artefact, 5))


def placed_in_scan(
    data: torch.Tensor, affine: ArrayLike, setup: ScanSetup, rng: np.random.Generator
) -> tuple[ScanSetup, Placement]:
    """Give `(C, I, J, K)` voxels their place in the scan, before a motion is scaled to them."""
    if data.ndim != 4:
        raise ImageError(f"data must have shape (C, I, J, K), not {tuple(data.shape)}")
    setup = _placed(setup, rng)
    return setup, placement_of(setup, affine, data.shape)


def _placed(setup: ScanSetup, rng: np.random.Generator) -> ScanSetup:
    """The setup with a place in its scan for a patch, if it needs one."""
    if setup.scan_shape is None or setup.patch_position:
        return setup
    return dataclasses.replace(setup, patch_position=rng.random(3).tolist())


def placement_of(setup: ScanSetup, affine: ArrayLike, shape: Sequence[int]) -> Placement:
    """Where an image lies in its scan. Unless it is a patch, it is that scan."""
    return Placement.of(affine, shape, setup.scan_shape, setup.patch_position)


def has_seed(step: Step) -> TypeGuard[FieldControl | Gating | ProspectiveCorrection]:
    """A user's own step is passed on as it is, since we cannot know how to copy it."""
    return isinstance(step, FieldControl | Gating | ProspectiveCorrection)


def _with_new_noise(step: Step, rng: np.random.Generator) -> Step:
    if has_seed(step):
        return dataclasses.replace(step, seed=int(rng.integers(_NOISE_SEEDS)))
    return step


@dataclass(frozen=True)
class Simulation:
    """One scan with nothing left to draw. `TrajectoryMotion` is this as a transform.

    Attributes:
        trajectory: The motion.
        acquisition: The sequence.
        reference: `"aligned"` keeps the result on the input and its labels. `"none"` takes the
            poses as given.
        setup: The rest.
    """

    trajectory: Trajectory
    acquisition: Acquisition
    reference: Reference = "aligned"
    setup: ScanSetup = ScanSetup()

    def plan(self, affine: ArrayLike, shape: Sequence[int]) -> ScanPlan:
        """Say what each k-space line of an image will see.

        Args:
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            shape: The shape of the image, `(I, J, K)` or `(C, I, J, K)`.

        Returns:
            The plan that `apply_to` simulates on this grid. For a patch it is the whole scan's.
        """
        if self.setup.scan_shape is not None and self.acquisition.is_series:
            raise AcquisitionError("scan_shape does not go with a series: move it, and then crop")
        if self.setup.scan_shape is not None:
            scan = placement_of(self.setup, affine, shape).scan
            affine = scan.affine
            shape = scan.shape
        motion = (self.trajectory, self.acquisition, self.reference)
        return plan_scan(affine, shape, *motion, **self.setup.effects)

    def apply_to(
        self, data: torch.Tensor, affine: ArrayLike, *, progress: bool = False
    ) -> torch.Tensor:
        """Simulate the scan of one image. A few wild voxels stay as they are, and cast no ghosts.

        Args:
            data: The `(C, I, J, K)` voxels, which are not changed.
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            progress: Whether to show a progress bar over the volumes of a series.

        Returns:
            A new image of the same shape, as `simulate` gives it.
        """
        empty = None
        if self.setup.nan_as_empty:
            data, empty = split_nan(data)
        image = checked_image(data)
        levels = self.setup.levels
        if not self.acquisition.is_series:
            return with_nan(self._moved(Tamed.of(image, levels, spare_wild=True), affine), empty)
        plan = self.plan(affine, image.shape)
        moved = simulate_checked(
            image, plan, levels, self.setup.preserve_zeros, spare_wild=True, progress=progress
        )
        return with_nan(moved, empty)

    def _moved(self, tamed: Tamed, affine: ArrayLike) -> torch.Tensor:
        setup = self.setup
        shape = tamed.voxels.shape
        if setup.scan_shape is not None and not placement_of(setup, affine, shape).is_whole:
            return self._moved_patch(tamed, affine)
        plan = self.plan(affine, shape)
        return simulate_tamed(tamed, plan, setup.preserve_zeros, tolerance=setup.tolerance or 0)

    def _moved_patch(self, tamed: Tamed, affine: ArrayLike) -> torch.Tensor:
        shape = tamed.voxels.shape
        placement = placement_of(self.setup, affine, shape)
        acquisition = self.acquisition
        outside = [each.dark if each.masked is None else each.masked for each in tamed.levels]
        voxels = tamed.voxels
        background = voxels.real.new_tensor(outside).reshape(-1, 1, 1, 1)
        if any(outside):
            voxels = voxels - background
        tolerance = self.setup.tolerance or 0
        # Where only the poses of whole planes matter, the rest of each plane can be left out.
        by_plane = Acquisition(acquisition.phase_encode, acquisition.duration)
        if acquisition == by_plane and not any(self.setup.effects.values()):
            phase_axis, _ = voxel_direction(acquisition.phase_encode, placement.scan)
            seen = self._seen_in(placement.scan)
            narrow = tolerance and margin_error(voxels) <= tolerance
            poses = seen.matrices() if narrow else None
            around = placement.surround(voxels, [phase_axis], poses)
            plan = plan_scan(around.affine, around.data.shape, seen, acquisition, "none")
        else:
            around = placement.surround(voxels, range(3))
            plan = self.plan(affine, shape)
        pairs = zip(tamed.levels, outside, strict=True)
        levels = [Levels(floor=each.floor - level) for each, level in pairs]
        moved = simulate_tamed(Tamed(around.data, around.data, levels), plan, tolerance=tolerance)
        patch = tamed.restored(moved[around.patch] + background)
        return patch.masked_fill(tamed.original == 0, 0) if self.setup.preserve_zeros else patch

    def _seen_in(self, scan: Grid) -> Trajectory:
        """The world poses of the planes, with the pivot and the alignment of the whole scan."""
        if self.reference == "none":
            return self.trajectory.resolve(scan.affine, scan.shape)
        return acquired_trajectory(scan.affine, scan.shape, self.trajectory, self.acquisition)


@dataclass(frozen=True, kw_only=True, eq=False)
class Rehearsed(Simulation):
    """A scan that was already simulated while it was drawn, so that it need not be again.

    Attributes:
        still: A copy of the `(1, I, J, K)` voxels that it was simulated on.
        affine: Their affine.
        moved: The result.
    """

    still: torch.Tensor
    affine: Array
    moved: torch.Tensor

    @classmethod
    def of(cls, scan: Simulation, tamed: Tamed, affine: Array) -> "Rehearsed":
        moved = scan._moved(tamed, affine)
        return cls(**vars(scan), still=tamed.original.clone(), affine=affine, moved=moved)

    def stands_for(self, scan: Simulation, data: object, affine: ArrayLike) -> bool:
        """Whether `moved` is what that scan gives of that image."""
        if not isinstance(data, torch.Tensor) or not data.is_cpu or data.requires_grad:
            return False
        setup = dataclasses.replace(self.setup, slice_axis=scan.setup.slice_axis)
        is_same_scan = scan == Simulation(self.trajectory, self.acquisition, self.reference, setup)
        is_same_image = torch.equal(checked_image(data), self.still)
        return is_same_scan and is_same_image and np.array_equal(affine, self.affine)


class Drawer(Protocol):
    """Anything that draws a scan. `RandomMotionTransform` makes it a transform for every adapter.

    Examples:
        >>> import torch
        >>> import torchio_motion as tm
        >>> class Cough:
        ...     def draw(self, data, affine, setup, rng):
        ...         jolt = tm.motion.nod([rng.uniform(100, 200)], degrees=8, duration=20)
        ...         return setup.simulation(jolt, tm.Acquisition("AP", 300), rng)
        >>> cough = tm.transforms.RandomMotionTransform(Cough(), p=0.5)
        >>> tm.BatchMotion(cough)(torch.rand(2, 1, 32, 32)).shape
        torch.Size([2, 1, 32, 32])
    """

    def draw(
        self, data: torch.Tensor, affine: ArrayLike, setup: ScanSetup, rng: np.random.Generator, /
    ) -> Simulation:
        """Draw the scan of one image.

        Args:
            data: The `(C, I, J, K)` voxels, which must not be changed.
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            setup: The options that the transform was given.
            rng: The source of all random numbers.

        Returns:
            The result of `setup.simulation`.
        """
