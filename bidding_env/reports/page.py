"""The parts of a report, and the one self-contained page that they make."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

from .. import __version__
from ..studies.wording import money as money
from ..studies.wording import number as number
from ..studies.wording import percent as percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Cells are text, or numbers to format. The first `text_columns` columns align left."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    text_columns: int = 1

    def cells(self) -> list[list[str]]:
        return [[c if isinstance(c, str) else number(c) for c in row] for row in self.rows]


@dataclass(frozen=True)
class Plot:
    figure: "Figure"
    caption: str

    def source(self) -> str:
        from .plots import render

        return "data:image/svg+xml;base64," + base64.b64encode(render(self.figure, "svg")).decode()


@dataclass(frozen=True)
class Findings:
    """Sentences set off as a list. `marks` may tag each as `good`, `bad` or `plain`."""

    sentences: Sequence[str]
    marks: Sequence[str] = ()


Block: TypeAlias = str | Table | Plot | Findings


@dataclass(frozen=True)
class Section:
    """A heading and its blocks; a string is a paragraph. A `folded` one opens on a click."""

    title: str
    blocks: list[Block] = field(default_factory=list)
    folded: bool = False


def render_page(title: str, lead: str, sections: Sequence[Section]) -> str:
    """HTML with no script and no outside file. All text is escaped."""
    import jinja2

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__), autoescape=True, trim_blocks=True
    )
    return templates.get_template("page.html").render(
        title=title, lead=lead, sections=sections, version=__version__
    )
