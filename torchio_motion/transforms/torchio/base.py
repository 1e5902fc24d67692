"""What every transform offers, and the hooks through which TorchIO calls it."""

import contextlib
import copy
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextvars import ContextVar
from typing import ClassVar, Self, TypeVar, Unpack, cast, get_args

import torch
import torchio as tio

from ..._core import checks
from ..._core.checks import ArrayLike
from ..._core.errors import MotionError, warn
from ...acquisition import FieldChange
from ...motion import Deformation
from ...plan import Effects, Step
from .._samples import Image, checked_suffixes, draw_each
from .._targets import SUFFIXES
from ..drawing.simulation import SETUP_NAMES, ScanSetup, Seed, as_generator, checked_setup
from . import _version1, _version2
from ._stored import hydra_config, stored_argument
from .images import VERSION, has_moved_type
from .options import TransformOptions

__all__ = ["FixedMotionTransform", "MotionTransform"]

_Input = TypeVar("_Input")
_USUAL_OPTIONS = TransformOptions(
    p=1, targets=False, target_suffixes=SUFFIXES, copy=True, parse_input=True, per_instance=True
)
# TorchIO 1 and TorchIO 2 keep `p` under different names.
_CHANCE = "probability" if VERSION == 1 else "p"
# The transform, if any, that makes its own copy in this thread's current call.
_COPYING_ITSELF: ContextVar[object] = ContextVar("copying_itself", default=None)


class MotionTransform(tio.IntensityTransform):  # type: ignore[misc]  # TorchIO is not followed
    """The base of all transforms in this package, which is a TorchIO intensity transform.

    Call a transform on anything that TorchIO accepts, such as a subject, an image or a
    `(C, I, J, K)` tensor, and it returns the same kind of object. Label maps are left untouched.

    A call has three steps, which you can also take yourself. `applies` rolls `p`, `draw` gives a
    fixed transform, and that transform's `apply_to` moves the voxels.

    Args:
        **kwargs: The keywords in `TransformOptions`, such as `p`, `include` and `exclude`.

    Attributes:
        fixed_kinds: Each class of fixed transform, by the name that a subject's history gives it.
        is_random: Whether `draw` gives a new transform each time.
        args_names: The names of the constructor's arguments that say what the transform does. Each
            is an attribute.
    """

    fixed_kinds: ClassVar[dict[str, Callable[..., "FixedMotionTransform"]]] = {}
    is_random: ClassVar[bool] = False
    shared = True
    target_suffixes: tuple[str, ...] = SUFFIXES
    # The attributes of a `ScanSetup`, for the transforms that simulate a scan.
    compensation: tuple[Step, ...] | None = None
    field: FieldChange | None = None
    deformation: Deformation | None = None
    preserve_zeros = False
    nan_as_empty = False
    scan_shape: list[int] | None = None
    patch_position: list[float] | None = None
    levels: list[float] | None = None
    tolerance: float | None = None
    # TorchIO 2 then lets each element of a batch have its own draw.
    supports_per_instance_params = True
    supports_per_instance_p = True
    _warns_of_settings = True

    def __init__(self, **kwargs: Unpack[TransformOptions]) -> None:
        targets = checks.flag("targets", kwargs.pop("targets", False))
        suffixes = checked_suffixes(kwargs.pop("target_suffixes", SUFFIXES))
        if suffixes != SUFFIXES and not targets:
            warn("target_suffixes has no effect without targets=True")
        chance = checks.number("p", kwargs.get("p", 1), minimum=0, maximum=1)
        # TorchIO returns before a skipped transform runs, which would leave the targets out.
        # With targets, TorchIO therefore always calls the transform, which rolls `_chance` itself.
        kwargs["p"] = 1 if targets else chance
        super().__init__(**kwargs)
        self.targets = targets
        self.target_suffixes = suffixes
        self.args_names: list[str] = []
        self._chance = chance if targets else 1.0

    def _init_with_setup(self, kwargs: Mapping[str, object]) -> None:
        """The constructor of a transform that also takes the keywords in `ScanOptions`."""
        others = {name: value for name, value in kwargs.items() if name not in SETUP_NAMES}
        MotionTransform.__init__(self, **cast(TransformOptions, others))
        setup = checked_setup(kwargs)
        self.__dict__.update(setup)
        self.args_names = list(setup)

    @property
    def _setup(self) -> ScanSetup:
        return ScanSetup(**{name: getattr(self, name) for name in SETUP_NAMES})

    @property
    def effects(self) -> Effects:
        """The compensation, field and deformation, as keywords for `plan_scan` or `simulate`."""
        return self._setup.effects

    @property
    def chance(self) -> float:
        """The `p` that the transform was given."""
        torchio_chance: float = getattr(self, _CHANCE)
        return self._chance * torchio_chance

    def applies(self, rng: Seed = None) -> bool:
        """Roll `p` for one sample.

        Args:
            rng: A NumPy generator or a seed. By default the draw follows `torch.manual_seed`. No
                random number is used if `p` is 1.

        Returns:
            Whether the sample is to move.
        """
        return self.chance >= 1 or as_generator(rng).random() < self.chance

    def draw(
        self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None
    ) -> "FixedMotionTransform":
        """Draw the motion for one image, without applying it.

        This does not roll `p`, so call `applies` first if some images are to stay still.

        Args:
            data: The `(C, I, J, K)` voxels.
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.
            rng: A NumPy generator or a seed. By default the draw follows `torch.manual_seed`.

        Returns:
            A fixed transform. A transform that is already fixed returns itself.
        """
        raise NotImplementedError

    def replace(self, **changes: object) -> Self:
        """Make a transform like this one, with some of the constructor's arguments changed.

        All other arguments are kept, including `p`, `targets`, `include` and `exclude`.

        Args:
            **changes: The new values, by the names of the constructor's arguments.

        Returns:
            A new transform of the same class.

        Raises:
            MotionError: The constructor has no such argument, or refuses a new value.

        Examples:
            >>> import torchio_motion as tm
            >>> gentle = tm.NodMotion(num_nods=3, p=0.5).replace(degrees=5)
            >>> gentle.num_nods, gentle.degrees, gentle.chance
            (3, 5.0, 0.5)
        """
        unknown = changes.keys() - {*self.args_names, *self.keywords()}
        if unknown:
            raise MotionError(f"{type(self).__name__} has no {min(unknown)} to set")
        arguments = {name: getattr(self, name) for name in self.args_names}
        build: Callable[..., Self] = type(self)
        return build(**(arguments | self._options() | changes))

    def arguments(self) -> dict[str, object]:
        """Give the arguments that say what the transform does, as a subject's history stores them.

        Returns:
            The values by name, as plain data. Those in `TransformOptions`, such as `p`, are left
            out.
        """
        return {name: stored_argument(getattr(self, name)) for name in self.args_names}

    def to_hydra_config(self) -> dict[str, object]:
        """Describe the transform for Hydra.

        Returns:
            A config from which `hydra.utils.instantiate` builds an equal transform.

        Raises:
            MotionError: An argument is not plain data, as coil maps in an array are not.
        """
        return hydra_config(type(self), self._configured_arguments())

    def to_hydra(self) -> dict[str, object]:
        """Describe the transform for Hydra, under the name that TorchIO 2 gives this method.

        Returns:
            The result of `to_hydra_config`.
        """
        return self.to_hydra_config()

    def _configured_arguments(self) -> dict[str, object]:
        """The arguments, and those options that are not at their defaults."""
        options = self._options().items()
        changed = {name: value for name, value in options if value != _USUAL_OPTIONS.get(name)}
        return self.arguments() | changed

    def _options(self) -> dict[str, object]:
        """Return the values of the `TransformOptions` that the installed TorchIO knows."""
        known = [name for name in TransformOptions.__annotations__ if hasattr(self, name)]
        values = {name: getattr(self, name) for name in known}
        return values | {"p": self.chance}

    @classmethod
    def keywords(cls) -> list[str]:
        """List the arguments that the constructor accepts.

        Returns:
            Their names, including those that go through `**kwargs`.
        """
        names: list[str] = []
        for parameter in inspect.signature(cls.__init__).parameters.values():
            if parameter.kind is parameter.VAR_KEYWORD:
                for unpacked in get_args(parameter.annotation) or [TransformOptions]:
                    names.extend(unpacked.__annotations__)
            elif parameter.name != "self":
                names.append(parameter.name)
        return names

    # From here on, the class fills in TorchIO's hooks.

    def __call__(self, data: _Input) -> _Input:
        if VERSION == 2:
            return cast(_Input, super().__call__(data))
        with self._copying_itself(self._has_our_hook and self.copy):
            result: _Input = super().__call__(data)
        was_skipped = result is data and getattr(self, _CHANCE) < 1
        return self._in_one_type(result) if was_skipped else result

    def forward(self, data: object) -> object:
        if self.targets and isinstance(data, dict):
            data = _version2.with_room_for_targets(self, data)
        lends = self._has_our_hook and self.copy and _version2.can_lend(data)
        with self._copying_itself(lends):
            result = super().forward(data)
        if lends:
            _version2.detach_from(result, data)
        return self._in_one_type(result) if getattr(self, _CHANCE) < 1 else result

    def make_params(self, batch: "tio.SubjectsBatch") -> _version2.Parameters:
        return _version2.make_params(self, batch)

    def apply_transform(
        self, subject: tio.Subject, params: _version2.Parameters | None = None
    ) -> tio.Subject:
        if params is None:
            return _version1.apply(self, subject, owes_copy=_COPYING_ITSELF.get() is self)
        return _version2.apply(self, subject, params)

    @property
    def copy(self) -> bool:
        """Whether TorchIO is to copy the input."""
        # TorchIO has no hook for its deep copy of voxels that are about to be replaced. So this
        # reads as false during a call that makes the copy itself, but only on that thread.
        return vars(self)["copy"] and _COPYING_ITSELF.get() is not self

    @copy.setter
    def copy(self, value: bool) -> None:
        self.__dict__["copy"] = value

    @contextlib.contextmanager
    def _copying_itself(self, does: bool) -> Iterator[None]:
        token = _COPYING_ITSELF.set(self if does else None)
        try:
            yield
        finally:
            _COPYING_ITSELF.reset(token)

    @property
    def _has_our_hook(self) -> bool:
        """A subclass's own hook counts on getting a copy, and on not seeing skipped samples."""
        return type(self).apply_transform is MotionTransform.apply_transform

    def _in_one_type(self, data: _Input) -> _Input:
        """Give a sample that TorchIO has skipped the type of a moved one, so that both collate."""
        if not self._has_our_hook or has_moved_type(self, data):
            return data
        idle = copy.copy(self)
        idle.__dict__.update({_CHANCE: 1, "_chance": 0, "keep": None})
        return idle(data)

    def _draw_for(self, images: Mapping[str, Image]) -> dict[str, "FixedMotionTransform"]:
        """The fixed transform of each image, or nothing if `_chance` skips the sample."""
        if self._chance < 1 and float(torch.rand(())) >= self._chance:
            return {}
        return draw_each(self, images, None)

    @property
    def _companion_suffixes(self) -> tuple[str, ...] | None:
        return self.target_suffixes if self.targets else None

    @property
    def _recorded_by_torchio(self) -> bool:
        """TorchIO 1 leaves random transforms out of history, and cannot see `_chance` skip one."""
        return not self.is_random and not self.targets and self._chance == 1

    def _add_transform_to_subject_history(self, subject: tio.Subject) -> None:
        if self._recorded_by_torchio:
            super()._add_transform_to_subject_history(subject)

    def _get_reproducing_arguments(self) -> dict[str, object]:
        return self.arguments() | _version1.scope(self)

    def __repr__(self) -> str:
        # TorchIO 2's own reads the signature, and so would miss the effects in `**kwargs`.
        arguments = [f"{name}={getattr(self, name)!r}" for name in self.args_names]
        return f"{type(self).__name__}({', '.join([*arguments, f'p={self.chance:g}'])})"


class FixedMotionTransform(MotionTransform):
    """The base of the transforms that do the same every time.

    It has the constructor and all methods of `MotionTransform`. A subclass defines `apply_to`, and
    lists its arguments in `args_names`, from which a subject's history rebuilds it.
    """

    def __init_subclass__(cls, **kwargs: object) -> None:
        super().__init_subclass__(**kwargs)
        cls.fixed_kinds[cls.__name__] = cls

    def draw(self, data: torch.Tensor, affine: ArrayLike, rng: Seed = None) -> Self:
        """Return this transform, which has nothing left to draw.

        Args:
            data: The `(C, I, J, K)` voxels, which are not used.
            affine: The `(4, 4)` affine, which is not used.
            rng: A generator or a seed, which is not used.

        Returns:
            The transform itself.
        """
        return self

    def apply_to(self, data: torch.Tensor, affine: ArrayLike) -> torch.Tensor:
        """Move one image, whatever `p` is.

        Args:
            data: The `(C, I, J, K)` voxels, which are not changed.
            affine: The `(4, 4)` matrix that takes voxel indices to RAS+ world coordinates in mm.

        Returns:
            New voxels of the same shape.
        """
        raise NotImplementedError
