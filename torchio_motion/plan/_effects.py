"""The one list of what can act on a scan besides rigid motion."""

from typing import TypedDict

from .._core.checks import PlainData
from ..acquisition import FieldChange
from ..motion import Deformation
from .steps import StepsLike, as_steps


class Effects(TypedDict, total=False):
    """The keyword arguments that `plan_scan`, `simulate` and every transform share.

    Each is an object, its plain-data form, or `None`.

    Attributes:
        compensation: A method from `torchio_motion.compensation`, a `Step` of your own, or a list
            of those.
        field: Changes of the main field, which act through the acquisition's echo time.
        deformation: Local motion.
    """

    compensation: StepsLike
    field: FieldChange | PlainData | None
    deformation: Deformation | PlainData | None


EFFECTS = tuple(Effects.__annotations__)


def checked_effects(effects: Effects) -> Effects:
    """Every effect as an object, or as `None` if it is not given.

    Raises:
        TypeError: If a key is not that of an effect, as for any unknown keyword argument.
    """
    unknown = [name for name in effects if name not in EFFECTS]
    if unknown:
        raise TypeError(
            f"unexpected keyword argument {unknown[0]!r}; the effects are {', '.join(EFFECTS)}"
        )
    field = effects.get("field")
    deformation = effects.get("deformation")
    return Effects(
        compensation=as_steps(effects.get("compensation")) or None,
        field=None if field is None else FieldChange.coerce(field),
        deformation=None if deformation is None else Deformation.coerce(deformation),
    )
