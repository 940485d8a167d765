"""Estimated flows are not solved again, but held to Kirchhoff's two laws, which only the true solution meets."""

from functools import partial

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used

from gridshare.audit.verify.audit import Audit
from gridshare.contracts.base import PERIOD, Contract
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.sources import estimate as tables
from gridshare.contracts.sources.market import NODAL_VOLUMES
from gridshare.contracts.sources.metered import HVDC_METERS, METERED_VOLUMES

_SLACK_MW = 0.05  # flows are stored rounded, after a fixed number of rounds of losses
_MW = pl.col("energy_mwh") / PERIOD_HOURS


def _volumes(audit: Audit, month: str) -> dict[Contract, pl.DataFrame]:
    whole = pl.col("reason").is_null() | pl.col("network_id").is_not_null()
    periods = audit.month(tables.ESTIMATED_PERIODS, month).filter(whole, volumes="metered")
    meter = pl.concat_str("point_of_connection", "participant", separator=" ")
    injects = pl.col("side") == "supply"
    rows = audit.month(METERED_VOLUMES, month).join(periods, on=PERIOD, how="semi").filter(_MW != 0)
    sides = rows.group_by(*PERIOD, node=meter).agg(generation_mw=(_MW * injects).sum(), load_mw=(_MW * ~injects).sum())
    return {tables.ESTIMATE_VOLUMES: sides.collect()}


def _matrix(rows: pl.LazyFrame, periods: pl.DataFrame, name: str, names: pl.Series, value: pl.Expr) -> np.ndarray:
    """Names by periods."""
    at = pl.col(name).cast(pl.Enum(names), strict=False).to_physical()
    found = (
        rows.join(periods.lazy().select(*PERIOD, "t"), on=PERIOD).select("t", at=at, mw=value).drop_nulls().collect()
    )
    matrix = np.zeros((names.len(), periods.height))
    matrix[found["at"], found["t"]] = found["mw"]
    return matrix


def _loop_gaps(start: np.ndarray, end: np.ndarray, strength: np.ndarray, middle: np.ndarray, buses: int) -> np.ndarray:
    """Take each bus's angle along a tree of the strongest branches. Every other branch must then agree."""
    angles, pieces, tree = np.zeros((buses, middle.shape[1])), scipy.cluster.hierarchy.DisjointSet(range(buses)), {}
    for branch in np.argsort(-np.abs(strength)):
        if pieces.merge(start[branch], end[branch]):
            tree[start[branch], end[branch]], tree[end[branch], start[branch]] = (branch, 1), (branch, -1)
    links = scipy.sparse.coo_array((np.ones(len(tree)), np.array(list(tree), int).reshape(-1, 2).T), (buses, buses))
    for piece in (piece for piece in pieces.subsets() if len(piece) > 1):
        order, parents = scipy.sparse.csgraph.breadth_first_order(links.tocsr(), min(piece))
        for bus in order[1:]:
            branch, sign = tree[parents[bus], bus]
            angles[bus] = angles[parents[bus]] - sign * middle[branch] / strength[branch]
    return np.asarray(np.abs(strength[:, None] * (angles[start] - angles[end]) - middle).max(axis=0, initial=0))


def _gaps(branches: pl.DataFrame, flows: np.ndarray, injections: np.ndarray, metered: np.ndarray) -> np.ndarray:
    """For each period, the most MW by which a bus fails to balance or a loop fails to close."""
    start, end, link = (branches[name].to_numpy() for name in ("from_bus", "to_bus", "hvdc"))
    strength, buses = branches["susceptance"].fill_null(0).to_numpy() * ~link, len(injections)
    ohmic = branches["resistance"].to_numpy()[:, None] * 1e-4
    # An AC branch sends its middle flow and half its loss. A pole's loss is all taken where it arrives.
    middle = np.where(link[:, None], flows, 2 * flows / (1 + np.sqrt(1 + 2 * ohmic * np.abs(flows))))
    lost = ohmic * middle**2
    at_start, at_end = (
        scipy.sparse.csr_array((np.ones(len(bus)), (bus, np.arange(len(bus)))), (buses, len(bus)))
        for bus in (start, end)
    )
    drawn = (at_start + at_end) @ (lost * ~link[:, None] + branches["fixed_loss_mw"].to_numpy()[:, None]) / 2
    over = injections - drawn - (at_start - at_end) @ middle
    over -= at_end[:, link] @ (lost * (flows > 0))[link] + at_start[:, link] @ (lost * (flows < 0))[link]

    # What is over must be in proportion to the losses: in each island, or in both if no meter fixed the link's flow.
    weights, gaps = drawn + 1e-9 * (np.maximum(-injections, 0) + 1e-9), []
    for joins in (strength != 0, (strength != 0) | link):
        island = scipy.sparse.csgraph.connected_components(at_start[:, joins] @ at_end[:, joins].T, directed=False)[1]
        member = scipy.sparse.csr_array((np.ones(buses), (island, np.arange(buses))))
        gaps.append(np.abs(over - weights * ((member @ over) / (member @ weights))[island]).max(axis=0))
    ac = strength != 0
    loops = _loop_gaps(start[ac], end[ac], strength[ac], middle[ac], buses)
    return np.asarray(np.maximum(np.where(metered, *gaps), loops))


def _worst_in(audit: Audit, month: str, network: str, periods: pl.DataFrame) -> pl.DataFrame:
    branches, nodes = (
        audit.month(table, month).filter(network_id=network).collect()
        for table in (tables.ESTIMATE_NETWORK, tables.ESTIMATE_NODES)
    )
    branches, periods = branches.filter("connected"), periods.with_row_index("t")
    nodes = nodes.drop_nulls("placed_by").with_columns(pl.col("factor") / pl.col("factor").sum().over("node"))
    names = nodes["node"].unique().sort()
    volumes = pl.concat([audit.month(table, month) for table in (NODAL_VOLUMES, tables.ESTIMATE_VOLUMES)])
    net = _matrix(volumes, periods, "node", names, pl.col("generation_mw") - pl.col("load_mw"))
    buses = int(pl.concat([branches["from_bus"], branches["to_bus"], nodes["bus"]]).to_numpy().max()) + 1
    shares = (nodes["factor"].to_numpy(), (nodes["bus"].to_numpy(), names.search_sorted(nodes["node"]).to_numpy()))
    injections = scipy.sparse.csr_array(shares, (buses, names.len())) @ net
    flows = _matrix(
        audit.month(tables.ESTIMATED_FLOWS, month), periods, "branch", branches["branch"], pl.col("flow_mw")
    )
    metered = (periods["hvdc_from"] == "meters").fill_null(False).to_numpy()

    taken = pl.when(pl.col("side") == "demand").then(_MW).otherwise(-_MW).sum()
    ends = audit.month(HVDC_METERS, month).group_by(*PERIOD, pl.col("point_of_connection").str.head(3)).agg(mw=taken)
    sent = ends.group_by(PERIOD).agg(pl.col("mw").max().clip(0), link=pl.lit("link"))
    by_meters = _matrix(sent, periods, "link", pl.Series(["link"]), pl.col("mw"))[0]
    link_gap = metered * np.abs(np.abs(flows[branches["hvdc"].to_numpy()]).sum(axis=0) - by_meters)
    return periods.select(*PERIOD, gap=np.maximum(_gaps(branches, flows, injections, metered), link_gap))


def recompute(audit: Audit) -> None:
    if tables.ESTIMATED_FLOWS.name not in audit.tables:
        return
    audit.compare_months(partial(_volumes, audit), tables.ESTIMATED_PERIODS)
    found = [
        _worst_in(audit, month, str(network), periods)
        for month in audit.tables.parts(tables.ESTIMATED_PERIODS.name)
        for (network,), periods in audit.month(tables.ESTIMATED_PERIODS, month)
        .filter(pl.col("reason").is_null())
        .collect()
        .group_by("network_id")
    ]
    if not found:
        return
    gaps = pl.concat(found).sort("gap", *PERIOD)
    if (wrong := gaps.filter(~(pl.col("gap") <= _SLACK_MW))).height:
        day, period, gap = wrong.row(-1)
        audit.wrong.add(tables.ESTIMATED_FLOWS.name)
        audit.faults.append(
            f"estimated_flows: the flows of {wrong.height:,} trading periods do not follow from the stored volumes "
            f"and network. The worst is {day} period {period}, by {gap:,.3f} MW."
        )
    else:
        audit.passed.append(
            f"In {gaps.height:,} trading periods, the ESTIMATED flows balance at every bus and round every loop, "
            f"within {_SLACK_MW} MW. Their networks, their points' places and their errors were taken as stored."
        )
