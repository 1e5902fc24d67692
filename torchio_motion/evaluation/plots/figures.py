"""Making and saving figures without pyplot, so that no window or global state is involved."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

from ..._core.errors import FileError
from ..._core.files import PathLike, atomic
from ..._core.imports.extras import require

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["COLOURS", "new_figure", "png_bytes", "save_figure", "tidy"]

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_DPI = 110


def new_figure(width: float, height: float) -> Figure:
    """An empty matplotlib figure, sized in inches, that notebooks show as a picture."""
    figures = require("matplotlib.figure", "evaluation")
    figure: Figure = figures.Figure((width, height), layout="constrained")
    # Notebooks look for this method on figures that pyplot does not manage.
    vars(figure)["_repr_png_"] = _Png(figure)
    return figure


class _Png:
    """Draws a figure when it is called. Unlike a closure, it can be pickled with the figure."""

    def __init__(self, figure: Figure) -> None:
        self.figure = figure

    def __call__(self) -> bytes:
        return png_bytes(self.figure)


def png_bytes(figure: Figure) -> bytes:
    """The figure as a PNG file's content."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=_DPI)
    return buffer.getvalue()


def save_figure(figure: Figure, path: PathLike) -> None:
    """Save atomically, in the format that the name's ending gives."""
    formats = figure.canvas.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise FileError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    with atomic(path) as partial:
        figure.savefig(partial, dpi=_DPI)


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def legend_label(text: object) -> str:
    """A user's text for a legend, which would hide it if it began with an underscore."""
    return f" {literal(text)}"


def colour_of(index: int) -> str:
    """The colour of one of any number of series."""
    return COLOURS[index % len(COLOURS)]


def tidy(axes: Axes) -> None:
    """Drop the top and right edges."""
    axes.spines[["top", "right"]].set_visible(False)
