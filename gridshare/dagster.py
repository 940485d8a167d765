"""A study's assets, for your own Dagster deployment.

defs = dg.Definitions.merge(gridshare.dagster.definitions("study", "output"), your_definitions)
"""

from gridshare.pipelines.orchestration.definitions import definitions

__all__ = ["definitions"]
