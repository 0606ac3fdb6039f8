"""Progress of a fit, for the log and for a person who is waiting."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sparksel.core.errors import log
from sparksel.core.search.path import Move
from sparksel.report.text import printable

_PATIENCE_SECONDS = 2.0


class Progress:
    """Logs each pass and step, and shows them on a bar once a fit has taken a while."""

    def __init__(self, bar: Any = None) -> None:
        self._bar = bar

    def working(self, purpose: str) -> None:
        log.info("Computing %s", purpose)
        self._show(purpose, 0)

    def step(self, move: Move) -> None:
        activity = f"{move.stage}: {move.action} {printable(move.name)}"
        log.info("%s, score %.6g", activity, move.score)
        if self._bar is not None:
            self._show(activity, move.size - self._bar.n)

    def _show(self, activity: str, growth: int) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(activity, refresh=False)
            self._bar.update(growth)


@contextmanager
def progress_bar(max_features: int | None) -> Iterator[Progress]:
    in_notebook = "ipykernel" in sys.modules
    if not (in_notebook or (sys.stderr and sys.stderr.isatty())):
        yield Progress()
        return
    # The text bar, since the widget one needs packages that many notebooks lack.
    from tqdm import tqdm

    style: dict[str, Any] = {"desc": "sparksel", "unit": " features", "leave": False, "miniters": 0}
    with tqdm(total=max_features, delay=_PATIENCE_SECONDS, **style) as bar:
        yield Progress(bar)
