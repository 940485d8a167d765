"""The one graph. A new source or method joins it by adding its module here."""

from assets import (
    allocation,
    boundaries,
    cases,
    charges,
    contributions,
    coverage,
    files,
    hydrology,
    market,
    metered,
    regions,
)
from assets.step import Graph

_STAGES = (cases, market, metered, hydrology, coverage, boundaries, regions, contributions, allocation, charges)
_STEPS = [step for stage in _STAGES for step in stage.STEPS]
GRAPH = Graph([files.source_files, coverage.sources_step(_STEPS), *_STEPS])
