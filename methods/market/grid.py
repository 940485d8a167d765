"""A case archive's grid with and without a BBI: the shift factors of its modelled constraints (287 to 290)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.market.assumptions import DIRECTIONS, HVDC
from gridshare.methods.grid.contingencies import outage_factors
from gridshare.methods.grid.dc_flow import DcFlow
from gridshare.methods.market.sddp.problem import Floats, Places
from gridshare.methods.names import refuse_rows, refuse_unknown
from gridshare.methods.standard.assumptions.losses import hvdc_loss_tranches

# The nodes at the ends of the HVDC link. Each is the reference node of its island.
TERMINALS = {"NI": "HVDC at Haywards", "SI": "HVDC at Benmore"}
_NORTHERN_STATION = "HAY"
_BASE_MVA = 100  # an archive's susceptance is this over the reactance, and negative
_ENDS = ("from", "to")


def terminals(branches: pl.DataFrame) -> pl.DataFrame:
    """Their `node`, `bus` and `factor`."""
    link = branches.filter("hvdc")
    ends = pl.concat(
        link.select(bus=f"{end}_bus", north=pl.col(f"{end}_station") == _NORTHERN_STATION) for end in _ENDS
    )
    if ends["north"].n_unique() < len(TERMINALS):
        raise InputError("The case archive has no HVDC link between Benmore and Haywards. Use another archive.")
    node = pl.when("north").then(pl.lit(TERMINALS["NI"])).otherwise(pl.lit(TERMINALS["SI"]))
    return ends.unique().select("bus", node=node, factor=1 / pl.len().over("north"))


@dataclass(frozen=True)
class Limit:
    """A constraint, as it is in one grid."""

    name: str
    by_bus: Floats
    ends: tuple[Places, Places]  # the buses that power leaves, and those that it reaches
    most_mw: float
    least_mw: float | None


@dataclass(frozen=True)
class Grid:
    branches: pl.DataFrame  # those that carry alternating current
    placed: pl.DataFrame  # each node's buses, and its `factor` on each
    bus_count: int

    @cached_property
    def flow(self) -> DcFlow:
        return self._flow(self.branches["susceptance"])

    def _flow(self, susceptance: pl.Series) -> DcFlow:
        return DcFlow(self.branches["from_bus"], self.branches["to_bus"], susceptance, self.bus_count)

    @cached_property
    def homes(self) -> pl.DataFrame:
        """Each node's main `bus`, and its `island`."""
        main = self.placed.sort("factor", "bus", descending=True).unique("node", keep="first").sort("node")
        return main.select("node", "bus", island=self.island_of[main["bus"]])

    @cached_property
    def island_of(self) -> pl.Series:
        """For each bus; blank if it is on neither."""
        pieces = {
            self.flow.islands[self.placed.filter(node=node)["bus"].sort()[0]]: name for name, node in TERMINALS.items()
        }
        return pl.Series(self.flow.islands).replace_strict({int(k): v for k, v in pieces.items()}, default=None)

    def at_nodes(self, by_bus: Floats) -> pl.DataFrame:
        rows = self.placed.sort("node", "bus")
        rows = rows.with_columns(pl.col("factor") * by_bus[rows["bus"]])
        return rows.group_by("node", maintain_order=True).agg(pl.col("factor").cum_sum().last())

    def _balanced(self, injections: Floats) -> Floats:
        """Each island's imbalance goes over the link."""
        for island, node in TERMINALS.items():
            ends, on = self.placed.filter(node=node), self.island_of.eq_missing(island).to_numpy()
            injections[:, ends["bus"]] -= injections[:, on].sum(axis=1, keepdims=True) * ends["factor"].to_numpy()
        return injections

    def changed(self, changes: pl.DataFrame) -> "Grid":
        """`changes` has one row for each name."""
        buses = dict(self.homes["node", "bus"].rows())
        new = changes.select(
            *(pl.col(f"{end}_node").replace_strict(buses, return_dtype=pl.Int32).alias(f"{end}_bus") for end in _ENDS),
            branch="name",
            rating_mw="limit_mw",
            susceptance=-_BASE_MVA / pl.col("reactance_pu"),
        )
        added = new.drop_nulls("from_bus")
        branches = pl.concat([self.branches.update(new, on="branch"), added], how="diagonal_relaxed")
        return Grid(branches.sort("branch"), self.placed, self.bus_count)

    def limits(self, constraints: pl.DataFrame) -> Iterator[Limit]:
        """A new branch is not there in the counterfactual, where it can be neither protected nor lost."""
        rows = constraints.join(self.branches.with_row_index("at"), on="branch").sort("constraint", "branch")
        for (name,), own in rows.group_by("constraint", maintain_order=True):
            flow = self._flow(self.branches["susceptance"] * self.branches["branch"].ne_missing(own["contingency"][0]))
            if any(flow.islands[a] != flow.islands[b] for a, b in self.branches["from_bus", "to_bus"].rows()):
                refuse_rows(own.head(1), _CUTS_OFF, pl.col("contingency"))
            factors = own["factor"].fill_null(1).to_numpy()
            by_bus = (flow.flows_mw(self._balanced(np.eye(self.bus_count)))[:, own["at"]] * factors).sum(axis=1)
            ends = [own[f"{end}_bus"].to_numpy() for end in _ENDS]
            most, is_equation = own["limit_mw"].fill_null(own["rating_mw"])[0], own["factor"].is_not_null().any()
            if not most and own["limit_mw"].is_null().all():
                refuse_rows(own, "The case archive has no rating for these branches. Give limit_mw:", pl.col("branch"))
            sides = np.where(factors > 0, *ends), np.where(factors > 0, *ends[::-1])
            yield Limit(str(name), by_bus, sides, most, None if is_equation else -most)

    def loadings(self, injections: pl.DataFrame, least_kv: float) -> pl.DataFrame:
        """Each rated branch's highest loading as `pct`, with no `contingency` and after the loss of each circuit."""
        rows = injections.join(self.placed, on="node").sort("sample", "bus", "node")
        by_bus = np.zeros((rows["sample"].n_unique(), self.bus_count))
        cells = rows["sample"].rle_id().to_numpy(), rows["bus"].to_numpy()
        np.add.at(by_bus, cells, (rows["net_mw"] * rows["factor"]).to_numpy())
        flows, names = self.flow.flows_mw(self._balanced(by_bus)).astype(np.float32), self.branches["branch"]
        lost = self.branches.select(pl.arg_where(pl.col("from_kv").fill_null(least_kv) >= least_kv)).to_series()
        ends = (self.branches[f"{end}_bus"].to_numpy().astype(np.intp) for end in _ENDS)
        shares, islanding = outage_factors(self.flow, next(ends), next(ends), lost.to_numpy().astype(np.intp))
        lost, shares = lost.filter(~islanding), shares[~islanding].astype(np.float32)
        worst = [
            np.abs(flows).max(axis=0),
            *(np.abs(flows + flows[:, [at]] * own).max(axis=0) for at, own in zip(lost, shares, strict=True)),
        ]
        pairs = pl.DataFrame({"contingency": [None, *names.gather(lost)]}, {"contingency": pl.String})
        pairs = pairs.join(self.branches.select("branch", "rating_mw"), how="cross", maintain_order="left_right")
        pct = 100 * pl.lit(pl.Series(np.concatenate(worst), dtype=pl.Float64)) / pl.col("rating_mw")
        return pairs.with_columns(pct=pct.round(1)).filter(pl.col("rating_mw") > 0).drop("rating_mw")


_CUTS_OFF = "This contingency would cut part of the grid off, which no limit on a flow can allow for. Choose another:"


def relieved(before: pl.DataFrame, after: pl.DataFrame, least_pct: float, by_points: float) -> pl.DataFrame:
    """For each branch, the worst of its `loadings` that the BBI eases (288(b))."""
    pairs = before.filter(pl.col("pct") >= least_pct).join(after, on=["branch", "contingency"], nulls_equal=True)
    pairs = pairs.rename({"pct": "before_pct", "pct_right": "after_pct"})
    eased = pairs.filter(pl.col("before_pct") - pl.col("after_pct") >= by_points)
    return eased.sort(-pl.col("before_pct"), "branch", "contingency").unique(
        "branch", keep="first", maintain_order=True
    )


def check_investment(changes: pl.DataFrame, constraints: pl.DataFrame, grid: Grid) -> None:
    """One BBI's rows."""
    name, branches, named = pl.col("name"), grid.branches["branch"], constraints["constraint"].unique()
    is_new = pl.col("from_node").is_not_null() | pl.col("to_node").is_not_null()
    new = changes.filter(is_new)
    refuse_rows(
        new.filter(
            pl.any_horizontal(pl.col("from_node", "to_node", "reactance_pu", "limit_mw").is_null())
            | name.is_in(branches.implode())
        ),
        "A new branch needs a name of its own, from_node, to_node, reactance_pu and limit_mw. Complete these rows:",
        name,
    )
    islands = dict(grid.homes["node", "island"].rows())
    for end in _ENDS:
        refuse_unknown(new, f"{end}_node", islands, "station code and voltage (such as WKM220)")
    start, end_ = (pl.col(f"{end}_node").replace_strict(islands, return_dtype=pl.String) for end in _ENDS)
    refuse_rows(
        new.filter(start != end_), "A branch cannot join the islands. Change HVDC north and south instead:", name
    )
    start, end_ = (pl.col(f"{end}_node").replace_strict(*grid.homes["node", "bus"]) for end in _ENDS)
    refuse_rows(new.filter(start == end_), "A new branch cannot end where it starts. Correct these rows:", name)
    refuse_rows(changes.filter(name == HVDC), "The link has a limit each way. Name HVDC north or HVDC south:", name)
    branches = pl.concat([branches, new["name"]])
    refuse_unknown(changes, "name", [*branches, *named, *DIRECTIONS], "branch or constraint")
    is_branch = name.is_in(branches.implode())
    refuse_rows(
        changes.filter(
            pl.col("limit_mw").is_null() & (pl.col("reactance_pu").is_null() | ~is_branch)
            | (~is_branch & pl.col("reactance_pu").is_not_null())
        ),
        "A change gives limit_mw or, for a branch, reactance_pu. Correct these rows:",
        name,
    )
    for column in ("branch", "contingency"):
        refuse_unknown(constraints, column, branches, "branch")
    limited = changes.drop_nulls("limit_mw")["name"].implode()
    both = pl.all_horizontal(pl.col("constraint", "branch").is_in(limited)) & (pl.col("constraint") != pl.col("branch"))
    refuse_rows(
        constraints.filter(both, pl.col("factor").is_null()),
        "market_changes.csv gives a limit_mw to both these constraints and their branches. Change one or the other:",
        pl.col("constraint"),
    )
    is_equation = (pl.len() > 1) | pl.col("factor").is_not_null().any()
    whole = (pl.col("limit_mw").drop_nulls().n_unique() == 1) & ~pl.col("factor").has_nulls()
    refuse_rows(
        constraints.filter(((is_equation & ~whole) | (pl.col("contingency").n_unique() > 1)).over("constraint")),
        "An equation has a factor on every row, one limit_mw and at most one contingency. Correct these rows:",
        pl.col("constraint"),
    )
    refuse_rows(
        constraints.filter((pl.col("branch") == pl.col("contingency")) | pl.col("constraint").str.starts_with("HVDC")),
        "A branch cannot be protected from its own loss, and the HVDC link is modelled already. Correct these rows:",
        pl.col("constraint"),
    )


def in_force(changes: pl.DataFrame, year: int) -> pl.DataFrame:
    """One row for each name, with the latest of each figure by that year."""
    begun = changes.filter(pl.col("from_year").fill_null(0) <= year).sort("name", "from_year")
    return begun.group_by("name", maintain_order=True).agg(pl.all().drop_nulls().last())


def with_limits(constraints: pl.DataFrame, changes: pl.DataFrame) -> pl.DataFrame:
    """A branch's new rating also replaces a limit that was given in place of its old one."""
    limits = dict(changes.drop_nulls("limit_mw")["name", "limit_mw"].rows())
    own, rated = (
        pl.col(c).replace_strict(limits, default=None, return_dtype=pl.Float64) for c in ("constraint", "branch")
    )
    given = pl.col("limit_mw").max().over("constraint")
    return constraints.with_columns(limit_mw=pl.coalesce(own, pl.when(pl.col("factor").is_null()).then(rated), given))


def hvdc(limits: pl.DataFrame, year: int, changes: pl.DataFrame, tranche_mw: float) -> pl.DataFrame:
    """The link's tranches. An upgrade loses as much at its new limit as the link did at its rating (53)."""
    now = limits.filter(pl.col("from_year").fill_null(0) <= year).sort("from_year").unique("direction", keep="last")
    new = changes.filter(pl.col("name").is_in(list(DIRECTIONS))).select(
        direction=pl.col("name").replace(DIRECTIONS), new="limit_mw"
    )
    now = now.join(new, on="direction", how="left").with_columns(
        limit_mw=pl.coalesce("new", "limit_mw"),
        rated_mw=pl.when(pl.col("new") > pl.col("limit_mw"))
        .then(pl.max_horizontal("new", "rated_mw"))
        .otherwise("rated_mw"),
    )
    north, south = map(pl.lit, TERMINALS.values())
    return (
        hvdc_loss_tranches(now, tranche_mw)
        .drop_nulls("tranche")
        .select(
            line=pl.format("HVDC {}", "direction"),
            loss_fraction=pl.col("loss_pct") / 100,
            from_node=pl.when(direction="north").then(south).otherwise(north),
            to_node=pl.when(direction="north").then(north).otherwise(south),
            capacity_mw=pl.col("to_mw") - pl.col("from_mw"),
        )
        .group_by("line", "loss_fraction", "from_node", "to_node")
        .agg(pl.col("capacity_mw").sort().cum_sum().last())
    )
