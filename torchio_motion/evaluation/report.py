"""One HTML file with its pictures inside. Everything that goes in is escaped here."""

from __future__ import annotations

import base64
import contextlib
import importlib.metadata
import platform
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from .._core.files import PathLike, write_text
from .._core.version import __version__
from .plots.figures import png_bytes
from .tables import is_missing

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

__all__ = ["Report", "cell_text"]

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd; }
p, li { max-width: 52rem; overflow-wrap: anywhere; }
figure { margin: 1rem 0; } img { max-width: 100%; height: auto; }
figcaption, caption, footer { color: #555; font-size: .9rem; text-align: left; }
.wide { overflow-x: auto; margin: 1rem 0; } caption { padding-bottom: .3rem; min-width: 22rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .7rem; border-bottom: 1px solid #e4e4e4; text-align: left; }
.number { text-align: right; white-space: nowrap; } footer { margin-top: 2rem; }
"""
_PACKAGES = ("torch", "torchio", "numba", "numpy", "scipy", "SimpleITK", "scikit-image")


class Report:
    """Add parts in reading order, then save."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def section(self, heading: str, *paragraphs: str) -> None:
        """Start a section, with any paragraphs that open it."""
        self._parts.append(f"<h2>{escape(heading)}</h2>")
        self.text(*paragraphs)

    def text(self, *paragraphs: str) -> None:
        """Add paragraphs of plain text."""
        for paragraph in paragraphs:
            self._parts.append(f"<p>{escape(paragraph)}</p>")

    def notes(self, notes: list[str]) -> None:
        """Add a section that lists the notes, if there are any."""
        if not notes:
            return
        self.section("Notes")
        items = [f"<li>{escape(note)}</li>" for note in notes]
        self._parts += ["<ul>", *items, "</ul>"]

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a figure as an embedded picture."""
        source = base64.b64encode(png_bytes(figure)).decode()
        text = escape(caption)
        self._parts.append(
            f'<figure><img alt="{text}" src="data:image/png;base64,{source}">'
            f"<figcaption>{text}</figcaption></figure>"
        )

    def table(self, frame: DataFrame, caption: str) -> None:
        """Add a table without its index. Columns of numbers are aligned to the right."""
        numeric = [dtype.kind in "fiu" for dtype in frame.dtypes]
        head = _table_row("th", frame.columns, numeric)
        body = "".join(_table_row("td", row, numeric) for row in frame.itertuples(index=False))
        self._parts.append(
            f'<div class="wide"><table><caption>{escape(caption)}</caption>'
            f"<thead>{head}</thead><tbody>{body}</tbody></table></div>"
        )

    def save(self, path: PathLike) -> None:
        """Write the page, whose footer lists the versions of the software."""
        body = "\n".join(self._parts)
        write_text(
            path,
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n"
            f"<body><h1>{self._title}</h1>\n{body}\n"
            f"<footer>Versions: {escape(_versions())}</footer></body></html>\n",
        )


def cell_text(value: object) -> str:
    """A value as tables show it: three significant digits, and `n/a` for a missing one."""
    if is_missing(value):
        return "n/a"
    if not isinstance(value, float | np.floating):
        return str(value)
    if abs(float(value)) >= 1000:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def _table_row(tag: str, values: Iterable[object], numeric: list[bool]) -> str:
    cells = []
    for value, is_number in zip(values, numeric, strict=True):
        style = ' class="number"' if is_number else ""
        cells.append(f"<{tag}{style}>{escape(cell_text(value))}</{tag}>")
    return f"<tr>{''.join(cells)}</tr>"


def _versions() -> str:
    versions = [f"torchio-motion {__version__}", f"Python {platform.python_version()}"]
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions.append(f"{name} {importlib.metadata.version(name)}")
    return ", ".join(versions)
