"""IRAs over each standard method BBI's CMP B (paragraphs 352 to 357, 371 and 372).

Mean annual offtake and injection are stored in standard_iras. Peaks depend on the group, so a step asks for them:

    @step(inputs=(BBI_METHODS, STANDARD_IRAS), optional=iras.TABLES, parameters=iras.PARAMETERS, settings=iras.SETTINGS)
    def groups(context):
        peaks = iras.coincident_peak(context, bbi, nodes)  # with the columns of standard_iras
"""

from collections.abc import Collection

import polars as pl

from assets.allocation import CUSTOMERS
from assets.files import as_stored, user_table
from assets.standard.volumes import cmp_b_volumes, no_standard_bbis, standard_bbis
from assets.step import Context, one_part_if, step
from contracts import standard_iras as tables
from contracts.calendar import capacity_year
from contracts.errors import InputError, bullets, some_of, suggestion
from contracts.standard import BBI_METHODS
from contracts.standard_iras import (
    ANNUAL,
    CMP_B_COVERAGE,
    CMP_B_ENERGY,
    CMP_B_OFFTAKE,
    CMP_B_PERIODS,
    KVAR,
    MEASURES,
    PEAK,
    STANDARD_IRAS,
)
from contracts.standard_market import GIVEN_BENEFITS, MARKET_FILES
from methods.names import code, likely_slips, refuse_near_twins, refuse_rows, refuse_unknown
from methods.simple.ira import recent_customers
from methods.simple.volumes import point_of_connection
from methods.standard import iras
from methods.standard.present_value import spans
from methods.sums import total
from warehouse.sources.surplus_changes import SURPLUS_CHANGES

ANNUAL_VOLUMES = as_stored(tables.ANNUAL_VOLUMES)
ESTIMATES = as_stored(tables.STANDARD_ESTIMATES)
CUSTOMER_TYPES = as_stored(tables.CUSTOMER_TYPES)
NODE_ISLANDS = as_stored(tables.NODE_ISLANDS)

TABLES = (CUSTOMERS, ANNUAL_VOLUMES, ESTIMATES, CUSTOMER_TYPES, CMP_B_PERIODS, CMP_B_ENERGY, CMP_B_OFFTAKE)
PARAMETERS = ("cmp_b_years", "peak_periods_per_year")
SETTINGS = ("simple.ira_basis",)
_MOST_LISTED = 10
_ANNUAL_MWH = ("offtake_mwh", "injection_mwh")


class _CmpB:
    """One BBI's volumes in one unit. A capacity year in annual_volumes.csv replaces the ingested one."""

    def __init__(self, context: Context, bbi: str, unit: str) -> None:
        self.context, self.bbi, self.unit = context, bbi, unit
        self.decided = context.read(BBI_METHODS).filter(bbi=bbi)["decision_date"].item()
        self.years = iras.cmp_b(self.decided, context["cmp_b_years"])
        self.first, self.last = iras.dates_of(self.years)
        self.columns = [column for (_, its_unit), column in MEASURES.items() if its_unit == unit]
        given = pl.any_horizontal(pl.col(self.columns).is_not_null()).any().over("capacity_year")
        self.table = context.read(ANNUAL_VOLUMES).filter(pl.col("capacity_year").is_in(self.years), given)
        day = pl.col("trading_date")
        self.ingested = day.is_between(self.first, self.last) & ~capacity_year(day).is_in(
            self.table["capacity_year"].implode()
        )
        periods = CMP_B_PERIODS.empty() if unit == KVAR else context.read(CMP_B_PERIODS).filter(self.ingested)
        self.record = pl.concat(
            [
                iras.ingested_record(periods, f"{context['simple.ira_basis']} volumes"),
                iras.table_record(self.table["capacity_year"]),
            ]
        )
        if self.record.is_empty() and unit == ANNUAL and context.step is standard_iras:
            self._borrow_volumes()
        if self.record.is_empty():
            raise InputError(self._no_volumes())
        self.coverage = min(round(total(self.record["years"]) / len(self.years), 12), 1.0)

    def _borrow_volumes(self) -> None:
        """A file of surplus changes has past years' volumes, which stand in where CMP B has none."""
        files = self.context.read(MARKET_FILES).filter(bbi=self.bbi, kind=SURPLUS_CHANGES.kind)["file"]
        rows = self.context.read(GIVEN_BENEFITS).filter(bbi=self.bbi)
        if files.is_empty() or rows.is_empty() or rows["energy_mwh"].has_nulls():
            return
        years = rows["year"].unique().sort().to_list()
        self.context.warn(
            f"{self.bbi}: there are no volumes for CMP B ({self.first} to {self.last}), so the loadMWh and "
            f"generationMWh of {spans(years)} in {files[0]} stand as its IRAs. That is not the book's rule "
            f"(paragraph 356). Give CMP B's volumes in {iras.TABLE}."
        )
        self.years = range(years[0], years[-1] + 1)
        self.first, self.last = iras.dates_of(self.years)
        energy = pl.col("energy_mwh")
        volumes = rows.group_by("node", capacity_year="year").agg(
            offtake_mwh=energy.filter(side="demand").sum(), injection_mwh=energy.filter(side="supply").sum()
        )
        self.table, self.ingested = pl.concat([ANNUAL_VOLUMES.empty(), volumes], how="diagonal_relaxed"), pl.lit(False)
        self.record = iras.table_record(years).with_columns(source=pl.lit(f"the volumes in {files[0]}"))

    def _no_volumes(self) -> str:
        basis = self.context["simple.ira_basis"]
        window = ", within the study's window (--from and --to)" if basis == "market" else ""
        other = "" if self.unit == KVAR else f", or add {basis} volumes for those dates{window}"
        return (
            f"{self.bbi}: there are no volumes for its IRAs in CMP B, the {len(self.years)} capacity years from "
            f"{self.first} to {self.last}, before its decision_date (paragraph 356). Give them in {iras.TABLE} "
            f"(columns capacity_year, node, customer, {', '.join(self.columns)}){other}."
        )

    def iras(self, daily: pl.DataFrame, wanted: pl.Expr) -> pl.DataFrame:
        """From the ingested `daily` energy, and the `wanted` rows of the users' tables."""
        customers = self.context.read(CUSTOMERS)
        given = iras.table_amounts(self.table.filter(wanted), self.unit, customers)
        amounts = pl.concat([iras.ingested_amounts(daily, customers), given])
        estimates = iras.estimates_for(self.context.read(ESTIMATES), self.bbi, self.unit).filter(wanted)
        iras.refuse_estimates_that_add(estimates, amounts)
        found = iras.mean_iras(amounts, self.record, customers, estimates, self.years, self.unit != ANNUAL)
        found = found.filter(~pl.col("customer").is_in(iras.departed(customers, self.decided)))
        if self.coverage < 1:
            self.context.warn(
                f"{self.bbi}: its IRAs in {self.unit} are partial. They rest on {min(self.coverage, 0.999) * 100:.3g}% "
                f"of CMP B ({self.first} to {self.last}), and are annualised from that. Add the other years' volumes, "
                f"or give them in {iras.TABLE}."
            )
        typed = iras.with_types(found, self.context.read(CUSTOMER_TYPES))
        return typed.with_columns(bbi=pl.lit(self.bbi), ira_unit=pl.lit(self.unit)).select(*STANDARD_IRAS.dtypes)


def coincident_peak(context: Context, bbi: str, nodes: Collection[str]) -> pl.DataFrame:
    """Each customer's mean offtake at these nodes, in the periods when they together take most (353 and 354)."""
    volumes, wanted = _CmpB(context, bbi, PEAK), iras.at_nodes(nodes)
    estimated = iras.estimates_for(context.read(ESTIMATES), bbi, PEAK)
    blank = volumes.table.filter(wanted, pl.col("offtake_mwh") > 0, pl.col("peak_offtake_mwh").is_null())
    refuse_rows(
        blank.join(estimated, on=["customer", "node"], how="anti").sort("capacity_year", "node"),
        f"{bbi} is a peak BBI, but these rows have offtake and no peak. Give peak_offtake_mwh, even if it is 0:",
        pl.col("node"),
    )
    offtake = context.scan(CMP_B_OFFTAKE)
    names = offtake.select(pl.col("node").unique()).filter(wanted).collect()["node"]
    offtake = offtake.filter(pl.col("node").is_in(names.implode()), volumes.ingested)
    peaks = volumes.iras(iras.peak_energy(offtake.collect(), volumes.record, context["peak_periods_per_year"]), wanted)
    annual_only = iras.estimates_for(context.read(ESTIMATES), bbi, ANNUAL).filter(wanted, side="demand")
    refuse_rows(
        annual_only.join(estimated, on=iras.MEMBER, how="anti").rename({"why": "place"}).sort(iras.MEMBER),
        f"{bbi} is a peak BBI, but these estimates are of annual offtake alone. Give peak_offtake_mwh too:",
        pl.col("customer"),
    )
    return peaks.sort(iras.MEMBER)


def peak_kvar(context: Context, bbi: str, nodes: Collection[str]) -> pl.DataFrame:
    """Each customer's mean nominated peak kVAr at these nodes (355 and 356)."""
    return _CmpB(context, bbi, KVAR).iras(CMP_B_ENERGY.empty(), iras.at_nodes(nodes)).sort(iras.MEMBER)


@step(
    group="standard",
    outputs=(STANDARD_IRAS, CMP_B_COVERAGE),
    inputs=(BBI_METHODS,),
    optional=(*(table for table in TABLES if table != CMP_B_OFFTAKE), MARKET_FILES, GIVEN_BENEFITS),
    parts=one_part_if(no_standard_bbis),
    parameters=("cmp_b_years", "recent_customer_years"),
    settings=(*SETTINGS, "synthetic"),
    export=(STANDARD_IRAS, CMP_B_COVERAGE),
    version=3,
)
def standard_iras(context: Context) -> tuple[pl.DataFrame, ...]:
    """Take each customer's mean annual offtake and injection over each BBI's CMP B, or the user's estimate."""
    bbis = standard_bbis(context.read(BBI_METHODS))
    if (undated := bbis.filter(pl.col("decision_date").is_null())).height:
        raise InputError(
            "A standard method's IRAs are from the years before the final investment decision (paragraph 356). "
            f"Give decision_date in bbis.csv for:{bullets(undated['bbi'])}"
        )
    _check_names(context)
    found, coverage = [], []
    for bbi in bbis["bbi"]:
        volumes = _CmpB(context, bbi, ANNUAL)
        found.append(volumes.iras(context.read(CMP_B_ENERGY).filter(volumes.ingested), pl.lit(True)))
        _note_customers(context, volumes, found[-1])
        if iras.TABLE in volumes.record["source"]:
            _warn_of_absent_rows(context, volumes)
        _warn_of_part_histories(context, volumes, found[-1])
        # Peaks can come from ingested volumes in a year whose totals are given.
        peaks = context.read(CMP_B_PERIODS).filter(pl.col("trading_date").is_between(volumes.first, volumes.last))
        kinds = [*volumes.record["data"].unique(), *peaks["data"].unique().to_list() * _is_peak(bbis, bbi)]
        coverage.append(
            {
                "bbi": bbi,
                "first_date": volumes.first,
                "last_date": volumes.last,
                "basis": iras.sources_of(volumes.record),
                "coverage": volumes.coverage,
                "data": "synthetic" if context["synthetic"] else iras.data_of(kinds),
            }
        )
    return pl.concat(found), CMP_B_COVERAGE.frame(coverage)


def _is_peak(bbis: pl.DataFrame, bbi: str) -> bool:
    return bool(bbis.filter(bbi=bbi)["peak"].item())


def _check_names(context: Context) -> None:
    named = [context.read(table).select("customer", "place") for table in (CUSTOMERS, ANNUAL_VOLUMES, ESTIMATES)]
    types = context.read(CUSTOMER_TYPES)
    spellings = pl.concat([*named, types.select("customer", "place")]).drop_nulls()
    refuse_near_twins(spellings, "customer")
    for slip in likely_slips(pl.concat(named), "customer"):
        context.warn(slip)
    _warn_of_unlisted_customers(context)
    refuse_unknown(context.read(ESTIMATES), "bbi", context.read(BBI_METHODS)["bbi"], "BBI")
    if unknown := sorted(set(types["customer"]) - set(pl.concat(named)["customer"])):
        context.warn(f"customer_types.csv lists {', '.join(unknown)}, with no node or volume. Check the spelling.")


def _warn_of_unlisted_customers(context: Context) -> None:
    customers, point = context.read(CUSTOMERS), point_of_connection(pl.col("node"))
    mapped = context.read(ANNUAL_VOLUMES).filter(point.is_in(customers.select(point)["node"].implode()))
    unlisted = mapped.filter(~pl.col("customer").is_in(customers["customer"].implode()))
    for name, place in unlisted.unique("customer", keep="first", maintain_order=True)["customer", "place"].rows():
        near = suggestion(name, customers["customer"])
        context.warn(f"{place}: {name} is not in customers.csv, so it counts as another customer.{near}")


def _note_customers(context: Context, volumes: _CmpB, found: pl.DataFrame) -> None:
    bbi, customers = volumes.bbi, context.read(CUSTOMERS)
    for row in found.filter("estimated").sort(iras.MEMBER).iter_rows(named=True):
        text = "For {bbi}, the {side} IRA of {customer} at {node} is {ira:,.0f} MWh, {basis}."
        context.decide(row["customer"], text.format(**row))
    known = {*customers["node"], *found.filter(pl.col("total") > 0)["node"], *volumes.table["node"]}
    if strange := ", ".join(sorted(set(found.filter("estimated")["node"]) - known)):
        context.warn(f"standard_ira_estimates.csv has {strange}, with no customer or volume. Check the spelling.")
    gone = iras.departed(customers, volumes.decided)
    for name in sorted(set(gone) - set(iras.departed(customers, volumes.first))):
        context.decide(name, f"{name} has no IRA for {bbi}: by customers.csv, it left before the decision_date.")
    present = customers.filter(pl.col("from_date").fill_null(volumes.first) <= volumes.decided)
    span = pl.DataFrame({"first_date": [volumes.first], "last_date": [volumes.last]})
    recent = set(recent_customers(present, span, context["recent_customer_years"]))
    if unestimated := sorted(recent - set(gone) - set(found.filter("estimated")["customer"])):
        context.warn(
            f"{bbi}: {', '.join(unestimated)} connected too recently for a measured IRA (paragraph 357), so theirs "
            "may be wrong or missing. Give estimates in standard_ira_estimates.csv."
        )


def _warn_of_absent_rows(context: Context, volumes: _CmpB) -> None:
    """A year in the table stands for every node, so a node that it lacks has no volume in that year."""
    ingested = context.scan(CMP_B_ENERGY).filter(pl.col("trading_date").is_between(volumes.first, volumes.last))
    absent = iras.absent_figures(volumes.table, ingested.select("node", "side").unique().collect())
    if listed := [f"{node} ({side}, {spans(years)})" for node, side, years in absent.rows()]:
        context.warn(
            f"{iras.TABLE} has no figure for {some_of(listed, _MOST_LISTED)}, which count as having no volume "
            "in those years. Add them, with 0 if that is right."
        )


def _warn_of_part_histories(context: Context, volumes: _CmpB, found: pl.DataFrame) -> None:
    """Years are counted by customer, so one that has had a node for only some of them gets too little, or too much."""
    customers, point = context.read(CUSTOMERS), point_of_connection(pl.col("node"))
    estimated = found.filter("estimated").with_columns(point)
    absent = iras.absent_customers(volumes.table, customers).join(estimated, on=iras.MEMBER, how="anti")
    if listed := [
        f"{name} at {node} ({side}, {spans(years)})" for name, node, side, years in absent.sort(iras.MEMBER).rows()
    ]:
        context.warn(
            f"{volumes.bbi}: {iras.TABLE} has no figure for {some_of(listed, _MOST_LISTED)}, so those years count as "
            "0. Add them, with 0 if that is right. For a customer that connected later, give its from_date in "
            "customers.csv, or an estimate in standard_ira_estimates.csv (357)."
        )
    changes = iras.handovers(customers, volumes.first, volumes.decided)
    changes = changes.join(estimated, on=["customer", "node"], how="anti", maintain_order="left")
    if listed := ["{} from {} to {} after {}".format(*change) for change in changes.rows()]:
        context.warn(
            f"{volumes.bbi}: these changed hands since CMP B began: {some_of(listed, _MOST_LISTED)}. Volumes stay with "
            "the customer that had them, so a node can count twice or hardly at all. Give both customers' "
            "IRAs there in standard_ira_estimates.csv (357)."
        )


def _with_nodes(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(code("node"))


STEPS = (
    user_table(tables.ANNUAL_VOLUMES, lambda _, rows: iras.check_annual_volumes(rows), annual_mwh=_ANNUAL_MWH),
    user_table(tables.STANDARD_ESTIMATES, lambda _, rows: iras.check_amounts(rows), annual_mwh=_ANNUAL_MWH),
    user_table(tables.CUSTOMER_TYPES, _with_nodes),
    user_table(tables.NODE_ISLANDS, _with_nodes),
    cmp_b_volumes,
    standard_iras,
)
