"""The one graph. A new source or method joins it by naming its stage here."""

from importlib import import_module

from gridshare.assets.sources import coverage, files
from gridshare.warehouse.engine.step import Graph

# Each is a module of this package, with its steps in STEPS.
_STAGES = (
    "cases",
    "market",
    "metered",
    "hydrology",
    "coverage",
    "boundaries",
    "regions",
    "contributions",
    "membership",
    "allocation",
    "doubts",
    "periods",
    "bbis",
    "branches",
    "standard.assumptions",
    "standard.iras",
    "standard.scenarios",
    "standard.model_plant",
    "standard.market_model",
    "standard.groups",
    "standard.benefits",
    "standard.allocation",
    "charges",
    "earlier_rules",
    "standard.historical",
    "standard.adjustments",
    "security.inflows",
    "security.winter_demand",
    "security.margins",
    "security.risk",
    "security.water",
    "exemptions",
    "ftr.network",
    "ftr.outages",
    "ftr.backtests",
    "ftr.capacity",
)
_STEPS = [step for stage in _STAGES for step in import_module(f"gridshare.assets.{stage}").STEPS]
GRAPH = Graph([files.source_files, coverage.sources_step(_STEPS), *_STEPS])
