"""Runs this package's functions on workers that may not have it installed.

The source travels inside the function. Unlike `addPyFile`, that works on every platform and leaves
the session as it was.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from importlib.resources import files
from typing import Any

import sparksel
from sparksel.spark.workers.pickling import portable

SETUP_ERROR = "sparksel cannot run on a worker: "
SHIPPED_FUNCTION = "on_worker"  # the name that a plan shows for whatever `ship` returns

# All that functions on workers may refer to. The tests run on workers that have only this.
SHIPPED = (
    *("core.arrays", "core.errors", "core.histogram", "core.limits", "core.params"),
    *("core.encoding", "core.data", "core.moments", "core.gram"),
    *("core.models", "core.responses", "core.algebra"),
    *("columnar", "judging", "tables.text", "tables.read_options", "spark.workers"),
)


def _modules(folder: Any, package: str = "") -> Iterator[tuple[str, Any]]:
    """Every source file by its dotted name, which for a package ends in `__init__`."""
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _modules(entry, f"{package}{entry.name}.")
        elif entry.name.endswith(".py"):
            yield package + entry.name.removesuffix(".py"), entry


def _is_needed(module: str) -> bool:
    holds_shipped = any(name.startswith(module.removesuffix("__init__")) for name in SHIPPED)
    is_shipped = any(f"{module}.".startswith(f"{name}.") for name in SHIPPED)
    return is_shipped or (module.endswith("__init__") and holds_shipped)


@cache
def _sources() -> bytes:
    needed = {name: file for name, file in _modules(files("sparksel")) if _is_needed(name)}
    sources = {f"sparksel.{name}": file.read_text("utf-8") for name, file in needed.items()}
    return zlib.compress(json.dumps(sources).encode(), 1)


def ship(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function that is to run on workers."""
    payload, packed, version = portable(function), _sources(), sparksel.__version__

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
