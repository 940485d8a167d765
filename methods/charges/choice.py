"""Which method allocates a BBI (paragraphs 221 to 227)."""

import polars as pl

from gridshare.contracts.charges.bbis import BBI_TERMS
from gridshare.contracts.standard.tables import HISTORICAL, PRICE_QUANTITY, RESILIENCY, SIMPLE
from gridshare.methods.names import refuse_rows

TERMS = [column.name for column in BBI_TERMS]


def terms_of(bbis: pl.DataFrame) -> pl.DataFrame:
    """A row for each BBI. A term may be given on any of its rows."""
    for term in TERMS:
        refuse_rows(
            bbis.drop_nulls(term).filter(pl.col(term).n_unique().over("bbi") > 1).sort("place"),
            f"A BBI has one {term}. These rows differ:",
            pl.format("{} has {}", "bbi", term),
        )
    terms = bbis.group_by("bbi").agg(pl.col(TERMS).drop_nulls().first(), pl.col("place").min()).sort("bbi")
    effective, full = pl.col("effective_commissioned"), pl.col("commissioned")
    refuse_rows(
        terms.filter(effective.is_not_null(), (effective > full).fill_null(True)),
        "A BBI gives all its principal benefits by the time that its last asset is commissioned (paragraph 36). "
        "Give that date as commissioned, and an effective_commissioned that is no later:",
        pl.format("{} is effective on {}", "bbi", effective),
    )
    return terms


def dearer_than_their_value(bbis: pl.DataFrame) -> pl.DataFrame:
    """The first such row of each BBI: place, bbi, covered_cost_nzd and value_nzd."""
    rows = bbis.select("place", "bbi", "covered_cost_nzd", pl.col("value_nzd").max().over("bbi"))
    return (
        rows.filter(pl.col("covered_cost_nzd") > pl.col("value_nzd"))
        .sort("place")
        .unique("bbi", keep="first", maintain_order=True)
    )


def choose_methods(
    terms: pl.DataFrame, high_value_nzd: float, return_years: float, unserved_gwh: float
) -> pl.DataFrame:
    need, value = pl.col("need"), pl.col("value_nzd")
    refuse_rows(
        terms.filter(value.is_null(), need != "historical"),
        "The method depends first on a BBI's expected value (paragraph 222). Give value_nzd:",
        pl.col("bbi"),
    )
    high = terms.filter(value > high_value_nzd)
    refuse_rows(
        high.filter(need.is_null()),
        "A high-value BBI's method depends on its need (paragraph 225). Give need:",
        pl.col("bbi"),
    )
    refuse_rows(
        high.filter(need == "hilp", pl.any_horizontal(pl.col("event_return_years", "event_unserved_gwh").is_null())),
        "Whether an event is high-impact and low-probability (HILP) depends on how rare and how large it is "
        "(paragraph 227). Give event_return_years and event_unserved_gwh:",
        pl.col("bbi"),
    )
    is_hilp = (pl.col("event_return_years") >= return_years) & (pl.col("event_unserved_gwh") > unserved_gwh)
    worth = pl.format("Its value of ${}m is", value / 1e6)
    over = pl.format("{} over ${}m (paragraph 223), and", worth, pl.lit(high_value_nzd / 1e6))
    event = pl.format("a 1 in {} year event of {} GWh", "event_return_years", "event_unserved_gwh")
    rules = [
        (
            need == "historical",
            HISTORICAL,
            pl.lit("It is in Appendix A of the TPM, so its allocations are given (paragraph 441)"),
        ),
        (value.is_null(), SIMPLE, pl.lit("No value_nzd is given, so it is taken to be low-value (paragraph 222)")),
        (
            value <= high_value_nzd,
            SIMPLE,
            pl.format("{} at most ${}m (paragraph 222)", worth, pl.lit(high_value_nzd / 1e6)),
        ),
        (need == "cascade failure", RESILIENCY, pl.format("{} it mitigates cascade failure (paragraph 226)", over)),
        (
            (need == "hilp") & is_hilp,
            RESILIENCY,
            pl.format("{} {} is a high-impact, low-probability event (paragraphs 226 and 227)", over, event),
        ),
        (
            need == "hilp",
            PRICE_QUANTITY,
            pl.format("{} {} is not a high-impact, low-probability event (paragraphs 226 and 227)", over, event),
        ),
        (
            pl.lit(True),
            PRICE_QUANTITY,
            pl.format("{} its need in bbis.csv is {}, not resiliency (paragraph 226)", over, need),
        ),
    ]
    return terms.with_columns(
        method=pl.coalesce(pl.when(applies).then(pl.lit(method)) for applies, method, _ in rules),
        reason=pl.coalesce(pl.when(applies).then(reason) for applies, _, reason in rules),
    )
