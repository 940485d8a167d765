"""Water value contours, and the reserve plant's dispatch guideline against the risk curves."""

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Columns, Facts, Field, Section, Text, table
from gridshare.audit.report.formats import number, whole
from gridshare.contracts.security import water
from gridshare.contracts.security.tables import HYDRO_RISK_CURVES
from gridshare.warehouse.tables import Tables

ORDER = 64
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MEANING = (
    "A water value is what a little more South Island storage is expected to save in fuel and demand restraint. "
    "Below the dispatch guideline, water is worth more than the reserve plant's offer, so the plant is worth running. "
    "The method and the default costs are those of the 2009 hydro risk curves paper, section 4."
)
_CAUTION = (
    "The nearest curve is a rough guide. The allowance for runs of dry weeks is a rule of thumb, fitted to "
    "simulation (paragraph 4.2.14 of the 2009 paper), and a small change in it can move the guideline by a curve or "
    "two."
)


def section(tables: Tables) -> Section | None:
    guidelines = tables.read(water.DISPATCH_GUIDELINES)
    if guidelines.is_empty():
        return None
    nearest = (
        tables.read(water.GUIDELINE_RISKS)
        .filter("nearest")
        .group_by("case", water.RESERVE_COST, maintain_order=True)
        .agg(pl.col("risk", "distance_gwh", "mean_gap_gwh"))
        .with_columns(pl.col("distance_gwh", "mean_gap_gwh").list.first())
    )
    base, spread = (
        guidelines.filter(case=water.BASE),
        tables.read(water.INFLOW_SPREADS).filter("chosen").row(0, named=True),
    )
    cost, restraint = base[water.RESERVE_COST][0], pl.col("case").is_in([water.LOW, water.HIGH])
    curves = _lines(tables.read(HYDRO_RISK_CURVES).filter(area="SI"), pl.col("risk") * 100, "{:g}% risk")
    by_restraint = _lines(
        guidelines.filter(restraint | (pl.col("case") == water.BASE)), "restraint_cost_factor", "x {:g}"
    )
    contours = _lines(tables.read(water.WATER_VALUE_CONTOURS), water.VALUE, "${:,g}/MWh")
    demand = tables.read(water.DEMAND_FOR_RELEASE)
    releases = {
        f"${price:,g}/MWh": demand.filter(pl.col(water.VALUE) >= price)
        .group_by("week", maintain_order=True)
        .agg(pl.col("release_gwh").max())["release_gwh"]
        .to_list()
        for price in tables.read(water.WATER_VALUE_CONTOURS)[water.VALUE].unique().sort()
        if (demand[water.VALUE] >= price).any()
    }
    weeks = list(range(1, 53))

    def monthly(title: str, series: charts.Series) -> Block:
        return charts.line(title, _MONTHS, series, "First of the month", "GWh", 0)

    facts = {
        "Reserve plant's offer": f"${cost:,g}/MWh",
        "Nearest risk curve": _risks(nearest.filter(case=water.BASE)["risk"][0].to_list()),
        "Inflows' weekly serial correlation": f"{spread['serial_correlation']:.2f}",
        "Spread that allows for it": f"x {spread['spread']:g}",
    }
    fields = {
        "case": Field("Case"),
        water.RESERVE_COST: Field("Offer, $/MWh", whole),
        "risk": Field("Nearest curve", _risks),
        "distance_gwh": Field("Distance, GWh", whole),
        "mean_gap_gwh": Field("Mean gap above it, GWh", number(0, signed=True)),
    }
    blocks = [
        Text(_MEANING),
        Facts(facts),
        # The curves come first in every chart, so that each keeps its colour.
        monthly(
            "The guideline and the South Island risk curves", curves | {"Guideline": base["storage_gwh"].to_list()}
        ),
        table(nearest, fields, "The risk curve nearest each guideline"),
        Text(_CAUTION, "note"),
        Columns(
            [monthly("The guideline by the cost of demand restraint", by_restraint)],
            [
                monthly(
                    "The guideline by offer", _lines(guidelines.filter(~restraint), water.RESERVE_COST, "${:,g}/MWh")
                )
            ],
        ),
        Columns(
            [charts.line("Water value contours", weeks, contours, "Week", "GWh", 0)],
            [charts.line("Mean demand for release, by water value", weeks, releases, "Week", "GWh", 0)],
        ),
    ]
    return Section("water-values", "Water values", blocks, frozenset({"synthetic"} if base["synthetic"].any() else ()))


def _lines(rows: pl.DataFrame, by: pl.Expr | str, name: str) -> dict[str, list[float]]:
    """Storage through the year, for each value of `by`. Cases that share a value share their figures too."""
    time = "month" if "month" in rows.columns else "week"
    lines = rows.select(time, "storage_gwh", line=by).unique(["line", time], keep="first").sort("line", time)
    grouped = lines.group_by("line", maintain_order=True).agg("storage_gwh")
    return {name.format(value): storage for value, storage in grouped.rows()}


def _risks(risks: list[float]) -> str:
    return ", ".join(f"{risk * 100:g}%" for risk in risks) + (" (a tie)" if risks[1:] else "")
