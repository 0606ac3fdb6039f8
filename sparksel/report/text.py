"""Reports for a terminal."""

from sparksel.report.content import Content, Grid, cell


def render(content: Content) -> str:
    blocks = ["\n".join(map(_printable, [content.headline, *content.facts]))]
    blocks += [_grid(grid) for grid in content.grids if grid.rows]
    blocks += [f"Warning: {warning}" for warning in content.warnings]
    return "\n\n".join(blocks)


def _grid(grid: Grid) -> str:
    rows = [[_printable(cell(value)) for value in row] for row in [grid.header, *grid.rows]]
    columns = []
    for index, texts in enumerate(zip(*rows, strict=True)):
        pad = str.rjust if grid.is_numeric(index) else str.ljust
        width = max(map(len, texts))
        columns.append([pad(text, width) for text in texts])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n".join(filter(None, [grid.title, *lines, grid.note]))


def _printable(text: str) -> str:
    """Names come from users' files: show control characters, and do not send them."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
