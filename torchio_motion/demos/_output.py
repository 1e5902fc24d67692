"""What every demo leaves in its folder."""

from pathlib import Path
from typing import TYPE_CHECKING

from .._core.files import PathLike
from ..evaluation.plots.figures import save_figure
from ..evaluation.report import Report

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def write_demo(output: PathLike, figure: "Figure", report: Report) -> Path:
    """Write `demo.png` and `report.html`, and return the picture's path."""
    picture = Path(output) / "demo.png"
    save_figure(figure, picture)
    report.save(picture.with_name("report.html"))
    return picture
