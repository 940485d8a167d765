"""Reliability, ancillary service and other benefits of a group, year by year (261 to 269 and 279 to 281).

Other benefits are discounted like the rest, and shared by annual offtake or injection (283, 284). A year of the
calculation period with no row is refused.
"""

import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.names import refuse_near_twins, refuse_rows
from gridshare.methods.standard import present_value
from gridshare.methods.standard.market.given import ONLY_SCENARIO
from gridshare.methods.standard.membership import GROUP
from gridshare.methods.sums import exact_sum

_YEAR_HOURS = (365 * 24 - 1, 366 * 24 + 1)  # with an hour's slack for rounded blocks
_STREAM = [*GROUP, "outage"]
_CASES = ("counterfactual", "factual")
_ONLY_SCENARIO = "all"


def check_curves(curves: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(curves, "curve")
    whole = curves.group_by("curve").agg(exact_sum("hours"), pl.col("place").first()).sort("curve")
    refuse_rows(
        whole.filter(~pl.col("hours").is_between(*_YEAR_HOURS)),
        "A duration curve covers a year (paragraph 263). Make its hours add up to 8,760, or 8,784:",
        pl.format("{} has {} hours", "curve", pl.col("hours").round(3)),
    )
    return curves


def check_new_energy(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_rows(
        rows.filter(pl.col("new_mwh") > pl.col("group_mwh").fill_null(0)),
        "new_mwh is a part of group_mwh (paragraph 267). Give a group_mwh that is at least as large:",
        pl.col("group"),
    )
    return rows


def kept() -> pl.Expr:
    """What is left of a benefit without the customers and large plant that do not exist yet (267 and 279)."""
    return (1 - pl.col("new_mwh") / pl.col("group_mwh")).fill_null(1.0).alias("kept")


def modelled_scenarios(rows: pl.DataFrame, market: pl.DataFrame, scenarios: pl.DataFrame) -> pl.DataFrame:
    """The weights of each BBI's scenarios, which include those of its `market` benefits (268).

    A BBI whose rows name none is the same in all, so it needs only one.
    """
    named = rows.select("bbi", "scenario").drop_nulls()
    named = pl.concat([named, market.filter(pl.col("scenario") != ONLY_SCENARIO).join(named, on="bbi", how="semi")])
    unnamed = rows.select("bbi").unique().join(named, on="bbi", how="anti")
    alone = unnamed.with_columns(scenario=pl.lit(_ONLY_SCENARIO))
    return pl.concat(
        [present_value.scenario_weights(named, scenarios), present_value.scenario_weights(alone, scenarios.clear())]
    )


def every_year(rows: pl.DataFrame, years: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    """A row for each scenario and year of the calculation period. One that names its own wins over a blank."""
    cells = weights.select("bbi", "scenario").join(years.select("bbi", "year"), on="bbi")
    when = ("scenario", "year")
    named = pl.sum_horizontal(pl.col(f"{name}_given").is_not_null() for name in when)
    spread = (
        cells.join(rows, on="bbi", suffix="_given")
        .filter((pl.col(name) == pl.col(f"{name}_given")).fill_null(True) for name in when)
        .filter(named == named.max().over(*_STREAM, *when))
        .drop("scenario_given", "year_given")
    )
    refuse_rows(
        spread.filter(pl.struct(*_STREAM, *when).is_duplicated()).sort(*_STREAM, *when, "place"),
        "A row for a whole scenario and a row for a whole year both apply here. Add a row that names both:",
        pl.format("{} in {}", *when),
    )
    for bbi, group, outage in rows.select(_STREAM).unique().sort(_STREAM).rows():
        source = f"outage_scenarios.csv for {group}, {outage}" if outage else f"group_benefits.csv for {group}"
        own = spread.filter(bbi=bbi, group=group, outage=outage)
        present_value.refuse_missing_years(own, years, weights.filter(bbi=bbi), source)
    return spread


def refuse_unused_blanks(rows: pl.DataFrame, spread: pl.DataFrame, years: pl.DataFrame) -> None:
    """Where only the rows name the scenarios, a base case that is left blank would be dropped for its variants."""
    blank = rows.filter(pl.col("scenario").is_null()).join(years.select("bbi", "year"), on="bbi", suffix="_of")
    blank = blank.filter(pl.col("year").fill_null(pl.col("year_of")) == pl.col("year_of")).with_columns(year="year_of")
    used = spread.join(blank, on=[*_STREAM, "place"], how="semi")
    refuse_rows(
        blank.join(used, on=[*_STREAM, "year"], how="anti")
        .sort("place", "year")
        .unique("place", keep="first", maintain_order=True),
        "A blank scenario stands for the scenarios that have no row of their own, and these rows leave none. Name "
        "their scenario, or list all the scenarios in scenarios.csv:",
        pl.format("{}, {} in {}", *GROUP, "year"),
    )


def erbd(outages: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    """Each row with its expected curtailed energy in both cases (264), and the value of the difference (265)."""
    level = pl.col("mw") * pl.col("scale").fill_null(1.0)
    for case in _CASES:
        terms = ["curve", "scale", f"{case}_limit_mw", f"{case}_loses"]
        limit = pl.col(f"{case}_limit_mw")
        lost = pl.when(pl.col(f"{case}_loses") == "all").then(level).otherwise(level - limit)
        blocks = outages.select(terms).unique().join(curves, on="curve")
        at_risk = blocks.group_by(terms).agg(at_risk=exact_sum((pl.col("hours") * lost).filter(level > limit)))
        curtailed = (pl.col("at_risk") * pl.col(f"{case}_probability")).alias(f"{case}_mwh")
        outages = outages.join(at_risk, on=terms, nulls_equal=True).with_columns(curtailed).drop("at_risk")
    saved = pl.col("counterfactual_mwh") - pl.col("factual_mwh")
    return outages.with_columns(benefit_nzd=saved * pl.col("value_nzd_per_mwh"))


def in_present_value(
    benefits: pl.DataFrame, groups: pl.DataFrame, members: pl.DataFrame, years: pl.DataFrame, weights: pl.DataFrame
) -> pl.DataFrame:
    """Each year's part of its group's present value (268 and 280).

    A member that leaves in a scenario gives it no weight (269), so a group's weights are its members', by IRA.
    """
    shares = members.filter(pl.col("ira") > 0).select(
        *GROUP, "customer", share=pl.col("ira") / exact_sum("ira").over(GROUP)
    )
    empty = groups.join(shares, on=GROUP, how="anti").select(*GROUP, customer=pl.lit(None, pl.String), share=1.0)
    shares = pl.concat([shares, empty])
    own = shares.join(present_value.customer_weights(shares, weights), on=["bbi", "customer"], nulls_equal=True)
    of_groups = own.group_by(*GROUP, "scenario").agg(weight=exact_sum(pl.col("share") * pl.col("weight")))
    return (
        benefits.join(groups.select(*GROUP, "benefit", "notional_ira"), on=GROUP)
        .join(of_groups, on=[*GROUP, "scenario"])
        .join(years.select("bbi", "year", "discount_factor"), on=["bbi", "year"])
        .with_columns(kept=pl.when(pl.col("notional_ira").is_null()).then(kept()).otherwise(1.0))  # footnote 101
        .with_columns(
            present_value_nzd=pl.col("benefit_nzd") * pl.col("kept") * pl.col("weight") * pl.col("discount_factor")
        )
    )


def refuse_unmatched(groups: pl.DataFrame, outages: pl.DataFrame, given: pl.DataFrame) -> None:
    """Every group has its figures from one table, and every figure has its group."""
    name = pl.format("{}, {}", *GROUP)
    for rows, known, what in (
        (outages, groups.filter(benefit="reliability"), "reliability group"),
        (given, groups, "group"),
    ):
        fault = f"These rows are for a {what} that is not in benefit_groups.csv. Add it, or correct the name:"
        refuse_rows(
            rows.join(known, on=GROUP, how="anti", maintain_order="left").unique(
                GROUP, keep="first", maintain_order=True
            ),
            fault,
            name,
        )
    refuse_rows(
        groups.join(outages, on=GROUP, how="anti").join(given, on=GROUP, how="anti").sort(GROUP),
        "These groups have no figures. Add rows to group_benefits.csv or, for reliability, outage_scenarios.csv:",
        name,
    )
    if (both := groups.join(outages, on=GROUP, how="semi").join(given, on=GROUP, how="semi")).height:
        raise InputError(
            "These groups are in both outage_scenarios.csv and group_benefits.csv, so their benefit would count "
            f"twice. Keep one:{bullets(both.select(name).to_series().sort())}"
        )
