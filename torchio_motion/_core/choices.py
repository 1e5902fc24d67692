"""Choices that the command's help lists, kept apart from the slow imports of those who use them."""

from typing import Literal, TypeAlias, get_args

from .files import shipped

__all__ = ["REFERENCES", "Reference", "recipe_names"]

Reference: TypeAlias = Literal["aligned", "none"]
REFERENCES: tuple[Reference, ...] = get_args(Reference)


def recipe_names() -> list[str]:
    """Return the names of the recipes that ship with the package."""
    return sorted(path.stem for path in shipped("transforms").glob("*.toml"))
