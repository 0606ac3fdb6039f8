"""The `sparksel` command."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    with _leaving_at_ctrl_c():
        from sparksel.cli.entry import run

    return run(argv)


@contextmanager
def _leaving_at_ctrl_c() -> Iterator[None]:
    """Exit at once, since a library that is loading may turn the interrupt into another error."""
    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
