"""Writes the type stubs that show editors every Param. Run it with `make stubs`."""

import inspect
import subprocess
import sys
import textwrap
from pathlib import Path

import sparksel
from sparksel.signatures import described, keyword
from sparksel.spark.stages import params

ROOT = Path(__file__).parents[1]
HEADER = """# Written by `make stubs` from the Params' declarations. Do not edit.
from collections.abc import Collection, Hashable, Mapping
from typing import Any, Literal

from pyspark.ml.param import Param
from pyspark.sql import DataFrame
from typing_extensions import Self
"""


def argument(parameter, declared):
    """A Param's choices are offered, while any string still passes, as it does at run time."""
    annotation = parameter.annotation
    if parameter.name in declared and (
        choices := declared[parameter.name].metadata["domain"].choices
    ):
        annotation = f"Literal{list(choices)} | {annotation}"
    default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
    return f"{parameter.name}: {annotation}{default}"


def function(name, positional, keywords, returns, doc):
    arguments = ", ".join([*positional, *["*"] * bool(keywords), *keywords])
    text = f'"""{doc}\n"""' if "\n" in doc else f'"""{doc}"""'
    return f"def {name}({arguments}) -> {returns}:\n{textwrap.indent(text, '    ')}\n"


def package_stub():
    imports, functions = [], []
    for name in sparksel.__all__:
        public = getattr(sparksel, name)
        if isinstance(public, type):
            imports.append(f"from {public.__module__} import {name} as {name}\n")
            continue
        signature, declared = inspect.signature(public), params.SelectorParams._declared
        positional, keywords = (
            [argument(p, declared) for p in signature.parameters.values() if p.kind == kind]
            for kind in (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        )
        functions.append(
            function(name, positional, keywords, signature.return_annotation, public.__doc__)
        )
    return "".join(
        [*imports, f"__version__: str\n__all__ = {sorted(sparksel.__all__)}\n", *functions]
    )


def class_stub(cls):
    (base,), declared = cls.__bases__, cls._declared
    own = {name: param for name, param in declared.items() if name not in base._declared}
    members = [
        f"{name}: Param[{param.type.removesuffix(' | None')}]\n" for name, param in own.items()
    ]
    keywords = [argument(keyword(param), declared) for param in declared.values()]
    listed = f"Parameters\n----------\n{described(declared)}"
    members += function("__init__", ["self"], keywords, "None", listed)
    unset = [f"{text.partition(' = ')[0]} = ..." for text in keywords]
    members += function("setParams", ["self"], unset, "Self", cls.setParams.__doc__)
    for name, param in own.items():
        getter, setter = (
            getattr(cls, f"{verb}{name[0].upper()}{name[1:]}") for verb in ("get", "set")
        )
        value = argument(keyword(param), declared).partition(": ")[2].partition(" = ")[0]
        members += function(getter.__name__, ["self"], [], param.type, getter.__doc__)
        members += function(
            setter.__name__, ["self", f"value: {value}"], [], "Self", setter.__doc__
        )
    return f"class {cls.__name__}({base.__name__}):\n{textwrap.indent(''.join(members), '    ')}"


def params_stub():
    classes = [
        of for of in vars(params).values() if getattr(of, "__module__", "") == params.__name__
    ]
    base = "from sparksel.spark.stages.keywords import KeywordParams\n"
    return "".join([base, *map(class_stub, classes)])


def tidy(path, text):
    for command in (["check", "--fix-only", "--select", "I,F401"], ["format"]):
        ruff = [sys.executable, "-m", "ruff", *command, "--quiet", "--stdin-filename", path]
        text = subprocess.check_output(ruff, input=text, text=True, cwd=ROOT)
    return text


def stubs():
    texts = {"__init__.pyi": package_stub(), "spark/stages/params.pyi": params_stub()}
    paths = {ROOT / "sparksel" / name: text for name, text in texts.items()}
    return {path: tidy(path, HEADER + text) for path, text in paths.items()}


if __name__ == "__main__":
    for path, text in stubs().items():
        path.write_text(text)
