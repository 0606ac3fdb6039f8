"""Turns declarations into Spark Params with getters and setters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar

from pyspark.ml.param import Param, Params

from sparksel.core.data.columns import ColumnNames
from sparksel.core.params import Declared, check_known, plain
from sparksel.core.search.settings import Settings
from sparksel.signatures import takes

_Class = TypeVar("_Class", bound=type)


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
        """Every change goes through `setParams`, which a user's subclass may override."""
        return self.setParams(**params)  # type: ignore[attr-defined]  # `declares` adds it

    def _given(self) -> dict[str, Any]:
        return {param.name: value for param, value in self._paramMap.items() if value is not None}

    def _values(self) -> dict[str, Any]:
        """Those given and the defaults of the rest, without any that a subclass has added."""
        values = {p.name: value for p, value in self._defaultParamMap.items()} | self._given()
        return {name: value for name, value in values.items() if name in self._declared}

    def _names(self) -> ColumnNames:
        return ColumnNames.of(self._values())

    def _settings(self) -> Settings:
        return Settings.of(self._values())


def declares(*param_sets: Declared) -> Callable[[_Class], _Class]:
    """Give a class these Params, each with `getName` and `setName`, and `setParams` for all."""

    def decorate(cls: Any) -> Any:
        own = {name: param for declared in param_sets for name, param in declared.items()}
        cls._declared = {**cls._declared, **own}
        for name, param in own.items():
            setattr(cls, name, Param(Params._dummy(), name, param.metadata["doc"], plain))
            for method in _accessors(name, param.metadata["doc"]):
                setattr(cls, method.__name__, method)

        @takes(cls._declared)
        def setParams(self: KeywordParams, **params: Any) -> Any:
            """Set several Params. None unsets one."""
            check_known(params, self._declared)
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
