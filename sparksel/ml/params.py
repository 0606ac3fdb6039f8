"""Params shared by estimators and their models, with generated getters and setters."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

from pyspark.ml.param import Param, Params

from sparksel.core.errors import SparkselError, suggestion
from sparksel.core.settings import Settings, plain
from sparksel.engines.schema import ColumnNames

_Class = TypeVar("_Class", bound=type)
_Self = TypeVar("_Self", bound="KeywordParams")
Declaration = tuple[Any, str]  # default and description

SETTINGS = {field.name: (field.default, field.metadata["doc"]) for field in fields(Settings)}


def declares(**declarations: Declaration) -> Callable[[_Class], _Class]:
    """Give a class these Params, each with `getName` and `setName`."""

    def decorate(cls: Any) -> Any:
        cls._defaults = {**cls._defaults, **{name: of[0] for name, of in declarations.items()}}
        for name, (_, doc) in declarations.items():
            setattr(cls, name, Param(Params._dummy(), name, doc, typeConverter=plain))
            for verb, method in _accessors(name).items():
                method.__name__ = f"{verb}{name[0].upper()}{name[1:]}"
                method.__doc__ = f"{verb.title()} {name}: {doc}."
                setattr(cls, method.__name__, method)
        return cls

    return decorate


def _accessors(name: str) -> dict[str, Any]:
    def getter(self: KeywordParams) -> Any:
        return self._value(name)

    def setter(self: _Self, value: Any) -> _Self:
        return self.setParams(**{name: value})

    return {"get": getter, "set": setter}


class KeywordParams(Params):
    """Params given as keywords. None unsets one; values are checked by `fit`, before any job."""

    _defaults: dict[str, Any] = {}  # noqa: RUF012 - replaced, never changed, by `declares`

    def __init__(self, **params: Any) -> None:
        super().__init__()
        self._setDefault(**{name: v for name, v in self._defaults.items() if v is not None})
        self.setParams(**params)

    def setParams(self: _Self, **params: Any) -> _Self:
        for name, value in params.items():
            if name not in self._defaults:
                raise SparkselError(
                    f"There is no Param {name!r}. {suggestion(name, self._defaults)}"
                )
            if value is None:
                self.clear(getattr(self, name))
            else:
                self._set(**{name: value})
        return self

    def _value(self, name: str) -> Any:
        param = getattr(self, name)
        value = self._paramMap.get(param)
        return self._defaultParamMap.get(param) if value is None else value

    def _given(self) -> dict[str, Any]:
        return {param.name: value for param, value in self._paramMap.items() if value is not None}

    def _column(self, name: str) -> Any:
        value = self._value(name)
        if value is not None and not isinstance(value, str):
            raise SparkselError(f"{name} must be a column name, not {value!r}.")
        return value


def with_signature(cls: _Class) -> _Class:
    """Let `help` and editors show the keywords that the constructor takes."""
    keywords = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
        for name, default in cls._defaults.items()  # type: ignore[attr-defined]
    ]
    cls.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return cls


@declares(
    featuresCol=("features", "a vector or array column of features"),
    inputCols=(None, "plain columns to use in place of featuresCol"),
    labelCol=("label", "the column to predict"),
    weightCol=(None, "a column of row weights"),
    handleInvalid=SETTINGS["handleInvalid"],
)
class DataParams(KeywordParams):
    def _names(self) -> ColumnNames:
        inputs = self._value("inputCols")
        if inputs is not None:
            if not isinstance(inputs, list) or not all(isinstance(name, str) for name in inputs):
                raise SparkselError(f"inputCols must be a list of column names, not {inputs!r}.")
            if self._given().get("featuresCol", "features") != "features":
                raise SparkselError("featuresCol and inputCols are both set. Set only one.")
        features, label, weight = map(self._column, ("featuresCol", "labelCol", "weightCol"))
        return ColumnNames(
            features, None if inputs is None else tuple(inputs), label, weight or None
        )

    def _skips_invalid(self) -> bool:
        return Settings.of({"handleInvalid": self._value("handleInvalid")}).handleInvalid == "skip"


@declares(outputCol=("selectedFeatures", "the vector of selected features"), **SETTINGS)
class SelectorParams(DataParams):
    def _settings(self) -> Settings:
        return Settings.of({name: self._value(name) for name in SETTINGS})
