"""Why a column of text was not read as the numbers or dates that it seems to hold."""

from __future__ import annotations

from sparksel.core.errors import SparkselError


class Doubt(SparkselError):
    """The `remedy` is for the command. `select` has no flags, and offers its own."""

    def __init__(self, finding: str, remedy: str) -> None:
        super().__init__(finding, remedy)
        self.finding = finding

    def __str__(self) -> str:
        return " ".join(self.args)
