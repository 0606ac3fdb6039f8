"""When, by which release and with which Params a selection was made."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timezone
from typing import Any

import sparksel
from sparksel.core.data.columns import ColumnNames
from sparksel.core.params import ParamSet
from sparksel.core.search.settings import Settings


@dataclass(frozen=True)
class Provenance:
    version: str
    fitted_at: str  # in ISO form
    params: dict[str, Any]  # those that differ from their defaults

    @classmethod
    def of(cls, settings: Settings) -> Provenance:
        now = datetime.now(timezone.utc).isoformat(timespec="seconds")
        return cls(sparksel.__version__, now, _changed(settings))

    def with_columns(self, names: ColumnNames) -> Provenance:
        """The same with the columns that have a role, other than the features and the label."""
        roles = _changed(names, "weightCol", "offsetCol", "foldCol", "timeCol")
        return replace(self, params=roles | self.params)


def _changed(params: ParamSet, *only: str) -> dict[str, Any]:
    values = ((name, getattr(params, name), own) for name, own in params.declared(*only).items())
    return {name: value for name, value, declared in values if value != declared.default}
