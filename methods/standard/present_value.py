"""The calculation period, scenario weights and present values (paragraphs 23 to 36, 250, 268, 269 and 327)."""

from collections.abc import Iterable
from itertools import groupby

import polars as pl

from gridshare.contracts.charges.bbis import ASSET_CLASSES
from gridshare.contracts.errors import InputError, bullets, suggestion
from gridshare.methods.names import refuse_near_twins, refuse_rows
from gridshare.methods.standard.market.given import ONLY_SCENARIO
from gridshare.methods.sums import exact_sum

_LIVES = [f"{name.replace(' ', '_')}_life_years" for name in ASSET_CLASSES]
PARAMETERS = ("standard_method_rate", "calculation_period_years", *_LIVES)  # in the order of calculation_years
EFFECTIVE = pl.coalesce("effective_commissioned", "commissioned")  # the effective full commissioning date (36)
_SCENARIO = ["bbi", "scenario"]


def check_scenarios(scenarios: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(scenarios, "scenario")
    refuse_rows(
        scenarios.filter(pl.col("weight").n_unique().over(_SCENARIO) > 1),
        "A scenario has one weight. Make these rows agree:",
        pl.format("{} weighs {}", "scenario", "weight"),
    )
    refuse_rows(
        scenarios.filter(pl.col("weight").max().over("bbi") == 0),
        "These scenario weights are all zero, so they have no weighted average. Give at least one a weight above 0:",
        pl.col("scenario"),
    )
    refuse_rows(
        scenarios.filter(pl.col("leaving_year").is_not_null(), pl.col("leaving_customer").is_null()),
        "These rows have a leaving_year. Give leaving_customer too:",
        pl.col("scenario"),
    )
    return scenarios


def calculation_years(bbis: pl.DataFrame, default_rate: float, longest_years: int, *lives: int) -> pl.DataFrame:
    """`bbi, year, t, discount_rate, discount_factor` for rows of bbi_methods. Time zero is EFFECTIVE's year."""
    if (undated := bbis.filter(pl.col("commissioned").is_null())).height:
        raise InputError(
            "The calculation period starts on the first 1 January after a BBI is commissioned (paragraph 35). "
            f"Give commissioned in bbis.csv for:{bullets(undated['bbi'].sort())}"
        )
    standard_life = pl.col("asset_class").replace_strict(ASSET_CLASSES, lives, return_dtype=pl.Int32)
    length = pl.min_horizontal("life_years", standard_life, longest_years)
    return (
        bbis.with_columns(pl.col("discount_rate").fill_null(default_rate), t=pl.int_ranges(1, length + 1))
        .explode("t")
        .select(
            "bbi",
            (EFFECTIVE.dt.year() + pl.col("t")).cast(pl.Int32).alias("year"),
            pl.col("t").cast(pl.Int32),
            "discount_rate",
            discount_factor=1 / (1 + pl.col("discount_rate")) ** pl.col("t").cast(pl.Float64),
        )
        .sort("bbi", "year")
    )


def scenario_weights(modelled: pl.DataFrame, scenarios: pl.DataFrame) -> pl.DataFrame:
    """`bbi, scenario, weight, leavers, leaving_years` for the BBIs of `modelled`. A BBI's greatest weight is 1.

    A scenario that is weighted but not modelled stays, for refuse_missing_years to find. The book names its
    scenarios but prints no weights, so those of a BBI that `scenarios` does not cover weigh the same.
    """
    modelled = modelled.select(_SCENARIO).unique()
    bbis = modelled.select("bbi").unique()
    named = modelled.filter(pl.col("scenario") != ONLY_SCENARIO).select("bbi").unique()
    general = scenarios.filter(pl.col("bbi").is_null()).drop("bbi")
    given = pl.concat(
        [
            scenarios.join(bbis, on="bbi", how="semi"),
            named.join(scenarios, on="bbi", how="anti").join(general, how="cross"),
        ],
        how="diagonal",
    )
    if (unweighted := modelled.join(given, on="bbi", how="semi").join(given, on=_SCENARIO, how="anti")).height:
        raise InputError(
            "These scenarios are modelled, but have no weight. Add them to scenarios.csv, with 0 to leave one out:"
            + bullets(
                f"{bbi}: {scenario}.{suggestion(scenario, given.filter(bbi=bbi)['scenario'])}"
                for bbi, scenario in unweighted.sort(_SCENARIO).rows()
            )
        )
    leaver = pl.col("leaving_customer")
    leaving_years = pl.col("leaving_year").filter(leaver.is_not_null()).sort_by(leaver.drop_nulls())
    equal = modelled.join(given, on="bbi", how="anti").with_columns(weight=1.0)
    return (
        pl.concat([given, equal], how="diagonal")
        .group_by(_SCENARIO)
        .agg(pl.col("weight").max(), leavers=leaver.drop_nulls().sort(), leaving_years=leaving_years)
        .with_columns(pl.col("weight") / pl.col("weight").max().over("bbi"))  # within the range of exact_sum
        .sort(_SCENARIO)
    )


def refuse_missing_years(rows: pl.DataFrame, years: pl.DataFrame, weights: pl.DataFrame, source: str) -> None:
    """A missing year would count as a year of no benefit. `source` names where the rows came from."""
    needed = weights.filter(pl.col("weight") > 0).join(years, on="bbi")
    needed = needed.with_columns(first=pl.col("year").min().over("bbi"), last=pl.col("year").max().over("bbi"))
    missing = needed.join(rows, on=[*_SCENARIO, "year"], how="anti").group_by(*_SCENARIO, "first", "last").agg("year")
    if missing.height:
        raise InputError(
            f"Years of the calculation period (paragraphs 34 to 36) are missing from {source}. Add them, or "
            "correct what sets the period in bbis.csv, which is commissioned or effective_commissioned, and "
            "life_years or asset_class:"
            + bullets(
                f"{bbi}, scenario {scenario}: no {spans(absent)}, of the period {first} to {last}"
                for bbi, scenario, first, last, absent in missing.sort(_SCENARIO).rows()
            )
        )


def spans(years: Iterable[int]) -> str:
    """Years as text, such as `2030, 2033 to 2035`."""
    runs = [[year for _, year in run] for _, run in groupby(enumerate(sorted(set(years))), lambda at: at[1] - at[0])]
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def customer_weights(customers: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    """`bbi, customer, scenario, weight`, summing to 1 for each customer. A scenario that it leaves in has 0 (269)."""
    stays = ~pl.col("leavers").list.contains(pl.col("customer")).fill_null(False)
    own = customers.select("bbi", "customer").unique().join(weights, on="bbi")
    own = own.with_columns(weight=pl.col("weight") * stays).with_columns(
        whole=exact_sum("weight").over("bbi", "customer")
    )
    if (gone := own.filter(whole=0).select("bbi", "customer").unique()).height:
        raise InputError(
            "These customers leave in every scenario that has a weight, so their own weights are all zero "
            "(clause 46(3)). In scenarios.csv, weight a scenario in which they stay:"
            + bullets(f"{bbi}: {customer}" for bbi, customer in gone.sort("bbi", "customer").rows())
        )
    return own.select("bbi", "customer", "scenario", weight=pl.col("weight") / pl.col("whole"))


def discounted(rows: pl.DataFrame, years: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    """The rows within the period, each with its scenario's `weight` and its `discount_factor`.

    `rows` has bbi, scenario and year, and may have customer, which brings in clause 46(3).
    """
    if "customer" not in rows.columns:
        return discounted(rows.with_columns(customer=pl.lit(None, pl.String)), years, weights).drop("customer")
    return rows.join(customer_weights(rows, weights), on=[*_SCENARIO, "customer"], nulls_equal=True).join(
        years.select("bbi", "year", "discount_factor"), on=["bbi", "year"]
    )


def present_value(column: str) -> pl.Expr:
    """Of a group of `discounted` rows."""
    return exact_sum(pl.col(column) * pl.col("weight") * pl.col("discount_factor"))
