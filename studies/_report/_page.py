"""The parts that a page is made of, and their rendering. Every text is escaped by the template."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from importlib.resources import files
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

import jinja2
from markupsafe import Markup
from plotly.graph_objects import Figure
from plotly.io.json import to_json_plotly
from plotly.offline import get_plotlyjs

from crumple import InputError, __version__
from crumple._files import replacing
from crumple._messages import shown
from studies.figures._style import CONFIG

Tone: TypeAlias = Literal["", "good", "fair", "bad"]


class Cell(NamedTuple):
    """A table's cell. `tone` makes it a coloured tag, and `share`, from 0 to 1, a bar."""

    text: str
    is_number: bool = False
    tone: Tone = ""
    share: float | None = None


class Figures(NamedTuple):
    """The figures that a reader takes away, each a label, a value and a remark."""

    items: Sequence[tuple[str, str, str]]


class Note(NamedTuple):
    """A paragraph. One with a `tone` stands out."""

    text: str
    tone: Tone = ""


@dataclass
class Table:
    """Rows of numbers, text or cells. A `sortable` table can also be filtered, and shows its first rows at first."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    wide: bool = False
    sortable: bool = False


@dataclass
class Plot:
    """A figure, and how to read it."""

    title: str
    figure: Figure
    caption: str = ""
    wide: bool = False


class Tabs(NamedTuple):
    """Blocks by name, of which one set is shown at a time."""

    panels: dict[str, list["Block"]]


Block: TypeAlias = Figures | Note | Table | Plot | Tabs


@dataclass
class Section:
    """A heading and its blocks. A section without any is left out."""

    title: str
    blocks: list[Block] = field(default_factory=list)


def write_page(path: str | os.PathLike[str], title: str, subtitle: str, sections: Iterable[Section]) -> None:
    """Write the page with its style, its scripts and its data inside it."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The report is a web page, so its name must end in .html, got {shown(str(path))}.")
    folder = files("studies._report")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(kind=lambda block: type(block).__name__, cell=_as_cell, figure_data=_figure_data)
    page = environment.from_string((folder / "page.html").read_text(encoding="utf-8")).render(
        title=title,
        subtitle=subtitle,
        sections=[section for section in sections if section.blocks],
        style=Markup((folder / "page.css").read_text(encoding="utf-8")),
        script=Markup((folder / "page.js").read_text(encoding="utf-8")),
        plotly=Markup(get_plotlyjs()),
        version=__version__,
        written=datetime.now().astimezone().strftime("%Y-%m-%d %H:%M %Z"),
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")


def number(value: float, digits: int = 5) -> str:
    """Return a number for reading: an exponent only where it is very large or small, and nothing for NaN."""
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"


def counted(count: int, noun: str) -> str:
    """Return text such as ``1 run`` or ``5,000 runs``."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _as_cell(value: Any) -> Cell:
    if isinstance(value, Cell):
        return value
    if isinstance(value, float):
        return Cell(number(value, 6), is_number=True)
    return Cell(str(value), is_number=not isinstance(value, str))


def _figure_data(figure: Figure) -> Markup:
    """Return a figure as JSON that cannot end the script element that holds it."""
    return Markup(to_json_plotly({**figure.to_dict(), "config": CONFIG}).replace("<", "\\u003c"))
