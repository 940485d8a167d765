"""The one graph. A new source or method joins it by adding its steps here."""

from assets import allocation, cases, charges, contributions, coverage, files, market, regions
from assets.step import Graph

GRAPH = Graph(
    [
        files.source_files,
        *cases.STEPS,
        *market.STEPS,
        coverage.sources_step(),
        *coverage.STEPS,
        *regions.STEPS,
        *contributions.STEPS,
        *allocation.STEPS,
        *charges.STEPS,
    ]
)
