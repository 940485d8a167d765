"""Flows estimated from volumes by a DC power flow. This is not the book's method, which uses the market's flows."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, PERIOD, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.simple.inputs import FROM_DATE, REASON, TO_DATE
from gridshare.contracts.sources.market import ARC_FLOWS, NODAL_VOLUMES
from gridshare.contracts.sources.metered import METER_DAYS, POINT, SYNTHETIC
from gridshare.contracts.sources.network import NETWORK, NETWORK_ID, NETWORK_NODES

IMPLAUSIBLE = "implausible balance"
BY_FACTORS, BY_USER, BY_STATION = "the archive's factors", "point_locations.csv", "its station's nearest voltage"

BRANCH_STATUS = Contract(
    "branch_status",
    "Branches that were in or out of service when flows are estimated, whatever the case archive shows.",
    (BRANCH, Column("status", pl.String, "in or out of service", isin=("in", "out")), FROM_DATE, TO_DATE, REASON),
    key=("branch", "from_date", "to_date"),
)

POINT_LOCATIONS = Contract(
    "point_locations",
    "Where to place a point of connection when flows are estimated, on days when the case archive lacks it.",
    (POINT, Column("placed_at", pl.String, "A point of connection or a station that the archive has"), REASON),
    key=("point_of_connection",),
)

ESTIMATE_DAYS = Contract(
    "estimate_days",
    "Each day that has volumes to estimate flows from, and the case archives that its network comes from.",
    (
        TRADING_DATE,
        Column("network_file", pl.String, "The nearest archive; blank if the study has none", nullable=True),
        Column("network_sha256", pl.String, "SHA-256 of that archive", nullable=True),
        Column("network_member", pl.String, "The member of it whose network is used", nullable=True),
        Column("network_date", pl.Date, "The trading date of that member", nullable=True),
        Column("other_file", pl.String, "The nearest archive on the day's other side, if any", nullable=True),
        Column("other_sha256", pl.String, "SHA-256 of that archive", nullable=True),
        Column("other_member", pl.String, "The member of it that shows which outages lasted", nullable=True),
        Column("synthetic", pl.Boolean, "Whether the nearest archive is synthetic", nullable=True),
    ),
    key=("trading_date",),
)

ESTIMATED_PERIODS = Contract(
    "estimated_periods",
    "Each trading period whose flows were estimated: what the estimate rests on, and how well it balances.",
    (
        TRADING_DATE,
        TRADING_PERIOD,
        Column("flows", pl.String, "The flows that the results use", isin=(ESTIMATED, "market")),
        Column("volumes", pl.String, "The volumes that the results use", isin=("metered", "nodal")),
        Column("has_market_flows", pl.Boolean, "Whether the market's own flows are there to compare with"),
        replace(NETWORK_ID, description="The network that the estimate is on", nullable=True),
        Column("days_from_archive", pl.Int32, "Days between this date and that of its network", ge=0),
        Column("generation_mw", pl.Float64, "Generation, or injection at the meters", nullable=True),
        Column("load_mw", pl.Float64, "Load, or offtake at the meters", nullable=True),
        Column("modelled_loss_mw", pl.Float64, "Losses on the branches and the HVDC link", nullable=True),
        Column("unexplained_mw", pl.Float64, "Generation less load and modelled losses", nullable=True),
        Column("hvdc_mw", pl.Float64, "Sent on the HVDC link; positive from Benmore to Haywards", nullable=True),
        Column("hvdc_from", pl.String, "Where that comes from", nullable=True, isin=("balances", "meters")),
        Column("reason", pl.String, "Why the estimate cannot be used", nullable=True),
        replace(SYNTHETIC, description="Whether its meters or its network are synthetic"),
    ),
    key=PERIOD,
)

ESTIMATED_FLOWS = replace(
    ARC_FLOWS, name="estimated_flows", description="Each branch's estimated flow in each trading period."
)

ESTIMATE_VOLUMES = replace(
    NODAL_VOLUMES,
    name="estimate_volumes",
    description="Each meter's injection and offtake as mean MW, in the trading periods that have no nodal volumes.",
)
ESTIMATE_METER_DAYS = replace(METER_DAYS, name="estimate_meter_days")

ESTIMATE_NETWORK = Contract(
    "estimate_network",
    "The networks that flows are estimated on: a case archive's, with circuits put back in service or taken out.",
    (
        *NETWORK.columns,
        Column("resistance", pl.Float64, "As the archive has it: the loss in MW is this x MW squared / 10,000"),
        Column("fixed_loss_mw", pl.Float64, "The loss that does not depend on the flow"),
        Column("hvdc", pl.Boolean, "Whether it is one of the HVDC link's branches"),
        Column("changed", pl.String, "Why its state is not the archive's", nullable=True),
    ),
    key=NETWORK.key,
)

ESTIMATE_NODES = Contract(
    "estimate_nodes",
    "The buses of each pricing node and meter, in the networks that flows are estimated on.",
    (
        *NETWORK_NODES.columns,
        Column("placed_by", pl.String, "What placed it; blank if it has no volume", nullable=True),
    ),
    key=NETWORK_NODES.key,
)

UNPLACED_POINTS = Contract(
    "unplaced_points",
    "Points of connection that have volume and no place in the day's network. A run stops if there are any.",
    (TRADING_DATE, POINT, Column("energy_mwh", pl.Float64, "Injection and offtake together", ge=0)),
    key=("trading_date", "point_of_connection"),
)

ESTIMATE_COVERAGE = Contract(
    "estimate_coverage",
    "How much of the window rests on estimated flows, and the modelled losses beside those that the volumes show.",
    (
        Column("periods_used", pl.Int32, "Trading periods with weight", ge=0),
        Column("periods_estimated", pl.Int32, "Of those, the ones whose flows are estimated", ge=0),
        Column("periods_metered", pl.Int32, "Of those with weight, the ones whose volumes are metered", ge=0),
        Column("periods_implausible", pl.Int32, "Periods left out for an implausible balance", ge=0),
        Column("periods_hvdc_metered", pl.Int32, "Estimated periods that take the HVDC flow from its meters", ge=0),
        Column("median_days_from_archive", pl.Float64, "Among the estimated periods", nullable=True),
        Column("measured_loss_mwh", pl.Float64, "Generation less load, in the estimated periods"),
        Column("modelled_loss_mwh", pl.Float64, "The power flow's losses in the same periods"),
    ),
)

# What stands in for each of the market's tables, in the periods that are estimated.
STAND_INS = {
    ARC_FLOWS.name: ESTIMATED_FLOWS,
    NODAL_VOLUMES.name: ESTIMATE_VOLUMES,
    NETWORK.name: ESTIMATE_NETWORK,
    NETWORK_NODES.name: ESTIMATE_NODES,
}
