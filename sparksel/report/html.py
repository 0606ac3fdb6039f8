"""Reports for a notebook or a browser. They load nothing from elsewhere."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable, Sequence
from html import escape
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sparksel.report.content import Bar, Content, Grid, cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """<style>
.sparksel { font: 14px/1.5 system-ui, sans-serif; max-width: 76em; }
.sparksel h4 { margin: 1.6em 0 .4em; }
.sparksel dl { display: grid; grid-template-columns: max-content auto; gap: .1em 1em; }
.sparksel dl { margin: 1.6em 0 .8em; max-width: 66em; }
.sparksel dt { font-weight: 600; float: none; width: auto; }
.sparksel dd { margin: 0; float: none; width: auto; }
.sparksel p { margin: .3em 0; max-width: 60em; }
.sparksel img { max-width: 100%; margin-top: 1em; }
.sparksel .scroll { overflow: auto; max-height: 60em; }
.sparksel table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
.sparksel th, .sparksel td { padding: .2em .8em; border-bottom: 1px solid #8884; text-align: left; }
.sparksel td { white-space: pre-wrap; }
.sparksel .number { text-align: right; white-space: nowrap; }
.sparksel .bar { display: inline-block; width: 10em; margin-left: .6em; background: #8882; }
.sparksel .bar span { display: block; height: .8em; min-width: 1px; background: #0072b2; }
.sparksel .note { opacity: .7; }
.sparksel .warning, .sparksel .answer { padding: .3em .8em; margin: .8em 0; }
.sparksel .warning { border-left: 4px solid #e69f00; }
.sparksel .answer { border-left: 4px solid #0072b2; }
</style>"""


def fragment(content: Content, draw: Callable[[], Figure] | None = None) -> str:
    """A report as HTML, for a notebook cell or the body of a `page`."""
    picture = ""
    if draw and find_spec("matplotlib"):
        picture = _image(draw())
    elif draw:
        picture = '<p class="note">Install matplotlib, the plot extra, to see a plot here.</p>'
    parts = [
        f"<h3>{escape(content.headline)}</h3>",
        _paragraphs("warning", content.warnings),
        *map(_table, content.leading),
        _facts(content.facts),
        _paragraphs("note", content.notes),
        _paragraphs("answer", content.answers),
        picture,
        *map(_table, content.grids),
        _facts(content.closing_facts),
        *map(_table, content.closing),
    ]
    return f'{_STYLE}<div class="sparksel">{"".join(parts)}</div>'


def _facts(facts: Sequence[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{escape(topic)}</dt><dd>{escape(fact)}</dd>" for topic, fact in facts)
    return f"<dl>{items}</dl>" if items else ""


def _paragraphs(style: str, texts: Sequence[str]) -> str:
    return "".join(f'<p class="{style}">{escape(text)}</p>' for text in texts)


def page(title: str, body: str) -> str:
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<title>{escape(title)}</title></head><body style="margin: 2em">{body}</body></html>\n'
    )


def _image(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=144)
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    width = round(96 * figure.get_figwidth())
    return f'<img alt="{escape(figure.axes[0].get_title())}" width="{width}" src="{source}">'


def _table(grid: Grid) -> str:
    if not grid.rows:
        return ""
    places = range(len(grid.header))
    styles = [' class="number"' if grid.is_numeric(place) else "" for place in places]

    def line(tag: str, values: Sequence[Any]) -> str:
        cells = (f"<{tag}{s}>{_cell(v)}</{tag}>" for s, v in zip(styles, values, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    body = line("th", grid.header) + "".join(line("td", row) for row in grid.rows)
    table = f'<h4>{escape(grid.title)}</h4><div class="scroll"><table>{body}</table></div>'
    return table + _paragraphs("note", [grid.note] if grid.note else [])


def _cell(value: Any) -> str:
    text = escape(cell(value))
    if not isinstance(value, Bar):
        return text
    return f'{text}<span class="bar"><span style="width: {value:.1%}"></span></span>'
