"""The example's scenario weights, and a load that is in its market model but does not exist yet."""

from pathlib import Path

import polars as pl

from gridshare.pipelines.examples.standard import world

FILES = {
    "scenarios.csv": "The weight of each market scenario.",
    "future_connections.csv": "A large load that is in the model but not yet built, whose benefit is removed.",
}


def write(folder: Path) -> None:
    pl.DataFrame(list(world.SCENARIOS.items()), ["scenario", "weight"], orient="row").write_csv(
        folder / "scenarios.csv"
    )
    load = {"name": "Example data centre", "node": world.NORTH, "side": "demand", "energy_mwh": 175_200}
    pl.DataFrame([load | {"from_year": 2035, "scenario": "Growth"}]).write_csv(folder / "future_connections.csv")
