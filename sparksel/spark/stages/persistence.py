"""Save and load for stages, in a form that Pipeline and CrossValidator can hold."""

from __future__ import annotations

import os
from typing import Any, TypeVar

from pyspark.ml.util import MLReadable, MLReader, MLWritable, MLWriter

from sparksel.saving import document
from sparksel.spark import saves
from sparksel.spark.stages.keywords import KeywordParams

_Self = TypeVar("_Self", bound="Persistent")


class Persistent(KeywordParams, MLWritable, MLReadable):
    def _state(self) -> dict[str, Any]:
        """What a model holds besides its Params."""
        return {}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Any:
        return cls()

    def write(self) -> MLWriter:
        """A writer whose `overwrite()` keeps the earlier save until the new one is whole."""
        return _Writer(self)

    @classmethod
    def read(cls) -> MLReader:
        """A reader, as `load` uses."""
        return _Reader(cls)

    @classmethod
    def load(cls: type[_Self], path: str) -> _Self:
        """Read what this or any earlier release saved."""
        return cls.read().load(path)


def recorded_name(cls: type) -> str:
    """The class name that a save records: for our classes the public one, which never moves."""
    is_ours = cls.__module__.startswith("sparksel.")
    return f"{'sparksel' if is_ours else cls.__module__}.{cls.__name__}"


class _Writer(MLWriter):
    def __init__(self, stage: Persistent) -> None:
        super().__init__()
        self._stage = stage

    def save(self, path: str) -> None:
        """Save the stage. Unlike Spark's own writer, this does not first delete what is there."""
        stage = self._stage
        defaults = {param.name: value for param, value in stage._defaultParamMap.items()}
        header = document.stage_header(
            recorded_name(type(stage)),
            stage.uid,
            self.sparkSession.version,
            stage._given(),
            defaults,
        )
        lines = document.encode(header, stage._state())
        saves.save(self.sparkSession, os.fspath(path), lines, self.shouldOverwrite)


class _Reader(MLReader):
    def __init__(self, cls: type[Persistent]) -> None:
        super().__init__()
        self._cls = cls

    def load(self, path: str) -> Any:
        saved = saves.load(self.sparkSession, os.fspath(path), recorded_name(self._cls))
        stage = self._cls._from_state(saved["state"])._resetUid(saved["uid"])
        stage._setDefault(**saved["defaultParamMap"])
        # Copied first, so that a model does not take its own Params for changes.
        stage._set(**{k: v for k, v in saved["paramMap"].items() if k in stage._declared})
        return stage._assign(saved["paramMap"])
