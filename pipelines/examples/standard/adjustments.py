"""The example's adjustment events, all within its pricing year."""

from pathlib import Path

import polars as pl

from gridshare.pipelines.examples.standard import world

FILES = {
    "adjustments.csv": "A new customer, new plant and an exit, which move the allocations during the year.",
    "adjustment_groups.csv": "The groups that the arrivals join, in the two BBIs that have supply groups.",
}
_WIND, _HYDRO = "Wind farm connects", "New lake station"
_EVENTS = f"""\
event,date,kind,customer,location,side,ira_mwh,customer_type
{_WIND},2028-07-01,new customer,Example New Wind,{world.MIDDLE},supply,350000,generator
{_HYDRO},2028-10-01,plant arrives,Example Hydro,{world.LAKE},supply,400000,generator
Smelter closes,2029-01-01,exit,Example Smelter,,,,
"""
_GROUPS = [
    (_WIND, world.CLAUSE_51, "none", "Only the lake's generation benefits"),
    (_WIND, world.CLAUSE_52, "none", "No wind group benefits"),
    (_HYDRO, world.CLAUSE_51, f"{world.LAKE} region: controlled hydro", None),
    (_HYDRO, world.CLAUSE_52, "none", "No hydro group benefits"),
]


def write(folder: Path) -> None:
    (folder / "adjustments.csv").write_text(_EVENTS, encoding="utf-8")
    groups = pl.DataFrame(_GROUPS, ["event", "bbi", "group", "reason"], orient="row")
    groups.write_csv(folder / "adjustment_groups.csv")
