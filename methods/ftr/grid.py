"""A case archive's network as the FTR grid: its AC branches, and one circuit for the HVDC link (Rule 15)."""

from collections.abc import Sequence

import polars as pl

from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.ftr.capacity import HVDC
from gridshare.methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.regions.grid import in_words
from gridshare.methods.regions.timeline import HVDC_NAME

_SOUTH, _NORTH = "BEN", "HAY"


def in_link(hvdc_bus_kv: float) -> pl.Expr:
    """The poles and their converter transformers."""
    converter = (pl.col("from_kv") == hvdc_bus_kv) | (pl.col("to_kv") == hvdc_bus_kv)
    return converter | pl.col("branch").str.contains(HVDC_NAME)


def is_contingency(least_kv: float) -> pl.Expr:
    """Rule 13, among AC branches."""
    return (pl.col("kind") == "line") & (pl.min_horizontal("from_kv", "to_kv") >= least_kv)


def without(branches: pl.DataFrame, outages: pl.DataFrame) -> pl.DataFrame:
    return branches.filter(~pl.col("branch").is_in(outages["branch"].drop_nulls().implode()))


def ftr_grid(network: pl.DataFrame, nodes: pl.DataFrame, hvdc_bus_kv: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The branches in service, by name, and the nodes. The link is there whatever state the case had it in."""
    link, ac = network.filter(in_link(hvdc_bus_kv)), network.filter(~in_link(hvdc_bus_kv), "connected")
    if (lacking := ac.filter(pl.col("susceptance").fill_null(0) == 0)).height:
        raise InputError(
            f"The FTR grid needs a susceptance for {in_words(lacking['branch'])}, and the case archive has none. "
            "Use an archive that has."
        )
    if link.is_empty():
        return ac.sort("branch"), nodes
    south, north = (_terminal_buses(link, station, hvdc_bus_kv) for station in (_SOUTH, _NORTH))
    # Footnote 26: each terminal's switches count as closed, and any susceptance will do.
    joined = {bus: buses[0] for buses in (south, north) for bus in buses}
    circuit = {"branch": HVDC, "kind": HVDC, "from_bus": south[0], "to_bus": north[0]}
    proxy = pl.DataFrame([circuit | {"susceptance": ac["susceptance"].median() or 1.0}])
    branches = pl.concat([ac, proxy], how="diagonal_relaxed").with_columns(pl.col("from_bus", "to_bus").replace(joined))
    return branches.sort("branch"), nodes.with_columns(pl.col("bus").replace(joined))


def _terminal_buses(link: pl.DataFrame, station: str, hvdc_bus_kv: float) -> list[int]:
    ends = pl.concat(link.select(bus=f"{e}_bus", station=f"{e}_station", kv=f"{e}_kv") for e in ("from", "to"))
    ends = ends.filter(pl.col("kv") != hvdc_bus_kv, station=station).filter(pl.col("kv") == pl.col("kv").max())
    if ends.is_empty():
        raise InputError(
            f"The case archive's HVDC link ({in_words(link['branch'])}) meets no AC bus at {station}. "
            f"Use an archive whose link joins {_SOUTH} and {_NORTH}."
        )
    return sorted(set(ends["bus"]))


def hub_buses(nodes: pl.DataFrame, hubs: Sequence[str], branches: pl.DataFrame) -> pl.DataFrame:
    """Each hub's buses, with shares that sum to 1. As in the market, a dead bus takes no share."""
    live = pl.concat([branches["from_bus"], branches["to_bus"]]).implode()
    placed = nodes.filter(pl.col("node").is_in(hubs), pl.col("factor") > 0, pl.col("bus").is_in(live))
    for hub in hubs:
        if hub not in nodes["node"]:
            raise InputError(
                f"gridshare.toml: ftr.hubs has {hub}, which is not a pricing node of the case archive."
                f"{suggestion(hub, nodes['node'].unique().sort())} Name nodes that it has."
            )
        if hub not in placed["node"]:
            raise InputError(
                f"The hub {hub} is disconnected in the case archive. Choose another node, or another case."
            )
    return placed.sort("node", "bus").select(
        "node", "bus", share=pl.col("factor") / pl.col("factor").sum().over("node")
    )


def check_constraints(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows, "constraint")
    refuse_rows(
        rows.filter(pl.col("limit_mw").n_unique().over("constraint") > 1),
        "A constraint has one limit. Give the same limit_mw in each of its rows:",
        pl.format("{} has {}", "constraint", "limit_mw"),
    )
    return rows.with_columns(code("branch"))


def refuse_unknown_branches(constraints: pl.DataFrame, network: pl.DataFrame, hvdc_bus_kv: float) -> None:
    link = network.filter(in_link(hvdc_bus_kv))["branch"]
    refuse_rows(
        constraints.filter(pl.col("branch").is_in(link.implode())),
        f"The FTR grid has the HVDC link as one branch, positive northwards. Replace these rows with one for {HVDC}:",
        pl.col("branch"),
    )
    refuse_unknown(constraints, "branch", [*network["branch"], *[HVDC] * bool(link.len())], "branch")
