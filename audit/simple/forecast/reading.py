"""What a forecast takes from a finished run, and from the periods that are published in its folder."""

from datetime import date

import polars as pl

from gridshare.assets.simple.membership import CUSTOMERS, ESTIMATES, EVENTS
from gridshare.assets.sources.files import as_stored
from gridshare.assets.sources.metered import USER_POINT_REGIONS
from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import refuse_a_wild_window, trading_periods
from gridshare.contracts.errors import InputError
from gridshare.contracts.regions.tables import CONNECTION_REGIONS, INTERFACES, NODE_REGIONS
from gridshare.contracts.settings import IRA_BASIS
from gridshare.contracts.simple.inputs import WEIGHTS
from gridshare.contracts.simple.periods import METHOD_PERIODS
from gridshare.contracts.simple.tables import DAILY_ENERGY, MONTHLY_SMC, PERIOD_WEIGHTS
from gridshare.contracts.sources.metered import DAILY_POINT_REGIONS, IRA_COVERAGE, METERED_ENERGY, METERED_PERIODS
from gridshare.contracts.sources.settings import Limits
from gridshare.methods.simple import comparison, membership, metered, periods
from gridshare.methods.simple.forecast import Plan
from gridshare.methods.simple.forecast_history import Record
from gridshare.methods.sources.weights import period_weights
from gridshare.warehouse.published import open_published, published_periods
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.tables import Tables


def _by_meters(tables: Tables) -> bool:
    return bool(tables.recorded_values()[IRA_BASIS] != "market")


def record_of(tables: Tables) -> Record:
    weights = tables.read(PERIOD_WEIGHTS).filter(pl.col("weight") > 0).select(*PERIOD, "weight")
    if _by_meters(tables):
        counted = tables.read(METERED_PERIODS).filter(pl.col("reason").is_null())
        daily = metered.place(*map(tables.read, (METERED_ENERGY, DAILY_POINT_REGIONS, USER_POINT_REGIONS)))
    else:
        counted, daily = weights, tables.read(DAILY_ENERGY)
    return Record(weights, counted.select(PERIOD), tables.read(MONTHLY_SMC), DAILY_ENERGY.conform(daily))


def window_of(run: Snapshot, record: Record, first: date | None, last: date | None) -> tuple[date, date]:
    known, days = run.tables.read(METHOD_PERIODS), pl.concat([record.weights.select(PERIOD), record.counted])
    start, end = days["trading_date"].sort().gather([0, -1])
    if (name := periods.own_period(known)) != periods.UNNAMED:
        window = periods.own_window(known)
        if (first or window[0], last or window[1]) != window:
            raise InputError(
                f"{run.root} is a run of the period {name}, whose window is {window[0]} to {window[1]}. Leave out "
                "--from and --to, or name another period under [periods] in gridshare.toml and run with --period."
            )
        return window
    if first is None or last is None:
        raise InputError(
            f"{run.root} is in no named period, so nothing says what window its data ({start} to {end}) is part of. "
            "Give the window's first and last days with --from and --to, or name the period under [periods] in "
            "gridshare.toml and run the study again."
        )
    if first > start or last < end:
        raise InputError(
            f"The window from {first} to {last} does not hold all the data of {run.root}, which is from {start} to "
            f"{end}. Widen it, or run the study again with --from and --to."
        )
    refuse_a_wild_window(first, last, Limits().window_years, "The window")
    return first, last


def plan_of(tables: Tables, record: Record, first: date, last: date) -> Plan:
    nothing = pl.lit(None, pl.String)
    whole = trading_periods(first, last).with_columns(
        flow_intervals=1, volume_intervals=1, bad_file=nothing, unfit=nothing
    )
    weights = period_weights(whole, tables.read(as_stored(WEIGHTS)), first, last).filter(pl.col("weight") > 0)
    given = tables.read(USER_POINT_REGIONS) if _by_meters(tables) else USER_POINT_REGIONS.empty()
    regions = membership.last_regions(record.daily, tables.read(NODE_REGIONS), given)
    return Plan(
        first, last, weights.select(*PERIOD, "weight"), regions, *map(tables.read, (CUSTOMERS, EVENTS, ESTIMATES))
    )


def lenders(run: Snapshot) -> tuple[dict[str, Tables], list[str]]:
    """The published periods that can lend years, and a sentence for each that cannot."""
    own, found, notes = run.tables, {}, []
    for name, folder in published_periods(run.root).items():
        other = open_published(folder).tables
        if name == periods.own_period(own.read(METHOD_PERIODS)):
            notes.append(f"The period {name} is already published, and its BBIs keep the published factors.")
        elif MONTHLY_SMC.name not in other:
            notes.append(f"The published period {name} lends no years, because it holds no monthly data.")
        elif _redrawn(other, own):
            notes.append(f"The published period {name} lends no years, because its regions differ.")
        elif _basis(other) != _basis(own):
            notes.append(f"The published period {name} lends no years, because its IRAs are on another basis.")
        else:
            found[name] = other
    return found, notes


def _basis(tables: Tables) -> tuple[bool, list[str]]:
    """Meters and pricing nodes have different names, so one cannot stand for the other."""
    return _by_meters(tables), tables.read(IRA_COVERAGE)["basis"].head(1).to_list()


def _redrawn(old: Tables, new: Tables) -> bool:
    moves = comparison.node_moves(old.read(CONNECTION_REGIONS), new.read(CONNECTION_REGIONS))
    changes = comparison.region_changes(old.read(INTERFACES), new.read(INTERFACES), moves)
    return moves.height > 0 or (changes["change"] != "redrawn").any()
