"""Why a column of text was not read as the numbers or dates that it seems to hold."""

from __future__ import annotations

from sparksel.core.errors import SparkselError


class Doubt(SparkselError):
    """Why text was not read as numbers or dates: a finding, and a remedy in the command's flags."""

    def __init__(self, finding: str, remedy: str) -> None:
        super().__init__(finding, remedy)
        self.finding = finding

    def __str__(self) -> str:
        return " ".join(self.args)
