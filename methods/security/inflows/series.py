"""Choosing the series that feed each site, and bringing them to whole years of weeks. Nothing missing becomes zero.

A year has 52 weeks from 1 January, the last of 8 or 9 days. One real series sets every synthetic one aside. A site that
is left out loses its own inflow and storage, but water from above still passes through its plant. To have Manapouri's
inflows as the book prints them, remove Te Anau's `book` row in site_series.csv.
"""

from collections.abc import Collection, Mapping

import polars as pl

from gridshare.contracts.errors import InputError, bullets, suggestion
from gridshare.contracts.security.inflows import BOOK, DERIVED, JADE
from gridshare.methods.sums import exact_sum

WEEKS = 52
_TERM = ("site", "series", "scale", "source")
SYNTHETIC = "synthetic"  # in the path of a made-up file


def of_one_kind(rows: pl.LazyFrame, synthetic: bool) -> pl.LazyFrame:
    """The real or the made-up rows, by `series`. A made-up one's name can end in _synthetic, to lie beside the real."""
    name = pl.col("catchment" if "catchment" in rows.collect_schema() else "series")
    made_up = pl.col("file").str.contains(f"(?i){SYNTHETIC}")
    return rows.filter(made_up == synthetic).with_columns(series=name.str.replace(f"(?i)_{SYNTHETIC}$", ""))


def terms_of(source: str, book: pl.DataFrame, more: pl.DataFrame) -> pl.DataFrame:
    """Each site's series. One that the book feeds and `source` does not has a row with a blank series."""
    added = more.filter(dataset=BOOK).join(book, on="series", how="anti")  # a user may have added it there already
    terms = pl.concat([book.select(_TERM), added.select(_TERM)])
    if source in (DERIVED, JADE):
        own = more.filter(dataset=source).select(_TERM)
        rest = terms.join(own, on="site", how="anti")
        terms = pl.concat([own, rest if source == DERIVED else rest.select("site").unique()], how="diagonal")
    return terms.with_columns(dataset=pl.lit(source)).sort("site", "series")


def refuse_unknown_sites(leave_out: Collection[str], sites: Collection[str]) -> None:
    if unknown := sorted(set(leave_out) - set(sites)):
        raise InputError(
            "gridshare.toml: hydro.leave_out names sites that have no inflow of their own. Correct them:"
            + bullets(f"{site}.{suggestion(site, sorted(sites))}" for site in unknown)
        )


def lacking(terms: pl.DataFrame, held: Collection[str]) -> list[str]:
    """Each series that is not held, with the sites that need it."""
    absent = terms.filter(~pl.col("series").is_in(list(held)).fill_null(False))
    named = absent.group_by("series").agg(pl.col("site").sort().str.join(", ")).sort("series", nulls_last=True)
    return [f"{series or 'any series'} for {sites}" for series, sites in named.rows()]


def first_complete(lacks: Mapping[str, list[str]]) -> str:
    """`lacks` has what each source lacks, in order of preference."""
    nearest = min(lacks, key=lambda source: len(lacks[source]))
    if lacks[nearest]:
        raise InputError(
            f"The inflow source {nearest}{', which comes nearest,' * (len(lacks) > 1)} lacks these. Add them, choose "
            "another hydro.source, or name their sites under [hydro.leave_out] in gridshare.toml, each with a reason:"
            + bullets(lacks[nearest])
        )
    return nearest


def _days_in_week() -> pl.Expr:
    in_year = pl.date(pl.col("year"), 12, 31).dt.ordinal_day()
    return pl.when(pl.col("week") < WEEKS).then(7).otherwise(in_year - 7 * (WEEKS - 1)).cast(pl.Int16)


def weeks_of_days(daily: pl.DataFrame) -> pl.DataFrame:
    """The mean flow of each week that has a value for every day."""
    day = pl.col("date")
    week = ((day.dt.ordinal_day() - 1) // 7 + 1).clip(upper_bound=WEEKS).cast(pl.Int16)
    return (
        daily.drop_nulls("flow_cumecs")
        .group_by("series", year=day.dt.year(), week=week)
        .agg(flow_cumecs=exact_sum("flow_cumecs") / pl.len(), days=pl.len().cast(pl.Int16))
        .filter(pl.col("days") == _days_in_week())
    )


def weeks_of_jade(jade: pl.DataFrame) -> pl.DataFrame:
    """The weeks that are history."""
    if (jade["week"] > WEEKS).any():
        raise InputError(f"{jade['file'][0]} has a week 53. Give each year 52 weeks, with the odd days in the last.")
    return jade.filter(~pl.col("filled")).select(
        "year", "week", "flow_cumecs", series="catchment", days=_days_in_week()
    )


def whole_years(weekly: pl.DataFrame, series: Collection[str], first: int | None, last: int | None) -> pl.DataFrame:
    """The years from `first` to `last`, which are by default the first and last that every series has whole.

    A gap between them is refused, since a sequence of inflows runs on from one year into the next.
    """
    names = pl.DataFrame({"series": sorted(set(series))})
    weekly = weekly.join(names, on="series", how="semi")
    whole = weekly.group_by("series", "year").len().filter(len=WEEKS)
    shared = whole.group_by("year").len().filter(len=names.height)["year"].sort().to_list()
    if not shared:
        spans = names.join(whole, on="series", how="left").group_by("series")
        ends = spans.agg(a=pl.col("year").min(), b=pl.col("year").max()).sort("series")
        raise InputError(
            "No calendar year is whole in every inflow series. Add longer ones, or leave out the sites of the short:"
            + bullets(f"{name}: {f'{a} to {b}' if a else 'no whole year'}" for name, a, b in ends.rows())
        )
    first = first or min(shared[0], last or shared[0])
    last = last or max(shared[-1], first)
    wanted = names.join(pl.DataFrame({"year": range(first, last + 1)}, {"year": pl.Int32}), how="cross")
    wanted = wanted.join(pl.DataFrame({"week": range(1, WEEKS + 1)}, {"week": pl.Int16}), how="cross")
    key = ["series", "year", "week"]
    if (gaps := wanted.join(weekly, on=key, how="anti").sort(key)).height:
        each = gaps.group_by("series", maintain_order=True).agg(pl.len(), pl.col("year", "week").first())
        raise InputError(
            f"These series do not cover {first} to {last}. Complete them, or set first_year and last_year under "
            f"[hydro] in gridshare.toml; the first year that all have is {shared[0]}, and the last is {shared[-1]}:"
            + bullets(f"{name} lacks {n:,} of its weeks, first week {w} of {y}" for name, n, y, w in each.rows())
        )
    return weekly.filter(pl.col("year").is_between(first, last))
