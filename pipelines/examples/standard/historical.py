"""The given allocations of the example's historical BBI, and the volumes behind its benefit factors."""

from pathlib import Path

import polars as pl

from gridshare.pipelines.examples.standard import world

FILES = {
    "historical_allocations.csv": "The historical BBI's allocations, as Appendix A of the TPM would give them.",
    "historical_volumes.csv": "Its customers' types and volumes, for benefit factors.",
}
_HOURS = 8760
_ALLOCATIONS = {
    "Example Hydro": 0.45,
    "Example Smelter": 0.03,
    "Example South Lines": 0.02,
    "Example Wind and Gas": 0.01,
    "Example City Lines": 0.41,
    "Example Coast Lines": 0.06,
    "Example Mill": 0.02,
}


def write(folder: Path) -> None:
    given = pl.DataFrame({"bbi": world.HISTORICAL, "customer": [*_ALLOCATIONS], "allocation": [*_ALLOCATIONS.values()]})
    given.write_csv(folder / "historical_allocations.csv")
    pl.DataFrame(world.CONNECTIONS).filter(pl.col("customer").is_in(list(_ALLOCATIONS))).select(
        "customer",
        location="node",
        customer_type="kind",
        side=pl.when(pl.col("injection_mw") > 0).then(pl.lit("supply")).otherwise(pl.lit("demand")),
        energy_mwh=(pl.col("injection_mw") + pl.col("offtake_mw")) * _HOURS,
    ).write_csv(folder / "historical_volumes.csv")
