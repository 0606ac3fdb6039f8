"""Shows `help` and notebooks the Params that a function or class takes as `**params`."""

from __future__ import annotations

import inspect
import textwrap
from collections.abc import Callable
from dataclasses import Field
from typing import Any, TypeVar

from sparksel.core.params import Declared

_Target = TypeVar("_Target", bound=Callable[..., Any])


def takes(declared: Declared) -> Callable[[_Target], _Target]:
    """Expand a function's `**params` into the declared Params, in its signature and docstring."""

    def decorate(target: Any) -> Any:
        own = inspect.signature(target)
        *fixed, _ = own.parameters.values()
        target.__signature__ = own.replace(parameters=[*fixed, *map(keyword, declared.values())])
        return documents(declared)(target)

    return decorate


def documents(declared: Declared) -> Callable[[_Target], _Target]:
    """List the Params in place of the docstring's line `**params`."""

    def decorate(target: _Target) -> _Target:
        target.__doc__ = inspect.cleandoc(target.__doc__ or "").replace(
            "**params", described(declared)
        )
        return target

    return decorate


def keyword(param: Field[Any]) -> inspect.Parameter:
    """A Param as a keyword parameter, for which any collection will do as a list, or None."""
    accepted = str(param.type).replace("list[", "Collection[").replace("dict[", "Mapping[")
    annotation = accepted.removesuffix(" | None") + " | None"
    return inspect.Parameter(
        param.name, inspect.Parameter.KEYWORD_ONLY, default=param.default, annotation=annotation
    )


def help_text(param: Field[Any]) -> str:
    """What a Param does, when to use it and what it costs, in sentences."""
    doc = param.metadata["doc"]
    return f"{doc[0].upper()}{doc[1:]}. {param.metadata['advice']}"


def described(declared: Declared) -> str:
    """Entries for the Parameters section of a docstring."""
    entries: list[str] = []
    for name, param in declared.items():
        default = "" if param.default is None else f"; default {param.default!r}"
        entries.append(f"{name} : {param.metadata['domain'].description}{default}")
        entries.append(textwrap.indent(textwrap.fill(help_text(param), 88), "    "))
    return "\n".join(entries)
