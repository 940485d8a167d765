"""A reconciliation in plain text: for the user, and for sending back."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version

import polars as pl

from gridshare.audit.explain.run import Row
from gridshare.audit.reconcile.figures import IN_REGION
from gridshare.audit.reconcile.grounds import Grounds
from gridshare.audit.report.formats import count, dollars
from gridshare.contracts.charges.notices import LABELS

_MOST = 10
NAMES = {
    "charge_nzd": "Charge",
    "covered_cost_nzd": "Covered cost",
    "allocation": "Allocation",
    "starting_allocation": "Starting allocation",
    "region_share": "Region's share",
    IN_REGION: "Allocation in a region",
    "regional_npb": "Regional NPB",
    "ira_mwh": "IRA",
    "group_ira_mwh": "Group's IRA",
    "smf": "SMF",
}


def amount(figure: str, value: float | None, signed: bool = False) -> str:
    sign = "+" * signed
    if value is None:
        return "" if signed else "named"
    if figure.endswith("_nzd"):
        return dollars(value, signed)
    if figure.endswith("_mwh"):
        return f"{value:{sign},.10g} MWh"
    return (
        f"{value:{sign}.6g}" if figure == "regional_npb" else f"{value * 100:{sign}.6g}{' points' if signed else '%'}"
    )


def both_sides(row: Row) -> str:
    labels = ", ".join(row[column.name] for column in LABELS if row[column.name] and column.name != "period")
    notice, study = (amount(row["figure"], row[side]) for side in ("notice", "study"))
    return f"{NAMES[row['figure']]}, {labels}: notice {notice}, study {study}"


def verdict(step: str | None, remaining: str | None) -> str:
    if not step:
        return f"Not settled; these steps remain: {remaining}."
    return f"Begins at: {step}." + (f" Not ruled out: {remaining}." if remaining else "")


def headline(frame: pl.DataFrame, unmatched: pl.DataFrame, compared: pl.DataFrame) -> str:
    whole, left = int(compared["compared"].sum()), unmatched["place"].n_unique()
    found = (
        f"Of {count(whole, 'figure')} compared, {frame.height or 'none'} differed by more than the notice's rounding."
    )
    ending = f" {count(left, 'row')} could not be compared, in whole or in part." * bool(left)
    return (found if whole else "Nothing in the notice matches the study.") + ending


def by_year(frame: pl.DataFrame) -> pl.DataFrame:
    """The charges that differ, for each customer and pricing year."""
    sums = frame.filter(figure="charge_nzd").group_by("pricing_year", "customer", maintain_order=True)
    return sums.agg(pl.col("difference_nzd").sum().round(2)).sort(-pl.col("difference_nzd").abs(), maintain_order=True)


def roundings(compared: pl.DataFrame) -> list[str]:
    units = [
        f"{NAMES[figure]} {amount(figure, unit)}"
        for figure, unit in compared.filter(pl.col("unit") > 1e-9)["figure", "unit"].rows()
    ]
    return [f"The notice is taken as rounded to: {'; '.join(units)}."] * bool(units)


def questions(frame: pl.DataFrame) -> list[str]:
    asked = frame["ask_for"].drop_nulls().str.split("; ").explode().drop_nulls().unique(maintain_order=True)
    return [f"{what[0].upper()}{what[1:]}." for what in asked]


def _section(title: str, lines: Sequence[str], most: int = _MOST) -> str:
    more = [f"... and {len(lines) - most:,} more"] * (len(lines) > most)
    return "\n  ".join([title, *lines[:most], *more]) if lines else ""


def _lines(frame: pl.DataFrame) -> Iterator[str]:
    for row in frame.iter_rows(named=True):
        nzd = "" if row["difference_nzd"] is None else f" ({dollars(row['difference_nzd'], True)})"
        yield (f"{both_sides(row)}{nzd}.\n    {verdict(row['step'], row['remaining'])}")


def for_the_user(frame: pl.DataFrame, unmatched: pl.DataFrame, compared: pl.DataFrame, notes: list[str]) -> str:
    years = [f"{name}{f', {year}' if year else ''}: {dollars(nzd, True)}" for year, name, nzd in by_year(frame).rows()]
    sections = [
        headline(frame, unmatched, compared),
        _section("Notes", every := notes + roundings(compared), len(every)),
        _section("The notice's charges less the study's, by pricing year", years),
        _section("Differences, largest first", list(_lines(frame))),
        _section("To settle the steps that remain, ask Transpower for", questions(frame)),
        _section("Rows that could not be compared", [f"{place}: {why}" for place, why in unmatched.rows()]),
    ]
    return "\n".join(filter(None, sections))


def by_step(frame: pl.DataFrame) -> list[tuple[str, int]]:
    counts = (
        frame.group_by("step", "remaining", maintain_order=True).len().sort("len", descending=True, maintain_order=True)
    )
    return [(verdict(step, remaining), n) for step, remaining, n in counts.rows()]


def to_send_back(frame: pl.DataFrame, unmatched: pl.DataFrame, compared: pl.DataFrame, grounds: Grounds) -> str:
    kinds = []
    for figure, whole, _ in compared.rows():
        rows = frame.filter(figure=figure)
        kinds.append(f"{NAMES[figure]}: {rows.height:,} of {whole:,} differ{_largest(figure, rows)}.")
    groups = [
        "{investment_region}, from {region} {side}: notice {notice:.6g}, study {study:.6g}".format(**row)
        for row in frame.filter(figure="regional_npb").iter_rows(named=True)
    ]
    sections = [
        f"Reconciliation by Gridshare {version('gridshare')}",
        headline(frame, unmatched, compared),
        _section(
            "The study", [f"Its kind of data is {', '.join(sorted(grounds.data)) or 'not known'}.", *grounds.periods]
        ),
        _section("Cautions", grounds.cautions),
        _section("By figure", kinds),
        _section("By step", steps := [f"{count(n, 'difference')}. {words}" for words, n in by_step(frame)], len(steps)),
        _section("The largest differences in regional NPB", groups),
        "This holds no customer's or BBI's name, and no dollars. Add anything that you are willing to share.\n",
    ]
    return "\n".join(filter(None, sections))


def _largest(figure: str, rows: pl.DataFrame) -> str:
    """Dollars and MWh are given only as proportions."""
    gap = pl.col("difference").abs()
    if figure.endswith(("_nzd", "_mwh")):
        most = rows.select((gap / pl.max_horizontal("notice", "study")).max()).item()
        return "" if most is None else f", by at most {most * 100:.3g}% of the larger figure"
    most = rows.select(gap.max()).item()
    return "" if most is None else f", by at most {amount(figure, most, True).removeprefix('+')}"
