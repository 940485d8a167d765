"""Gridshare's Python API. Everything outside this package is internal.

import gridshare

study = gridshare.open("output")
study.table("allocations")
"""

from contracts.errors import GridshareError
from pipelines.api import Results
from pipelines.api import open_study as open

__all__ = ["GridshareError", "Results", "open"]
