"""What every page shares: one file with its style, plotly.js and its plots, which loads nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

from stablehinf.notation import printable
from stablehinf.report.plots import Plot

if TYPE_CHECKING:
    from jinja2 import Environment


@dataclass(frozen=True)
class Table:
    """Of text. The first cell of a row names it."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    is_prose: bool = False
    colours: Sequence[str] = ()
    """Of the headings, after the first."""

    @property
    def is_wide(self) -> bool:
        """Whether it needs a row to itself."""
        return len(self.header) > 4


@dataclass(frozen=True)
class Section:
    heading: str
    plots: Sequence[Plot]
    note: str = ""
    columns: int = 0
    """On a wide screen. By default 2, or 3 for three plots."""
    tables: Sequence[Table] = ()


def render_page(
    template: str, *, title: str, sections: Sequence[Section], package: str | None = None, **context: Any
) -> str:
    """Fill in a template that extends ``page.html.jinja``. It may lie in `package`'s ``templates``."""
    from plotly.offline import get_plotlyjs

    figures = {
        plot.key: {"data": plot.traces, "layout": plot.layout} for each in sections for plot in each.plots
    }
    shown = [section for section in sections if section.plots or section.tables]
    return render(
        template, package, title=title, sections=shown, figures=figures, plotly=get_plotlyjs(), **context
    )


def render(template: str, package: str | None = None, **context: Any) -> str:
    """Text is escaped. The filter `printable` also blanks what has no form in a page."""
    return _environment(package).get_template(template).render(**context)


@cache
def _environment(package: str | None) -> Environment:
    from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (package, __package__) if name]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = printable
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment
