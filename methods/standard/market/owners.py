"""Which BBI a file or a row of market inputs belongs to, and which names the study knows."""

import re
from collections.abc import Collection

import polars as pl

from gridshare.contracts.errors import InputError, bullets, suggestion
from gridshare.contracts.standard.tables import PRICE_QUANTITY
from gridshare.methods.names import refuse_rows, refuse_unknown
from gridshare.methods.simple.volumes import point_of_connection


def only_market_bbi(bbis: pl.DataFrame) -> str | None:
    market = bbis.filter(method=PRICE_QUANTITY, need="market")["bbi"]
    return market[0] if market.len() == 1 else None


def _words(text: str) -> str:
    return "".join(f"{word} " for word in re.findall(r"[^\W_]+", text.casefold()))


def bbi_named_by(file: str, bbis: Collection[str]) -> str | None:
    """The BBI whose words start the file's name or, failing that, the name of the nearest folder above it."""
    for name in reversed(file.split("/")):
        if found := [bbi for bbi in sorted(bbis) if _words(bbi) and _words(name).startswith(_words(bbi))]:
            return max(found, key=lambda bbi: len(_words(bbi)))
    return None


def with_bbi(rows: pl.DataFrame, bbis: pl.DataFrame, key: Collection[str]) -> pl.DataFrame:
    """The rows of price-quantity BBIs, with a blank bbi filled in."""
    rows = rows.with_columns(pl.col("bbi").fill_null(pl.lit(only_market_bbi(bbis), pl.String)))
    if (blank := rows.filter(pl.col("bbi").is_null())).height:
        raise InputError(
            f"{blank['place'][0]}: bbi is blank, but bbis.csv does not have exactly one high-value BBI whose need "
            "is market. Name the BBI on each row."
        )
    refuse_unknown(rows.unique("bbi", keep="first", maintain_order=True), "bbi", bbis["bbi"], "BBI")
    refuse_rows(
        rows.filter(pl.struct(*key).is_duplicated()),
        "These rows are for the same thing. Merge or correct them:",
        pl.col("bbi"),
    )
    return rows.join(bbis.filter(method=PRICE_QUANTITY), on="bbi", how="semi", maintain_order="left")


def listed_in(nodes: pl.Series) -> pl.Expr:
    """Whether `node`, or its point of connection, is among these."""
    listed = nodes.implode()
    return pl.col("node").is_in(listed) | point_of_connection(pl.col("node")).is_in(listed)


def refuse_unknown_nodes(rows: pl.DataFrame, known: pl.Series, table: str) -> None:
    if (unknown := rows.filter(~listed_in(known)).unique("node", keep="first", maintain_order=True)).height:
        raise InputError(
            f"These nodes are not in {table}. Correct them, or add them there:"
            + bullets(
                f"{place}: unknown node {node}.{suggestion(node, known)}"
                for place, node in unknown.select("place", "node").rows()
            )
        )
