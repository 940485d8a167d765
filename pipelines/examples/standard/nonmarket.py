"""The inputs of the example's resiliency, reliability and ancillary service BBIs."""

from pathlib import Path

import polars as pl

from gridshare.pipelines.examples.standard import world

FILES = {
    "resiliency_regions.csv": "The island that the resiliency BBI protects.",
    "benefit_groups.csv": "Who is in each reliability and ancillary service group.",
    "duration_curves.csv": "The coast's demand through a year.",
    "outage_scenarios.csv": "What losing the coast's line does, with one circuit and with two.",
    "group_benefits.csv": "The yearly savings in ancillary service costs.",
}
_COAST, _ZONE, _PURCHASERS = "Coast demand", "Northern distributors", "North Island purchasers"
_CURVE = {140: 260, 120: 2000, 100: 3500, 80: 3000}  # MW, and for how many hours
_GROWTH = (1.01, 1.02)  # each year, in each scenario


def write(folder: Path) -> None:
    north = {"bbi": world.ANCILLARY, "island": "NI"}
    tables: dict[str, list[dict[str, object]]] = {
        "resiliency_regions": [{"bbi": world.RESILIENCY, "island": "NI"}],
        "benefit_groups": [
            {
                "bbi": world.RELIABILITY,
                "group": _COAST,
                "benefit": "reliability",
                "side": "demand",
                "node": world.COAST,
            },
            {**north, "group": _ZONE, "benefit": "voltage support"},
            {**north, "group": _PURCHASERS, "benefit": "frequency keeping"},
        ],
        "duration_curves": [{"curve": "coast", "hours": hours, "mw": mw} for mw, hours in _CURVE.items()],
        "outage_scenarios": [
            _outage(scenario, year, growth ** (year - world.DECISION_DATE.year))
            for scenario, growth in zip(world.SCENARIOS, _GROWTH, strict=True)
            for year in world.MODELLED_YEARS
        ],
        "group_benefits": [
            {"bbi": world.ANCILLARY, "group": _ZONE, "benefit_nzd": 2_500_000},
            {"bbi": world.ANCILLARY, "group": _PURCHASERS, "benefit_nzd": 400_000},
        ],
    }
    for name, rows in tables.items():
        pl.DataFrame(rows).write_csv(folder / f"{name}.csv")


def _outage(scenario: str, year: int, scale: float) -> dict[str, object]:
    """With one circuit, its loss cuts off the coast. With two, only the load above the other's rating is shed."""
    return {
        "bbi": world.RELIABILITY,
        "group": _COAST,
        "outage": "Loss of a coast circuit",
        "scenario": scenario,
        "year": year,
        "curve": "coast",
        "scale": round(scale, 4),
        "counterfactual_limit_mw": 0,
        "counterfactual_probability": 0.0002,
        "counterfactual_loses": "all",
        "factual_limit_mw": 130,
        "factual_probability": 0.0004,
        "factual_loses": "excess",
        "value_nzd_per_mwh": 20_000,
    }
