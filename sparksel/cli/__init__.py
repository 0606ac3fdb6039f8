"""The `sparksel` command."""

from sparksel.cli.entry import main

__all__ = ["main"]
