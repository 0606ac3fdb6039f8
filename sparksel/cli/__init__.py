"""The `sparksel` command."""

from __future__ import annotations

from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    # Imported late: workers load this package for its text parser alone.
    from sparksel.cli.running import run

    return run(argv)
