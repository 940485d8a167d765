"""Where one trading period's meter readings come from, and how its flows were estimated."""

import polars as pl

from gridshare.audit.explain.derivation import Derivation, Source, derived, heading
from gridshare.audit.explain.run import Row, Run, TradingPeriod
from gridshare.contracts.base import Contract
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.labels import ESTIMATED, NOT_THE_BOOKS
from gridshare.contracts.sources import estimate as tables
from gridshare.contracts.sources.market import NODAL_VOLUMES
from gridshare.contracts.sources.metered import HVDC_METERS, METERED_VOLUMES, days_chosen

MW = "MW"
VOLUME = {"supply": "injection", "demand": "offtake"}


def estimate_of(run: Run, period: TradingPeriod) -> Row | None:
    """The period's row of estimated_periods, if the results use its estimate or its meters."""
    rows = run.during(tables.ESTIMATED_PERIODS, period).to_dicts()
    return next((row for row in rows if row["flows"] == ESTIMATED or row["volumes"] == "metered"), None)


def readings(run: Run, table: Contract, period: TradingPeriod) -> dict[tuple[str, str], Derivation]:
    """Each reading that is not blank, by its meter and side."""
    meters = run.during(table, period).with_columns(node=pl.format("{} {}", "point_of_connection", "participant"))
    files = run.read(days_chosen(table), period.month).filter(trading_date=period.day)
    files = files.sort(pl.col("file").str.contains("(?i)grid_(ex|im)port"))  # last, as it has what the others repeat
    sources = {side: Source(file, sha256) for side, file, sha256 in files.select("side", "file", "sha256").rows()}
    return {
        (node, side): Derivation(f"{node} {VOLUME[side]}", mwh, "MWh", table=table.name, source=sources[side])
        for node, side, mwh in meters.drop_nulls("energy_mwh").select("node", "side", "energy_mwh").rows()
    }


def gross_volumes(run: Run, period: TradingPeriod) -> dict[str, list[Derivation]]:
    """Each node's generation and its load. A meter's are its readings, over the half hour."""
    estimate = estimate_of(run, period)
    metered = readings(run, METERED_VOLUMES, period) if estimate and estimate["volumes"] == "metered" else {}
    table = (tables.ESTIMATE_VOLUMES if metered else NODAL_VOLUMES).name

    def side(row: Row, name: str, reading: Derivation | None) -> Derivation:
        if reading and reading.value:
            terms = [reading, Derivation("Hours in a trading period", PERIOD_HOURS)]
            return derived(name, "ratio", terms, row[f"{name}_mw"], unit=MW, table=table)
        return Derivation(name, row[f"{name}_mw"], MW, paragraph=None if metered else "402", table=table)

    return {
        row["node"]: [
            side(row, name, metered.get((row["node"], way)))
            for name, way in (("generation", "supply"), ("load", "demand"))
        ]
        for row in run.during(NODAL_VOLUMES, period).to_dicts()
    }


def how_estimated(run: Run, period: TradingPeriod) -> list[Derivation]:
    if (row := estimate_of(run, period)) is None:
        return []
    (day,) = run.read(tables.ESTIMATE_DAYS, period.month).filter(trading_date=period.day).to_dicts()
    archive = Source(day["network_file"], day["network_sha256"], day["network_member"])
    children = [heading(f"The network of {day['network_date']}", source=archive, decisions=_changes(run, period, row))]
    if row["unexplained_mw"] is not None:
        children.append(_balance(run, period, row))
    if row["hvdc_from"] and row["hvdc_mw"] is not None:
        meters = list(readings(run, HVDC_METERS, period).values()) * (row["hvdc_from"] == "meters")
        label = f"The HVDC link sent {row['hvdc_mw']:,.1f} MW north, by {'its meters' if meters else 'the balances'}"
        children.append(heading(label, meters, table=tables.ESTIMATED_PERIODS.name))
    if row["flows"] != ESTIMATED:
        return [heading("The flows are the market's, and the volumes are metered", children)]
    return [heading("How the flows were estimated", children, notes=[NOT_THE_BOOKS])]


def _balance(run: Run, period: TradingPeriod, row: Row) -> Derivation:
    table, volumes = tables.ESTIMATED_PERIODS.name, gross_volumes(run, period)
    totals = [
        Derivation(
            f"All {name}",
            row[f"{name}_mw"],
            MW,
            children=[heading(node, [sides[at]]) for node, sides in volumes.items() if sides[at].value],
            table=table,
            folded=True,
        )
        for at, name in enumerate(("generation", "load"))
    ]
    terms = [*totals, Derivation("Modelled losses", row["modelled_loss_mw"], MW, table=table)]
    notes = ["It is taken as further loss, in proportion to the modelled losses."] * (row["reason"] is None)
    return derived("What is unexplained", "difference", terms, unit=MW, notes=notes)


def _changes(run: Run, period: TradingPeriod, row: Row) -> list[str]:
    branches, nodes = (
        run.read(table, period.month).filter(pl.col("network_id").eq_missing(row["network_id"]))
        for table in (tables.ESTIMATE_NETWORK, tables.ESTIMATE_NODES)
    )
    changed = branches.drop_nulls("changed")["branch", "connected", "changed"].rows()
    moved = nodes.filter(pl.col("placed_by") != tables.BY_FACTORS)["node", "station", "kv", "placed_by"]
    return [
        *(f"{branch} is taken to be {'in' if on else 'out of'} service ({why})" for branch, on, why in changed),
        *(f"{n} is placed at {at} {kv:g} kV, by {how}" for n, at, kv, how in moved.unique(maintain_order=True).rows()),
    ]
