"""Making and saving figures without pyplot, so that no window or global state is involved."""

import io
from pathlib import Path
from typing import Any

from ..._core.errors import FileError
from ..._core.extras import require
from ..._core.files import PathLike, atomic

__all__ = ["COLOURS", "new_figure", "png_bytes", "save_figure", "tidy"]

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")


def new_figure(width: float, height: float) -> Any:
    """An empty matplotlib figure, sized in inches, that notebooks show as a picture."""
    figure = require("matplotlib.figure", "demo").Figure((width, height), layout="constrained")
    figure._repr_png_ = _Png(figure)
    return figure


class _Png:
    def __init__(self, figure: Any) -> None:
        self.figure = figure

    def __call__(self) -> bytes:
        return png_bytes(self.figure)


def png_bytes(figure: Any) -> bytes:
    """The figure as a PNG file's content."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()


def save_figure(figure: Any, path: PathLike) -> None:
    """Save atomically, in the format that the name's ending gives."""
    formats = figure.canvas.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in formats:
        raise FileError(f"{path}: a picture's name must end in .png, .svg or .pdf")
    with atomic(path) as partial:
        figure.savefig(partial, dpi=110)


def literal(text: object) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def tidy(axes: Any) -> None:
    """Drop the top and right edges."""
    axes.spines[["top", "right"]].set_visible(False)
