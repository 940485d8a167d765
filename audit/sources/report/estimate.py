"""What estimated flows rest on, and how far to trust them."""

import polars as pl

from gridshare.audit.report.blocks import Block, Facts, Field, Section, Text, table
from gridshare.audit.report.formats import count, number, percent, whole
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.simple.estimate_errors import ALLOCATION_ERRORS, COMPARED_FLOWS, INTERFACE_ERRORS
from gridshare.contracts.sources.estimate import ESTIMATE_COVERAGE, ESTIMATED_PERIODS
from gridshare.warehouse.tables import Tables

ORDER = 45
_MOST_ROWS = 10
_mw, _gwh = number(1), number(1, " GWh", 1e-3)


def section(tables: Tables) -> Section | None:
    if (found := tables.read(ESTIMATE_COVERAGE)).is_empty():
        return None
    row = found.row(0, named=True)
    blocks: list[Block] = [Text("Every trading period has the market's own flows, so no estimate is used.")]
    if estimated := row["periods_estimated"]:
        blocks = [
            Text(
                f"In {estimated:,} of the {row['periods_used']:,} trading periods used, the flows were worked out from "
                "the volumes by a power flow, on the network of the nearest case archive. Outages and grid changes "
                "that the archives do not show are missed, so more archives give a better estimate."
            ),
            Facts(
                {
                    "Periods with metered volumes": whole(row["periods_metered"]),
                    "Periods with a metered HVDC flow": whole(row["periods_hvdc_metered"]),
                    "Left out, as they do not balance": whole(row["periods_implausible"]),
                    "Median days from an archive": whole(row["median_days_from_archive"]),
                    "Generation less load": _gwh(row["measured_loss_mwh"]),
                    "Modelled losses": _gwh(row["modelled_loss_mwh"]),
                }
            ),
        ]
    blocks += _errors(tables, row["median_days_from_archive"] or 0)
    return Section("estimate", "Estimated flows", blocks, frozenset([ESTIMATED] * bool(estimated)))


def _errors(tables: Tables, usual_days: float) -> list[Block]:
    if (shares := tables.read(ALLOCATION_ERRORS)).is_empty():
        return [
            Text(
                "No trading period in the window has the market's flows as well, so this study cannot measure the "
                "estimate's error. The manual's docs/methods/estimated-flows.md gives the errors found on real days.",
                "warning",
            )
        ]
    shares = shares.sort(pl.col("error_points").abs(), descending=True, maintain_order=True)
    compared = tables.read(ESTIMATED_PERIODS).join(tables.read(COMPARED_FLOWS), on=ESTIMATED_PERIODS.key, how="semi")
    worst = abs(shares["error_points"][0])
    days = compared.select(pl.col("days_from_archive").median()).item()
    blocks: list[Block] = [
        Text(
            f"The market's flows are there to compare with in {count(compared.height, 'trading period')}. On those "
            f"alone, the estimate moves no allocation by more than {worst:.2f} percentage points."
        )
    ]
    if days < usual_days:
        text = (
            "Those periods are nearer to a case archive than most of the estimated ones, so expect a larger error in "
        )
        blocks.append(
            Text(f"{text}the results. A long outage that the archives miss can move one by several points.", "warning")
        )
    allocations = {
        "investment_region": Field("Region"),
        "customer": Field("Customer"),
        "market_allocation": Field("By the market's flows", percent),
        "estimated_allocation": Field("By the estimate", percent),
        "error_points": Field("Error, points", number(2, signed=True)),
    }
    interfaces = {
        "region_a": Field("From"),
        "region_b": Field("To"),
        "mean_market_mw": Field("Market's mean, MW", _mw),
        "mean_estimated_mw": Field("Estimated mean, MW", _mw),
        "mean_error_mw": Field("Mean error, MW", _mw, bar=True),
        "worst_error_mw": Field("Worst error, MW", _mw),
    }
    flows = tables.read(INTERFACE_ERRORS).sort("mean_error_mw", descending=True, maintain_order=True)
    return [
        *blocks,
        table(shares.head(_MOST_ROWS), allocations, f"The largest errors in results/{ALLOCATION_ERRORS.name}.csv"),
        table(flows, interfaces, "The error on each interface", folded=True),
    ]
