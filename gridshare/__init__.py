"""Gridshare's Python API. The packages inside this one are internal.

import gridshare

study = gridshare.open("output")
study.table("allocations")
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if (Path(__file__).parents[1] / "contracts" / "base.py").is_file():  # in a clone, the rooms lie beside this folder
    __path__.insert(0, str(Path(__file__).parents[1]))

from gridshare.contracts.errors import GridshareError

if TYPE_CHECKING:
    from gridshare.pipelines.api import Results, run
    from gridshare.pipelines.api import open_study as open

__all__ = ["GridshareError", "Results", "open", "run"]


def __getattr__(name: str) -> Any:
    """Every command loads this package, and most need none of what the API imports."""
    if name == "dagster":
        return import_module("gridshare.dagster")
    if name not in __all__:
        raise AttributeError(f"module 'gridshare' has no attribute {name!r}")
    return getattr(import_module("gridshare.pipelines.api"), "open_study" if name == "open" else name)


def __dir__() -> list[str]:
    return __all__
