"""The HVDC link's flag and limits (section 8 of the FTR grid policy)."""

import math
from collections.abc import Callable, Collection, Iterator
from datetime import date, timedelta
from itertools import product
from typing import Any

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr import capacity as c
from gridshare.contracts.ftr.outages import BIPOLE, POLE_2, POLE_3

PARAMETERS = (
    "ftr_de_minimis_mw",
    "ftr_aufls_share",
    "ftr_dynamic_stability_factor",
    "ftr_bipole_outage_factor",
    "ftr_statcom_date",
)
# Rule 20: each flag's configuration, and whether a bipole outage interrupts it.
FLAGS = dict(
    enumerate([(each, False) for each in c.CONFIGURATIONS] + [(each, True) for each in c.CONFIGURATIONS[:3]], 1)
)
POLES = {c.BOTH_POLES: "bipole", c.P2_ONLY: "pole_2", c.P3_ONLY: "pole_3"}

Row = dict[str, Any]


def check_inputs(inputs: pl.DataFrame) -> None:
    for era, direction in sorted(set(product(c.ERAS, c.DIRECTIONS)) - set(inputs["era", "direction"].rows())):
        raise InputError(f"{c.FTR_HVDC_INPUTS.name}.csv removes the row for {era}, {direction}. Change it instead.")


def era_of(month: str, statcom_date: date) -> str:
    return c.POST_STATCOM if date.fromisoformat(f"{month}-01") >= statcom_date else c.PRE_STATCOM


def flags_of(out: Collection[str], out_all_month: bool) -> list[int]:
    """The flag for a month's relevant HVDC outages (Rules 15 and 19). Poles that are out in turn give one each."""
    left = [rest for pole, rest in ((POLE_3, c.P2_ONLY), (POLE_2, c.P3_ONLY)) if pole in out] or [c.BOTH_POLES]
    states = [(c.NO_POLES, False)] if out_all_month else [(each, BIPOLE in out) for each in left]
    return [flag for flag, meaning in FLAGS.items() if meaning in states]


def weakest(limits: pl.DataFrame, flags: Collection[int]) -> pl.DataFrame:
    """Of one era's limits, the row of the worst flag in each direction (Rule 3)."""
    rows = limits.filter(pl.col("flag").is_in(flags)).sort("direction", "limit_mw", "flag")
    return rows.unique("direction", keep="first", maintain_order=True)


def _cases(inputs: pl.DataFrame, statcom_date: date) -> Iterator[Row]:
    dates = {c.PRE_STATCOM: {"to_date": statcom_date - timedelta(days=1)}, c.POST_STATCOM: {"from_date": statcom_date}}
    for given, (flag, (configuration, interrupted)) in product(inputs.iter_rows(named=True), FLAGS.items()):
        yield given | dates[given["era"]] | {"flag": flag, "configuration": configuration, "interrupted": interrupted}


def ftr_limits(inputs: pl.DataFrame, parameter: Callable[[str], Any]) -> pl.DataFrame:
    """Rule 20, by the steps of Figure 22."""
    return c.FTR_HVDC_LIMITS.frame([_limit(case, parameter) for case in _cases(inputs, parameter("ftr_statcom_date"))])


def _limit(case: Row, parameter: Callable[[str], Any]) -> Row:
    poles = POLES.get(case["configuration"])
    ramp_up_mw = min(case["pole_2_received_mw"], case["pole_3_received_mw"]) if poles == "bipole" else 0.0
    reserves_mw = parameter("ftr_de_minimis_mw") + case["island_risk_mw"]
    limits = {
        "capacity_mw": case[f"{poles}_received_mw"] if poles else 0.0,
        "dcce_mw": ramp_up_mw + reserves_mw if poles else 0.0,
        "dcece_mw": reserves_mw + parameter("ftr_aufls_share") * case["average_load_mw"],
        "stability_mw": round(case["static_stability_mw"] * parameter("ftr_dynamic_stability_factor"), 9),
    }
    factor = parameter("ftr_bipole_outage_factor") if case["interrupted"] else 1.0
    unrounded_mw = round(min(limits.values()) * factor, 9)
    return {
        **case,
        **limits,
        "ramp_up_mw": ramp_up_mw,
        "bipole_outage_factor": factor,
        "unrounded_mw": unrounded_mw,
        "limit_mw": math.floor(unrounded_mw + 0.5),
    }


def normal_limits(inputs: pl.DataFrame, statcom_date: date) -> pl.DataFrame:
    """Rule 21. The normal grid configuration has no bipole outages."""
    return c.FTR_NORMAL_HVDC_LIMITS.frame(
        [
            case | {"limit_mw": case[f"{poles}_sent_mw"] if (poles := POLES.get(case["configuration"])) else 0.0}
            for case in _cases(inputs, statcom_date)
            if not case["interrupted"]
        ]
    )
