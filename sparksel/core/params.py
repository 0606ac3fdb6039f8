"""How a Param is declared and checked. Spark's Params, the flags and the stubs follow from it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import Field, dataclass, field, fields
from typing import Any, TypeVar

import numpy as np

from sparksel.core.errors import SparkselError, suggestion

Declared = Mapping[str, "Field[Any]"]
_Self = TypeVar("_Self", bound="ParamSet")


@dataclass(frozen=True)
class Domain:
    """The values that a Param accepts."""

    kind: Callable[..., Any]  # its type, or what reads it from a flag's text
    description: str
    accepts: Callable[[Any], bool]
    choices: Sequence[str] = ()


def one_of(*choices: str) -> Domain:
    return Domain(str, f"one of {', '.join(choices)}", lambda value: value in choices, choices)


def whole(least: int) -> Domain:
    return Domain(int, f"a whole number >= {least}", lambda n: type(n) is int and n >= least)


def real(description: str, accepts: Callable[[float], bool]) -> Domain:
    return Domain(float, description, lambda x: type(x) in (int, float) and accepts(x))


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _is_list(value: Any, *kinds: type) -> bool:
    return isinstance(value, list) and all(type(item) in kinds for item in value)


def _is_grouping(value: Any) -> bool:
    groups = list(value.values()) if isinstance(value, dict) else value
    return _is_list(groups, list) and all(_is_list(group, str, int) and group for group in groups)


NUMBER = real("a number", lambda x: not math.isnan(x))
SWITCH = Domain(bool, "True or False", lambda value: isinstance(value, bool))
COLUMN = Domain(str, "a column name", lambda value: isinstance(value, str))
COLUMNS = Domain(list, "a list of column names", lambda value: _is_list(value, str))
FEATURES = Domain(
    list, "a list of feature names or indices", lambda value: _is_list(value, str, int)
)
GROUPS = Domain(dict, "a list of lists of features, or a dict of named lists", _is_grouping)


def param(default: Any, domain: Domain, doc: str, advice: str, reads: bool = False) -> Any:
    """Declare a field of a `ParamSet`: what it does, and then when to use it and what it costs.

    If it changes how a fit `reads` the rows, only fits that agree on it may share a pass.
    """
    metadata = {"domain": domain, "doc": doc, "advice": advice, "reads": reads}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class ParamSet:
    """Checked values of some Params. Fields have the public names, hence their camelCase."""

    @classmethod
    def declared(cls, *only: str) -> Declared:
        return {param.name: param for param in fields(cls) if not only or param.name in only}

    @classmethod
    def of(cls: type[_Self], params: Mapping[str, Any]) -> _Self:
        """Pick out this set's Params and check them. None stands for the default."""
        given = {}
        for name, declared in cls.declared().items():
            if params.get(name) is not None:
                given[name], domain = plain(params[name]), declared.metadata["domain"]
                if not domain.accepts(given[name]):
                    raise SparkselError(
                        f"{name} must be {domain.description}, not {given[name]!r}."
                    )
        checked = cls(**given)
        checked._check_together()
        return checked

    @property
    def reading(self) -> list[Any]:
        """The values of the Params that change how the rows are read."""
        return [getattr(self, own.name) for own in fields(self) if own.metadata["reads"]]

    def _check_together(self) -> None:
        """Refuse values that are each allowed, but not with one another."""


def check_known(names: Iterable[str], declared: Declared) -> None:
    for name in names:
        if name not in declared:
            raise SparkselError(f"There is no Param {name!r}. {suggestion(name, declared)}")


def plain(value: Any) -> Any:
    """The value in JSON's types, so that NumPy scalars, tuples and ranges can be saved."""
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if is_collection(value) else value


def is_collection(value: Any) -> bool:
    return isinstance(value, list | tuple | range | Set) or np.ndim(value) > 0
