"""What the contracts cannot refuse in the core assumptions, once a user's rows are applied."""

from itertools import product

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.security import risk as r
from gridshare.contracts.security.tables import ISLANDS
from gridshare.methods.names import check_dates, refuse_rows, refuse_unknown
from gridshare.methods.security.risk.system import Tables


def check_core_assumptions(tables: Tables) -> None:
    needed: dict[Contract, list[tuple[object, ...]]] = {
        r.RISK_DEMAND: list(product(ISLANDS, range(1, 13))),
        r.RISK_TRANSMISSION: list(product(r.LIMITS)),
        r.RISK_RESERVOIRS: list(product(ISLANDS)),
        r.RISK_LOAD_SHAPE: list(product(r.BLOCKS, range(1, r.SLICES + 1))),
    }
    for table, keys in needed.items():
        held = set(tables[table.name].select(table.key).rows())
        if missing := [" ".join(map(str, key)) for key in keys if key not in held]:
            raise InputError(f"{table.name}.csv removes {', '.join(missing)}, which is needed. Change it instead.")

    supply, outages, limits = (
        tables[table.name].with_columns(place="source")
        for table in (r.RISK_SUPPLY, r.RISK_OUTAGES, r.RISK_PLANT_LIMITS)
    )
    plant, profiled = pl.col("plant"), pl.col("kind") == r.PROFILED
    refuse_rows(
        supply.filter(profiled == pl.col("capacity_factor_pct").is_null()),
        "Profiled plant needs a capacity_factor_pct, and other plant takes none. Correct risk_supply.csv:",
        plant,
    )
    refuse_rows(
        supply.filter(pl.col("zone").is_not_null() & ~(profiled & (pl.col("island") == "NI"))),
        "Only profiled North Island plant can be given a zone. Correct risk_supply.csv:",
        plant,
    )
    # The paper's own rows may outlive a plant that the user has removed.
    for rows in (outages, limits):
        refuse_unknown(rows.filter(pl.col("dated").is_null()), "plant", supply["plant"], "plant")
    check_dates(outages)
    refuse_rows(
        outages.join(supply.select("plant", "capacity_mw"), on="plant", maintain_order="left").filter(
            pl.col("dated").is_null(), pl.col("derating_mw") > pl.col("capacity_mw")
        ),
        "These outages take out more than the plant has. Correct risk_outages.csv:",
        pl.format("{} MW of {}, which has {} MW", "derating_mw", "plant", "capacity_mw"),
    )
