"""The plan's effects as attributes of a transform."""

from typing import Unpack, cast

from .._core import checks
from ..acquisition import FieldChange
from ..motion import Deformation
from ..plan import EFFECTS, Effects, Step, checked_effects
from ._common import MotionTransform
from ._options import ScanOptions, TransformOptions


class TransformWithEffects(MotionTransform):
    """A transform that takes `ScanOptions`, and has an attribute for each of `plan.EFFECTS`."""

    compensation: tuple[Step, ...] | None
    field: FieldChange | None
    deformation: Deformation | None

    def __init__(self, **kwargs: Unpack[ScanOptions]) -> None:
        preserve_zeros = kwargs.pop("preserve_zeros", False)
        # mypy cannot follow a TypedDict through a loop over its keys.
        effects = cast(Effects, {key: value for key, value in kwargs.items() if key in EFFECTS})
        others = {key: value for key, value in kwargs.items() if key not in EFFECTS}
        super().__init__(**cast(TransformOptions, others))
        for name, effect in checked_effects(effects).items():
            setattr(self, name, effect)
        self.preserve_zeros = checks.flag("preserve_zeros", preserve_zeros)
        self.args_names = [*EFFECTS, "preserve_zeros"]

    @property
    def effects(self) -> Effects:
        """The effects, as keywords for `plan_scan` or `simulate`."""
        return cast(Effects, {name: getattr(self, name) for name in EFFECTS})
