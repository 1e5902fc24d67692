"""The base of the random transforms, which holds the object that draws."""

import dataclasses
from typing import TYPE_CHECKING, ClassVar, Unpack, cast

import torch
import torchio as tio

from ..._core import checks
from ..._core.checks import ArrayLike
from ..._core.errors import MotionError, warn
from ...acquisition import Acquisition, describe_scan
from ...acquisition.description import SLICE_AXES, SliceAxis, warn_if_across_slices
from ...plan import REFERENCES, Reference
from ..drawing.nods import NodSimulation
from ..drawing.simulation import (
    SETUP_NAMES,
    Drawer,
    Rehearsed,
    Seed,
    Simulation,
    as_generator,
    has_seed,
)
from .base import FixedMotionTransform, MotionTransform
from .fixed import NodMotion, TrajectoryMotion
from .images import VERSION
from .options import DrawOptions, ScanOptions, TransformOptions

__all__ = ["RandomMotionTransform"]


class RandomMotionTransform(MotionTransform):
    """A transform that draws a new fixed transform for each sample.

    It has all methods of `MotionTransform`, and works in every adapter.

    Args:
        drawer: The object that draws, as `Drawer` describes it. A subclass can define `draw`
            instead, and then takes only the keywords in `TransformOptions`.
        **kwargs: The keywords in `DrawOptions`, such as `p`, `targets`, `shared` and `scan_shape`.

    Attributes:
        drawer: The object that draws, if there is one.

    Raises:
        MotionError: `drawer` has no method `draw`, or an argument is out of range.
    """

    is_random = True
    drawer: Drawer
    reference: Reference | None = None
    slice_axis: SliceAxis | None = None
    # The dataclass of a subclass's drawer. Its fields are attributes of the transform too.
    _DRAWER: ClassVar[type | None] = None
    # What a draw gives is no mistake of the user's, such as a nod that falls between two lines.
    _warns_of_settings = False

    def __init__(self, drawer: Drawer | None = None, **kwargs: Unpack[DrawOptions]) -> None:
        if drawer is None:
            super().__init__(**cast(TransformOptions, kwargs))
            return
        if not hasattr(drawer, "draw"):
            raise MotionError(f"drawer needs a method draw, which {drawer!r} lacks")
        shared = checks.flag("shared", kwargs.pop("shared", True))
        reference = kwargs.pop("reference", None)
        slice_axis = kwargs.pop("slice_axis", None)
        self._init_with_setup(kwargs)
        self.drawer = drawer
        self.shared = shared
        self.args_names += ["shared", *(self._held_names() or ["drawer"])]
        if reference is not None:
            self.reference = checks.choice("reference", reference, REFERENCES)
            self.args_names.append("reference")
        if slice_axis is not None:
            self.slice_axis = checks.choice("slice_axis", slice_axis, SLICE_AXES)
            self.args_names.append("slice_axis")
            self._warn_of_idle_slice_axis()
        self._warn_of_seeds()

    def draw(self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None) -> FixedMotionTransform:
        """Draw the motion for one image, without applying it.

        This does not roll `p`, so call `applies` first if some images are to stay still.

        Args:
            data: The `(C, I, J, K)` voxels. A severity is reached in the first channel that is not
                blank.
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            rng: A NumPy generator or a seed. By default the draw follows `torch.manual_seed`.

        Returns:
            The fixed transform that was drawn: a `NodMotion` for `RandomNodMotion`, and otherwise
            a `TrajectoryMotion`.

        Raises:
            ImageError: `data` is not finite, or the affine is unusable.
            AcquisitionError: The sequence does not fit the image.
        """
        if "drawer" not in vars(self):
            raise NotImplementedError(f"{type(self).__name__} needs a drawer, or its own draw")
        setup = dataclasses.replace(self._setup, slice_axis=self.slice_axis)
        drawn = self.drawer.draw(data, affine, setup, as_generator(rng))
        if not isinstance(drawn, Simulation):
            raise MotionError(f"a drawer must return setup.simulation(...), not {drawn!r}")
        scan = describe_scan(affine, data.shape, slice_axis=self.slice_axis)
        warn_if_across_slices(scan, drawn.acquisition)
        fixed = _as_transform(drawn, self.reference or drawn.reference)
        fixed._warns_of_settings = False
        if isinstance(drawn, Rehearsed):
            fixed._rehearsed = drawn
        return fixed

    def _warn_of_idle_slice_axis(self) -> None:
        acquisition = getattr(self.drawer, "acquisition", None)
        if acquisition is not None and not acquisition.is_default:
            warn("slice_axis has no effect beside acquisition, which has its own")

    def _configured_arguments(self) -> dict[str, object]:
        arguments = super()._configured_arguments()
        acquisition = getattr(self, "acquisition", None)
        if isinstance(acquisition, Acquisition) and acquisition.is_default:
            arguments["acquisition"] = None
        return arguments

    def _warn_of_seeds(self) -> None:
        acquisition = getattr(self.drawer, "acquisition", None)
        for part in (acquisition, *filter(has_seed, self.compensation or ())):
            if getattr(part, "seed", 0):
                warn(
                    f"seed={vars(part)['seed']} on {type(part).__name__} has no effect in"
                    f" {type(self).__name__}, where each draw has noise of its own"
                )

    @classmethod
    def _held_names(cls) -> list[str]:
        return list(getattr(cls._DRAWER, "__dataclass_fields__", ()))

    # A type checker that saw these would accept any attribute.
    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            if name in self._held_names():
                return getattr(self.drawer, name)
            # TorchIO 2 makes a transform a module, which has a `__getattr__` of its own.
            return getattr(super(), "__getattr__", super().__getattribute__)(name)

        def __setattr__(self, name: str, value: object) -> None:
            if name in self._held_names():
                self.drawer = dataclasses.replace(self.drawer, **{name: value})
            else:
                super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, object]) -> None:
        state = dict(state)
        if self._DRAWER is not None and "drawer" not in state:
            # A pickle of release 0.1.0 has the drawer's fields as attributes of the transform.
            held = {name: state.pop(name) for name in self._held_names() if name in state}
            state["drawer"] = self._DRAWER(**held)
        self.__dict__.update(state)


if VERSION == 1:
    tio.transforms.augmentation.RandomTransform.register(RandomMotionTransform)


def _as_transform(drawn: Simulation, reference: Reference) -> TrajectoryMotion:
    options = cast(ScanOptions, {name: getattr(drawn.setup, name) for name in SETUP_NAMES})
    if not isinstance(drawn, NodSimulation):
        return TrajectoryMotion(drawn.trajectory, drawn.acquisition, reference, **options)
    return NodMotion(
        len(drawn.onsets),
        drawn.degrees,
        drawn.nod_duration,
        drawn.acquisition,
        onsets=drawn.onsets,
        profile=drawn.profile,
        reference=reference,
        **options,
    )
