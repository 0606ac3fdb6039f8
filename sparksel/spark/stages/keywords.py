"""Turns declarations into Spark Params with getters and setters."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import takewhile
from typing import Any, ClassVar, TypeVar

from pyspark.ml.param import Param, Params

from sparksel.core.data.columns import ColumnNames
from sparksel.core.errors import warn_of
from sparksel.core.params import Declared, check_known, plain
from sparksel.core.search.settings import Settings
from sparksel.signatures import help_text, takes

_Class = TypeVar("_Class", bound=type)
_SIZE_PARAMS = ("maxFeatures", "retain", "alpha", "beta", "ebicWeight")


class KeywordParams(Params):
    """Params given as keywords. None unsets one; values are checked by `fit`, before any job."""

    _declared: ClassVar[Declared] = {}

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self._setDefault(
            **{p.name: p.default for p in self._declared.values() if p.default is not None}
        )
        self._assign(params)

    def _assign(self, params: Mapping[str, Any]) -> Any:
        """Set Params through `setParams`, which a user's subclass may override."""
        return self.setParams(**params)  # type: ignore[attr-defined]  # `declares` adds it

    def _before_setting(self, params: Mapping[str, Any]) -> None:
        """Called when a user sets Params, and not when Spark copies them."""

    def _given(self) -> dict[str, Any]:
        return {param.name: value for param, value in self._paramMap.items() if value is not None}

    def _values(self) -> dict[str, Any]:
        """The value or default of each declared Param, without any that a subclass has added."""
        values = {p.name: value for p, value in self._defaultParamMap.items()} | self._given()
        return {name: value for name, value in values.items() if name in self._declared}

    def _names(self) -> ColumnNames:
        return ColumnNames.of(self._values())

    def _settings(self) -> Settings:
        return Settings.of(self._values())


class FittedParams(KeywordParams):
    """A model's Params. It has all its estimator's, and warns on a change to one that is unused."""

    _live_params: ClassVar[Collection[str]] = ()  # those that the model still reads

    def set(self, param: Param[Any], value: Any) -> None:
        """Set one Param."""
        self._before_setting({self._resolveParam(param).name: value})
        super().set(param, value)

    def _is_idle(self, name: str, value: Any) -> bool:
        """Whether the model would ignore this change."""
        return name not in self._live_params

    def _before_setting(self, params: Mapping[str, Any]) -> None:
        for name in filter(self._declared.__contains__, params):
            value = self._declared[name].default if params[name] is None else plain(params[name])
            if value != self._values().get(name) and self._is_idle(name, value):
                remedy = "Set it on the estimator, and fit again"
                if name in _SIZE_PARAMS:
                    remedy += "; or, for fewer features, use atSize"
                warn_of(
                    [f"Setting {name} changes nothing in a fitted model. {remedy}."],
                    _depth_of_caller(),
                )


def _depth_of_caller() -> int:
    """The stack level of the user's own line, for a warning from any of the setters."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    return 1 + len(list(takewhile(lambda frame: frame.f_globals is globals(), frames)))


def declares(*param_sets: Declared) -> Callable[[_Class], _Class]:
    """Give a class these Params, each with `getName` and `setName`, and `setParams` for all."""

    def decorate(cls: Any) -> Any:
        own = {name: param for declared in param_sets for name, param in declared.items()}
        cls._declared = {**cls._declared, **own}
        for name, param in own.items():
            setattr(cls, name, Param(Params._dummy(), name, help_text(param), plain))
            for method in _accessors(name, param.metadata["doc"]):
                setattr(cls, method.__name__, method)

        @takes(cls._declared)
        def setParams(self: KeywordParams, **params: Any) -> Any:
            """Set several Params. None unsets one."""
            check_known(params, self._declared)
            self._before_setting(params)
            for name, value in params.items():
                if value is None:
                    self.clear(getattr(self, name))
                else:
                    self._set(**{name: value})
            return self

        setParams.__module__, setParams.__qualname__ = cls.__module__, f"{cls.__name__}.setParams"
        cls.setParams = setParams
        return cls

    return decorate


def _accessors(name: str, doc: str) -> Iterator[Callable[..., Any]]:
    def getter(self: KeywordParams) -> Any:
        return self._values().get(name)

    def setter(self: KeywordParams, value: Any) -> Any:
        return self._assign({name: value})

    for verb, method in (("get", getter), ("set", setter)):
        method.__name__ = f"{verb}{name[0].upper()}{name[1:]}"
        method.__doc__ = f"{verb.title()} {name}: {doc}."
        yield method
