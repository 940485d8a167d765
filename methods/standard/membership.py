"""Who is in a resiliency, reliability, ancillary service or other group (258 to 260, 355 and 366 to 369)."""

import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.standard.benefits import SERVICE_SIDES
from gridshare.methods.names import code, refuse_near_twins, refuse_rows
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.standard.iras import by_node

GROUP = ["bbi", "group"]
_NODE, _ISLAND = pl.col("node").is_not_null(), pl.col("island").is_not_null()


def check_resiliency_regions(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_rows(rows.filter(_NODE == _ISLAND), "Each row needs a node or an island, and not both:", pl.col("bbi"))
    refuse_rows(
        rows.filter((_ISLAND.any() & (pl.len() > 1)).over("bbi")),
        "A resiliency BBI has one modelled region (paragraph 366). Give one island, or else list the nodes:",
        pl.col("bbi"),
    )
    return rows.with_columns(code("node"))


def check_benefit_groups(rows: pl.DataFrame) -> pl.DataFrame:
    """Each ancillary service group is given its side."""
    name, future = pl.col("group"), pl.col("notional_ira").is_not_null()
    refuse_near_twins(rows, "group")
    fixed = pl.col("benefit").replace_strict(SERVICE_SIDES, default=None, return_dtype=pl.String)
    refuse_rows(
        rows.filter(pl.col("side") != fixed),
        "Paragraph 355 sets the side of an ancillary service group. Leave side blank:",
        pl.format("{} is {}", "benefit", fixed),
    )
    rows = rows.with_columns(code("node"), side=pl.coalesce("side", fixed))
    named = _NODE | _ISLAND | pl.col("customer").is_not_null()
    for wrong, fault in (
        (pl.col("side").is_null(), "These groups need a side. Give demand or supply:"),
        (
            pl.struct("benefit", "side").n_unique().over(GROUP) > 1,
            "A group has one benefit and one side. These differ:",
        ),
        (_NODE & _ISLAND, "Give a node or an island, and not both:"),
        (~named & ~future, "These rows name nobody. Give a node, an island, a customer or a notional_ira:"),
        (
            future & (named | (pl.len().over(GROUP) > 1)),
            "Only a future group has a notional_ira (paragraph 358). Give it one row, with no members:",
        ),
    ):
        refuse_rows(rows.filter(wrong), fault, name)
    return rows


def benefit_class() -> pl.Expr:
    """Of a row of benefit_groups.csv."""
    return pl.col("benefit").replace(dict.fromkeys(SERVICE_SIDES, "ancillary"))


def members(rows: pl.DataFrame, iras: pl.DataFrame, islands: pl.DataFrame) -> pl.DataFrame:
    """The `iras` that any of one group's rows of node, island and customer takes in."""
    placed = by_node(iras, islands, "island", [])
    if rows["island"].is_not_null().any() and (lost := placed.filter(pl.col("island").is_null())).height:
        raise InputError(
            f"{rows.drop_nulls('island')['place'][0]} takes in a whole island, but these nodes have volume and no "
            f"island. Add them to node_islands.csv (columns node, island):{bullets(lost['node'].unique().sort())}"
        )
    return iras.join(_taken(rows, placed, "customer"), on=["customer", "node"], how="semi").sort("customer", "node")


def parts_of_members(rows: pl.DataFrame, parts: pl.DataFrame, islands: pl.DataFrame) -> pl.DataFrame:
    """The parts of IRAs that a group's rows take in, so that a sale neither adds to a group nor takes from it.

    A row that names a customer means the sites that are `held_as` it; or all that it bought, if it had none.
    """
    parts = parts.with_columns(pl.coalesce("held_as", "customer")).with_row_index("part")
    only_bought = ~(pl.col("held_as") == pl.col("customer")).any().over("customer")
    named = pl.concat([parts.with_columns(customer="held_as"), parts.filter(only_bought)])
    return parts.join(members(rows, named, islands), on="part", how="semi").drop("part")


def nodes_within(rows: pl.DataFrame, nodes: pl.DataFrame, islands: pl.DataFrame) -> pl.Series:
    """Those of the `nodes` that are in a group's region, whoever has them."""
    return _taken(rows, by_node(nodes, islands, "island", []))["node"].unique()


def _taken(rows: pl.DataFrame, placed: pl.DataFrame, *also: str) -> pl.DataFrame:
    def takes(column: str, *values: pl.Expr) -> pl.Expr:
        wanted = pl.col(f"{column}_wanted")
        return wanted.is_null() | pl.any_horizontal(wanted == value for value in (pl.col(column), *values))

    wanted = rows.select(pl.col("node", "island", *also).name.suffix("_wanted"))
    tests = (takes("node", point_of_connection(pl.col("node"))), *map(takes, ("island", *also)))
    return placed.join(wanted, how="cross").filter(*tests)
