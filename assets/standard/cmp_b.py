"""A standard method BBI's volumes over its CMP B, and the IRAs that they give in any region (352 to 357, 371, 372).

A step that asks for IRAs declares TABLES as optional, with PARAMETERS and SETTINGS.
"""

from collections.abc import Callable, Collection

import polars as pl

from gridshare.assets.simple import membership as simple
from gridshare.assets.simple.membership import CUSTOMERS, EVENTS
from gridshare.assets.sources.files import as_stored
from gridshare.contracts.calendar import capacity_year
from gridshare.contracts.charges.adjustments import RENAME, SUCCESSIONS
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import IRA_BASIS
from gridshare.contracts.standard import iras as tables
from gridshare.contracts.standard.market import GIVEN_BENEFITS, MARKET_FILES
from gridshare.contracts.standard.tables import BBI_METHODS
from gridshare.contracts.warnings import Code
from gridshare.methods.names import refuse_rows
from gridshare.methods.simple import estimates, ira, membership, successions
from gridshare.methods.simple.holdings import Window, holdings
from gridshare.methods.simple.parameters import RECENT_CUSTOMER_YEARS
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.standard import iras
from gridshare.methods.standard.parameters import CMP_B_YEARS, PEAK_PERIODS_PER_YEAR
from gridshare.methods.standard.present_value import spans
from gridshare.methods.sums import total
from gridshare.warehouse.engine.step import Context
from gridshare.warehouse.sources.surplus_changes import SURPLUS_CHANGES

ANNUAL_VOLUMES = as_stored(tables.ANNUAL_VOLUMES)
ESTIMATES = as_stored(tables.STANDARD_ESTIMATES)
CUSTOMER_TYPES = as_stored(tables.CUSTOMER_TYPES)
NODE_ISLANDS = as_stored(tables.NODE_ISLANDS)

TABLES = (
    CUSTOMERS,
    EVENTS,
    ANNUAL_VOLUMES,
    ESTIMATES,
    CUSTOMER_TYPES,
    tables.CMP_B_PERIODS,
    tables.CMP_B_ENERGY,
    tables.CMP_B_OFFTAKE,
    MARKET_FILES,
    GIVEN_BENEFITS,
)
PARAMETERS = ("cmp_b_years", "peak_periods_per_year", *simple.PARAMETERS)
SETTINGS = (IRA_BASIS,)

Regions = Callable[[pl.DataFrame], pl.DataFrame]  # gives some nodes their region, and leaves out those with none
Keep = Callable[[pl.DataFrame], pl.DataFrame] | None  # picks a group's members from among the parts of IRAs


class CmpB:
    """One BBI's volumes in one unit. A capacity year in annual_volumes.csv replaces the ingested one."""

    def __init__(self, context: Context, bbi: str, unit: str) -> None:
        self.context, self.bbi, self.unit = context, bbi, unit
        self.decided = context.read(BBI_METHODS).filter(bbi=bbi)["decision_date"].item()
        self.years = iras.cmp_b(self.decided, context[CMP_B_YEARS])
        self.first, self.last = iras.dates_of(self.years)
        self.columns = [column for (_, its_unit), column in tables.MEASURES.items() if its_unit == unit]
        given = pl.any_horizontal(pl.col(self.columns).is_not_null()).any().over("capacity_year")
        self.table = context.read(ANNUAL_VOLUMES).filter(pl.col("capacity_year").is_in(self.years), given)
        day = pl.col("trading_date")
        self.ingested = day.is_between(self.first, self.last) & ~capacity_year(day).is_in(
            self.table["capacity_year"].implode()
        )
        periods = (
            tables.CMP_B_PERIODS.empty()
            if unit == tables.KVAR
            else context.read(tables.CMP_B_PERIODS).filter(self.ingested)
        )
        self.record = pl.concat(
            [
                iras.ingested_record(periods, f"{context[IRA_BASIS]} volumes"),
                iras.table_record(self.table["capacity_year"]),
            ]
        )
        if self.record.is_empty() and unit == tables.ANNUAL:
            self._borrow_volumes()
        if self.record.is_empty():
            raise InputError(self._no_volumes())
        self.coverage = min(round(total(self.record["years"]) / len(self.years), 12), 1.0)
        self.window = Window(self.first, self.last, self.record, judged=max(self.decided, self.last))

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
            f"(paragraph 356). Give CMP B's volumes in {iras.TABLE}.",
            Code.MODELLED_IRAS,
            bbis=[self.bbi],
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
        basis = self.context[IRA_BASIS]
        window = ", within the study's window (--from and --to)" if basis == "market" else ""
        other = "" if self.unit == tables.KVAR else f", or add {basis} volumes for those dates{window}"
        other += ', or set ira_basis = "metered" under [simple] to use meters' * bool(other and window)
        return (
            f"{self.bbi}: there are no volumes for its IRAs in CMP B, the {len(self.years)} capacity years from "
            f"{self.first} to {self.last}, before its decision_date (paragraph 356). Give them in {iras.TABLE} "
            f"(columns capacity_year, node, customer, {', '.join(self.columns)}){other}."
        )

    def held(self, daily: pl.DataFrame, wanted: pl.Expr) -> pl.DataFrame:
        """Who held the ingested `daily` energy, and the `wanted` rows of the user's table."""
        customers, events, types = map(self.context.read, (CUSTOMERS, EVENTS, CUSTOMER_TYPES))
        table = self.table.filter(wanted)
        spread, named = iras.table_energy(table, self.unit)
        daily = pl.concat([daily.select(spread.columns), spread])
        held = holdings(self.window, daily, customers["node"], customers, events, named)
        for node, year in iras.peaks_given_twice(named, held).rows() if self.unit != tables.ANNUAL else ():
            self.context.warn(
                f"{iras.TABLE} has a figure in {self.unit} for both the seller and the buyer of {node} in {year}, "
                "and the sale adds the two. If each is the whole site's peak, keep one and make the other 0.",
                Code.PEAK_COUNTED_TWICE,
            )
        return iras.as_reported(held, pl.concat([table["node"], types["node"].drop_nulls()]))

    def members(self, held: pl.DataFrame, regions: Regions) -> membership.Members:
        placed = regions(held.select("node").unique()).with_columns(share=1.0)
        return membership.members(held, placed, self.window, self.context[RECENT_CUSTOMER_YEARS])

    def iras(self, members: membership.Members, regions: Regions, keep: Keep = None) -> pl.DataFrame:
        whole_years = self.record.group_by("capacity_year").agg(periods_used=pl.col("periods").sum())
        parts = ira.measured(members, None if self.unit == tables.ANNUAL else whole_years)
        parts = ira.with_estimates(parts, self._estimates(members, regions), iras.MEMBER)
        if self.coverage < 1:
            self.context.warn(
                f"{self.bbi}: its IRAs in {self.unit} are partial. They rest on {min(self.coverage, 0.999) * 100:.3g}% "
                f"of CMP B ({self.first} to {self.last}), and are annualised from that. Add the other years' volumes, "
                f"or give them in {iras.TABLE}.",
                Code.PARTIAL_IRAS,
                bbis=[self.bbi],
            )
        types = as_at_decision(self.context, self.context.read(CUSTOMER_TYPES), self.bbi, kinds=[RENAME])
        typed = iras.mean_iras(iras.with_types(keep(parts) if keep else parts, types), self.record, self.years)
        return typed.with_columns(bbi=pl.lit(self.bbi), ira_unit=pl.lit(self.unit)).select(*tables.STANDARD_IRAS.dtypes)

    def _estimates(self, members: membership.Members, regions: Regions) -> pl.DataFrame:
        events, customers = self.context.read(EVENTS), self.context.read(CUSTOMERS)
        rows = iras.estimates_for(self.context.read(ESTIMATES), self.bbi, self.unit)
        rows = rows.join(regions(rows.select("node").unique()), on="node")
        returning = customers.filter(pl.col("from_date") > self.decided)["customer"]
        users = estimates.of_users(rows, members, events, self.decided, returning)
        iras.refuse_estimates_that_add(users, members.energy)
        # An event gives a year's energy, which cannot stand for a peak. It replaces what was measured at its point.
        known = pl.concat([members.energy["node"], customers.select(point_of_connection(pl.col("node")))["node"]])
        location = pl.col("location")
        location = pl.when(location.is_in(known.implode())).then(location).otherwise(point_of_connection(location))
        arrivals = events.filter(pl.lit(self.unit == tables.ANNUAL)).with_columns(location)
        places = regions(known.unique().to_frame())
        arrivals = estimates.of_events(arrivals, members, places, self.last, self.decided)
        return estimates.combined(
            users, arrivals.join(users, on=["customer", "region", "side"], how="anti"), iras.MEMBER
        )

    def in_one_region(self, daily: pl.DataFrame, wanted: pl.Expr, keep: Keep) -> pl.DataFrame:
        return self.iras(self.members(self.held(daily, wanted), region := one_region(wanted)), region, keep)

    def annual_energy(self) -> pl.DataFrame:
        return self.context.read(tables.CMP_B_ENERGY).filter(self.ingested)


def one_region(wanted: pl.Expr) -> Regions:
    return lambda nodes: nodes.filter(wanted).with_columns(region=pl.lit(""))


def as_at_decision(
    context: Context, rows: pl.DataFrame, bbi: str, kinds: Collection[str] = SUCCESSIONS
) -> pl.DataFrame:
    """A user's rows, under the names that their customers had when the BBI was decided on."""
    decided = context.read(BBI_METHODS).filter(bbi=bbi)["decision_date"].item()
    return successions.as_succeeded(rows, context.read(EVENTS).filter(pl.col("kind").is_in(kinds)), decided)


def annual(context: Context, bbi: str, within: Callable[[pl.DataFrame], Collection[str]], keep: Keep) -> pl.DataFrame:
    """Each customer's mean annual offtake and injection in a region. `within` picks its nodes from among some."""
    volumes = CmpB(context, bbi, tables.ANNUAL)
    held = volumes.held(volumes.annual_energy(), pl.lit(True))

    def region(nodes: pl.DataFrame) -> pl.DataFrame:
        return one_region(pl.col("node").is_in(list(within(nodes))))(nodes)

    return volumes.iras(volumes.members(held, region), region, keep)


def coincident_peak(context: Context, bbi: str, nodes: Collection[str], keep: Keep = None) -> pl.DataFrame:
    """Each customer's mean offtake at these nodes, in the periods when they together take most (353 and 354)."""
    volumes, wanted = CmpB(context, bbi, tables.PEAK), iras.at_nodes(nodes)
    estimated = iras.estimates_for(context.read(ESTIMATES), bbi, tables.PEAK)
    blank = volumes.table.filter(wanted, pl.col("offtake_mwh") > 0, pl.col("peak_offtake_mwh").is_null())
    refuse_rows(
        blank.join(estimated, on=["customer", "node"], how="anti").sort("capacity_year", "node"),
        f"{bbi} is a peak BBI, but these rows have offtake and no peak. Give peak_offtake_mwh, even if it is 0:",
        pl.col("node"),
    )
    offtake = context.scan(tables.CMP_B_OFFTAKE)
    names = offtake.select(pl.col("node").unique()).filter(wanted).collect()["node"]
    offtake = offtake.filter(pl.col("node").is_in(names.implode()), volumes.ingested)
    peaks = volumes.in_one_region(
        iras.peak_energy(offtake.collect(), volumes.record, context[PEAK_PERIODS_PER_YEAR]), wanted, keep
    )
    annual_only = iras.estimates_for(context.read(ESTIMATES), bbi, tables.ANNUAL).filter(wanted, side="demand")
    refuse_rows(
        annual_only.join(estimated, on=iras.MEMBER, how="anti").rename({"why": "place"}).sort(iras.MEMBER),
        f"{bbi} is a peak BBI, but these estimates are of annual offtake alone. Give peak_offtake_mwh too:",
        pl.col("customer"),
    )
    return peaks.sort(iras.MEMBER)


def peak_kvar(context: Context, bbi: str, nodes: Collection[str], keep: Keep = None) -> pl.DataFrame:
    """Each customer's mean nominated peak kVAr at these nodes (355 and 356)."""
    return (
        CmpB(context, bbi, tables.KVAR)
        .in_one_region(tables.CMP_B_ENERGY.empty(), iras.at_nodes(nodes), keep)
        .sort(iras.MEMBER)
    )
