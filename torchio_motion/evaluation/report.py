"""One HTML file with its pictures inside. Everything that goes in is escaped here."""

from __future__ import annotations

import base64
import contextlib
import importlib.metadata
import platform
from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from .._core.files import PathLike, write_text
from .._core.version import __version__
from .plots.figures import png_bytes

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
_PACKAGES = ("torch", "torchio", "finufft", "numpy", "scipy", "SimpleITK", "scikit-image")


class Report:
    """Add parts in reading order, then save."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._parts: list[str] = []

    def section(self, heading: str, *paragraphs: str) -> None:
        self._parts.append(f"<h2>{escape(heading)}</h2>")
        self.text(*paragraphs)

    def text(self, *paragraphs: str) -> None:
        self._parts += [f"<p>{escape(paragraph)}</p>" for paragraph in paragraphs]

    def notes(self, notes: list[str]) -> None:
        if notes:
            self.section("Notes")
            self._parts += ["<ul>", *(f"<li>{escape(note)}</li>" for note in notes), "</ul>"]

    def figure(self, figure: Figure, caption: str) -> None:
        source = base64.b64encode(png_bytes(figure)).decode()
        text = escape(caption)
        self._parts.append(
            f'<figure><img alt="{text}" src="data:image/png;base64,{source}">'
            f"<figcaption>{text}</figcaption></figure>"
        )

    def table(self, frame: DataFrame, caption: str) -> None:
        styles = [' class="number"' if kind.kind in "fiu" else "" for kind in frame.dtypes]

        def row(tag: str, cells: Iterable[object]) -> str:
            pairs = zip(styles, cells, strict=True)
            return "".join(f"<{tag}{style}>{escape(cell_text(c))}</{tag}>" for style, c in pairs)

        body = "".join(f"<tr>{row('td', cells)}</tr>" for cells in frame.itertuples(index=False))
        self._parts.append(
            f'<div class="wide"><table><caption>{escape(caption)}</caption>'
            f"<thead><tr>{row('th', frame.columns)}</tr></thead><tbody>{body}</tbody></table></div>"
        )

    def save(self, path: PathLike) -> None:
        versions = [f"torchio-motion {__version__}", f"Python {platform.python_version()}"]
        for name in _PACKAGES:
            with contextlib.suppress(importlib.metadata.PackageNotFoundError):
                versions.append(f"{name} {importlib.metadata.version(name)}")
        body = "\n".join(self._parts)
        write_text(
            path,
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{self._title}</title><style>{_STYLE}</style></head>\n"
            f"<body><h1>{self._title}</h1>\n{body}\n"
            f"<footer>Versions: {escape(', '.join(versions))}</footer></body></html>\n",
        )


def cell_text(value: object) -> str:
    if value is None or value != value:
        return "n/a"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return str(value)
