"""The `sparksel` command."""

from sparksel.cli.running import main

__all__ = ["main"]
