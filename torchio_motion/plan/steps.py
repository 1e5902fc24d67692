"""Steps from plan to plan, which is what every method of compensation is."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self, TypeAlias, cast

from .._core import checks
from .._core.checks import PlainData
from .._core.errors import CompensationError
from .._core.imports import lazy
from .._core.records import Record
from ._scan_plan import ScanPlan, Step

__all__ = ["CompensationError", "Method", "Step", "StepsLike", "as_steps", "in_running_order"]


StepsLike: TypeAlias = Step | PlainData | Sequence[Step | PlainData] | None
"""What `compensation` accepts: a step, a method's `to_dict()` form, a list of those, or `None`."""


class Method(Record):
    """A step whose settings can be stored in recipes, sidecars and histories.

    A subclass is a frozen dataclass with a `__call__`. It is stored under the name of its class.

    Attributes:
        stage: Methods that have a stage run from the lowest to the highest, whatever their order
            in the list. All other steps keep their place in it.
        includes: The kinds of method that this one runs itself, because they feed back on it.
        suits_series: Whether the method can act on a series, whose rows are volumes.
    """

    stage: ClassVar[int | None] = None
    includes: ClassVar[tuple[type["Method"], ...]] = ()
    suits_series: ClassVar[bool] = True
    _KINDS: ClassVar[dict[str, type["Method"]]] = {}
    _ERROR = CompensationError

    def __init_subclass__(cls, *, abstract: bool = False) -> None:
        if not abstract:
            Method._KINDS[cls.__name__] = cls

    def __call__(self, plan: ScanPlan, /) -> ScanPlan:
        """Change what happens in a scan.

        Args:
            plan: The plan as the earlier steps left it.

        Returns:
            The changed plan, usually from `plan.replace`.
        """
        raise CompensationError(
            f"{type(self).__name__} does nothing: give it a __call__ that takes a ScanPlan and"
            " returns one"
        )

    def check(self, plan: ScanPlan) -> None:
        """Warn of anything that shows only once all steps have run. By default it does nothing.

        Args:
            plan: The finished plan.
        """

    def to_dict(self) -> dict[str, object]:
        """Convert the method to plain data that `from_dict` reads back exactly.

        Returns:
            A dictionary of the settings, the `version` of the format, and the name of the class
            under `"method"`.
        """
        return {"method": type(self).__name__, **super().to_dict()}

    @classmethod
    def from_dict(cls, content: PlainData) -> Self:
        """Build a method from what `to_dict` gave.

        Args:
            content: The settings by name, and the name of a class under `"method"`. Without that
                name, the class is this one.

        Returns:
            A method of the named class.

        Raises:
            MotionError: The method or a setting is unknown, a value is bad, or the version is too
                new.
        """
        values = dict(content)
        kinds = cls.kinds()
        name = checks.choice("method", values.pop("method", cls.__name__), kinds, cls._ERROR)
        return cast("Self", super(Method, kinds[name]).from_dict(values))

    @staticmethod
    def kinds() -> Mapping[str, type["Method"]]:
        """List the classes that `from_dict` can build, including your own subclasses.

        Returns:
            Each class by the name under which it is stored.
        """
        # The built-in methods stand above the plan, and enter the table when they are imported.
        lazy.define_built_in_methods()
        return Method._KINDS


def as_steps(value: StepsLike) -> tuple[Step, ...]:
    """Turn any value of a `compensation` argument into steps.

    Args:
        value: A step, a method's `to_dict()` form, a list of those, or `None`.

    Returns:
        The steps in the order given. There are none for `None`.

    Raises:
        CompensationError: An item is no step, or the same built-in method appears twice.
    """
    if value is None:
        return ()
    listed = value if checks.is_list(value) else [value]
    steps = tuple(_as_step(item) for item in listed)
    built_in = [type(step) for step in steps if _stage(step) is not None]
    if len(set(built_in)) < len(built_in):
        raise CompensationError("compensation holds the same method twice")
    return steps


def in_running_order(steps: Sequence[Step]) -> list[Step]:
    """The steps that have to be called, with those that have a stage sorted among themselves."""
    included = tuple(kind for step in steps if isinstance(step, Method) for kind in step.includes)
    called = [step for step in steps if not isinstance(step, included)]
    staged = [step for step in called if _stage(step) is not None]
    by_stage = iter(sorted(staged, key=lambda step: _stage(step) or 0))
    return [step if _stage(step) is None else next(by_stage) for step in called]


def _stage(step: Step) -> int | None:
    return step.stage if isinstance(step, Method) else None


def _as_step(value: object) -> Step:
    if isinstance(value, Mapping):
        return Method.from_dict(value)
    if isinstance(value, type):
        raise CompensationError(f"compensation takes {value.__name__}(...), not the class itself")
    if not callable(value):
        raise CompensationError(
            "compensation takes a method such as Gating(), or a function from plan to plan,"
            f" not {value!r}"
        )
    return cast("Step", value)
