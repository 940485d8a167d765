"""What the contracts cannot refuse in the tables of plant and demand, and in the carried tables."""

from collections.abc import Mapping

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.security import margins as m
from gridshare.methods.names import refuse_near_twins, refuse_rows
from gridshare.methods.security.margins.winter import Values, gwh_per_mw

_KIND, _PLANT, _GWH = pl.col("kind"), pl.col("plant"), pl.col(m.WINTER)
_ROUNDING = 1.001


def check_plant(plant: pl.DataFrame, values: Values) -> pl.DataFrame:
    if plant.is_empty():
        raise InputError("margin_plant.csv has no rows. List the plant, or remove the file.")
    refuse_near_twins(plant, "plant")
    derated, daytime = _KIND.is_in((*m.THERMAL, m.CONTROLLED, m.WIND)), pl.col("daytime_mw")
    faults = {
        "These rows end before they start. Swap their years:": pl.col("first_year") > pl.col("last_year"),
        "The security standards have no term for South Island thermal plant (paragraphs 2.6 and 2.10). Give these "
        "the kind other, "
        "with a daytime_mw and a winter_gwh:": _KIND.is_in(m.THERMAL) & (pl.col("island") == "SI"),
        "These kinds count at their expected output in winter daytime (paragraph 2.5). Give each a daytime_mw:": (
            ~derated & daytime.is_null()
        ),
        "Thermal, controlled hydro and wind plant count by capacity (paragraph 2.5 of the security standards). Leave "
        "daytime_mw blank for these; "
        "a further derating goes in scheme_deratings.csv:": derated & daytime.is_not_null(),
        "These rows have a daytime_mw above their capacity_mw. Correct one:": daytime > pl.col("capacity_mw"),
        "These kinds count at their expected winter generation (paragraph 2.10). Give each a winter_gwh, even if 0:": (
            _KIND.is_in((m.WIND, *m.OTHER)) & _GWH.is_null()
        ),
        "These rows have more winter_gwh than their capacity can make in a winter. Give GWh for the winter alone:": (
            pl.col("capacity_mw") * gwh_per_mw(values) * _ROUNDING < _GWH
        ),
    }
    for fault, applies in faults.items():
        refuse_rows(plant.filter(applies), fault, _PLANT)
    spans = plant.with_columns(pl.col("first_year").fill_null(0), pl.col("last_year").fill_null(9999))
    refuse_rows(
        spans.sort("first_year", "line").filter(
            (pl.col("first_year") <= pl.col("last_year").shift()).over("plant", "scenario")
        ),
        "These rows overlap another for the same plant and scenario. Give each its own years, or its own name:",
        _PLANT,
    )
    return plant


def check_demand(demand: pl.DataFrame) -> pl.DataFrame:
    if demand.is_empty():
        raise InputError("margin_demand.csv has no rows. Give each island's demand, or remove the file.")
    given, base, growth = pl.col(*m.MEASURES).is_not_null(), pl.col("base_year"), pl.col("growth_pct")
    faults = {
        "These rows give both figures, so their base_year and growth_pct would do nothing. Blank one or the other:": (
            pl.all_horizontal(given) & (base.is_not_null() | growth.is_not_null())
        ),
        "These rows have a growth_pct but nothing to grow from. Give a base_year:": (growth != 0) & base.is_null(),
        "These rows take demand from another winter. Give a growth_pct, even if it is 0:": (
            (base != pl.col("year")) & growth.is_null()
        ),
    }
    for fault, applies in faults.items():
        refuse_rows(demand.filter(applies), fault, pl.format("{} in {}", "island", "year"))
    return demand


def check_carried(tables: Mapping[str, pl.DataFrame]) -> None:
    for table in (m.SOUTH_ISLAND_CONTRIBUTION, m.CAPACITY_SHORTFALLS, m.ENERGY_SHORTFALLS):
        if tables[table.name].height < 2:
            raise InputError(f"{table.name}.csv leaves fewer than two rows to interpolate between. Keep more.")
    curve = tables[m.SOUTH_ISLAND_CONTRIBUTION.name].sort("surplus_mw").rename({"source": "place"})
    falls = pl.col("contribution_mw").diff() < 0
    refuse_rows(
        curve.filter(falls | falls.shift(-1)),
        "The contribution must not fall as the surplus rises (paragraph 2.4 of the security standards). Correct "
        "south_island_contribution.csv:",
        pl.format("{} MW at {} MW", "contribution_mw", "surplus_mw"),
    )
    refuse_rows(
        tables[m.SCHEME_DERATINGS.name].rename({"source": "place"}).filter(_KIND == m.CONTROLLED, _GWH > 0),
        "Only thermal plant has an energy derating. Lower the winter_gwh of these in margin_plant.csv instead:",
        pl.col("scheme"),
    )
