"""Runs this package's functions on workers that may not have it installed.

The source travels inside the function. Unlike `addPyFile`, that works on every platform and leaves
the session as it was.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from pyspark import cloudpickle

import sparksel

SETUP_ERROR = "sparksel cannot run on a worker: "


@cache
def _sources() -> bytes:
    root = files("sparksel")
    sources = {"sparksel.__init__": (root / "__init__.py").read_text("utf-8")}
    for package in ("core", "engines", "cli"):
        for file in (root / package).iterdir():
            if file.name.endswith(".py"):
                sources[f"sparksel.{package}.{file.name[:-3]}"] = file.read_text("utf-8")
    return zlib.compress(json.dumps(sources).encode(), 1)


def ship(function: Callable[..., Any]) -> Callable[..., Any]:
    payload, packed, version = cloudpickle.dumps(function), _sources(), sparksel.__version__

    # Pickled by value, so it may use nothing of this package until it has made that importable.
    def on_worker(*arguments: Any) -> Any:
        import importlib.util
        import pickle
        import sys

        if importlib.util.find_spec("sparksel") is None:
            sources = json.loads(zlib.decompress(packed))

            class Importer:
                def find_spec(self, name: str, path: Any = None, target: Any = None) -> Any:
                    is_package = f"{name}.__init__" in sources
                    if not is_package and name not in sources:
                        return None
                    loader: Any = self
                    return importlib.util.spec_from_loader(name, loader, is_package=is_package)

                def create_module(self, spec: Any) -> None:
                    return None

                def exec_module(self, module: Any) -> None:
                    name = module.__name__
                    source = sources.get(name) or sources[f"{name}.__init__"]
                    exec(compile(source, f"<shipped {name}>", "exec"), vars(module))

            sys.meta_path.append(Importer())

        installed = getattr(importlib.import_module("sparksel"), "__version__", version)
        if installed != version:
            raise RuntimeError(
                f"{SETUP_ERROR}it has version {installed} and the driver {version}. Install the "
                "same version on both, or uninstall it from the workers."
            )
        try:
            task = pickle.loads(payload)
        except ModuleNotFoundError as error:
            raise RuntimeError(
                f"{SETUP_ERROR}{sys.executable} lacks {error.name}. Run 'pip install numpy scipy "
                "pandas pyarrow' on every worker, or set PYSPARK_PYTHON to a Python with them."
            ) from None
        return task(*arguments)

    return on_worker
