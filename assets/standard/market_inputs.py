"""What a market BBI is given: its files of results, benefits by node and year, and its modelled regions."""

import polars as pl

from gridshare.assets.simple.membership import CUSTOMERS
from gridshare.assets.sources.files import Source, as_set, as_stored, files_of_kind, user_table
from gridshare.assets.standard.model_plant import MODEL_PLANT
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import outlook
from gridshare.contracts.market.assumptions import CHANGES
from gridshare.contracts.settings import COLUMN_NAMES, TABLE_OPTIONS
from gridshare.contracts.sources.market import SOURCE_FILES, SOURCES
from gridshare.contracts.standard import market as tables
from gridshare.contracts.standard.market import CONSTRAINT_SIDES, GIVEN_BENEFITS, MARKET_FILES
from gridshare.contracts.standard.tables import BBI_METHODS, MODELLED_LINKS, MODELLED_REGIONS, PRICE_QUANTITY
from gridshare.contracts.warnings import Code
from gridshare.methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.standard.market import given, owners, regions
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Context, Parts, View, one_part_if, step
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.sources.kinds import user_kind
from gridshare.warehouse.sources.model_results import CONSTRAINT_RESULTS, NODE_RESULTS, PLANT_RESULTS
from gridshare.warehouse.sources.surplus_changes import SURPLUS_CHANGES, read_surplus_changes

BRANCHES = as_stored(tables.MODEL_BRANCHES)
CONSTRAINTS = as_stored(tables.MODEL_CONSTRAINTS)
STATED_REGIONS = as_stored(tables.MODEL_REGIONS)
STATED_LINKS = as_stored(tables.MODEL_LINKS)
BLOCKS = as_stored(tables.MODEL_BLOCKS)
NODE_BENEFITS = as_stored(tables.NODE_BENEFITS)
MODEL_LAYOUTS = (NODE_RESULTS, PLANT_RESULTS, CONSTRAINT_RESULTS)
MODEL_KINDS = [layout.kind for layout in MODEL_LAYOUTS]
_OF_OUR_MODEL = (outlook.REGIONS, outlook.LINKS, outlook.SIDES)
_KINDS = [*MODEL_KINDS, SURPLUS_CHANGES.kind]


def has_files(study: View, *kinds: str) -> bool:
    return any(files_of_kind(study, kind).height for kind in kinds)


def _listing(study: View) -> Parts:
    files = study.read(SOURCE_FILES).filter(pl.col("kind").is_in(_KINDS))
    if files.is_empty():
        return "no market model results"
    return {WHOLE: dict(files.select("file", "sha256").rows()) | {"their kinds": digest_of(files["kind"].to_list())}}


@step(outputs=(MARKET_FILES,), inputs=(BBI_METHODS,), lookups=(SOURCE_FILES,), parts=_listing)
def market_files(context: Context) -> pl.DataFrame:
    """Give each file of results to the BBI that its name or folder starts with, or else to the only market BBI."""
    bbis, rows = context.read(BBI_METHODS), []
    methods = dict(bbis.select("bbi", "method").rows())
    for row in context.read(SOURCE_FILES).filter(pl.col("kind").is_in(_KINDS)).iter_rows(named=True):
        file, named = row["file"], owners.bbi_named_by(row["file"], methods)
        if not (bbi := named or owners.only_market_bbi(bbis)):
            raise InputError(
                f"{file}: holds {row['kind']}, but for which BBI? Start its name, or its folder's, with the name of "
                f"one in bbis.csv: {', '.join(bbis.filter(method=PRICE_QUANTITY)['bbi']) or 'none is price-quantity'}."
            )
        if methods[bbi] != PRICE_QUANTITY:
            context.warn(
                f"{file} is not used: it is named for {bbi}, whose method is {methods[bbi]}.",
                Code.UNUSED_BBI_INPUT,
                bbis=[bbi],
            )
            continue
        if not named:
            context.decide(bbi, f"{file} is taken to be for {bbi}, the only market BBI.")
        rows.append({"bbi": bbi} | {column: row[column] for column in ("file", "kind", "sha256")})
    return MARKET_FILES.frame(rows).unique(["bbi", "sha256"], keep="first", maintain_order=True)


def _for_bbis(context: Context, table: Contract) -> pl.DataFrame:
    return owners.with_bbi(context.read(table), context.read(BBI_METHODS), table.key)


def _nothing_given(study: View) -> str | None:
    found = has_files(study, SURPLUS_CHANGES.kind, user_kind(tables.NODE_BENEFITS.name))
    return None if found else "no node_benefits.csv"


@step(
    outputs=(GIVEN_BENEFITS,),
    inputs=(BBI_METHODS,),
    optional=(NODE_BENEFITS, MARKET_FILES, MODEL_PLANT, CUSTOMERS),
    lookups=(SOURCES,),
    reads=(COLUMN_NAMES, TABLE_OPTIONS),
    parts=one_part_if(_nothing_given),
)
def given_benefits(context: Context) -> pl.DataFrame:
    """Read the market benefits that are given directly by node and year."""
    layout = as_set(SURPLUS_CHANGES, context.study)
    changes = [
        read_surplus_changes(context.folder / file, file, layout).with_columns(bbi=pl.lit(bbi))
        for bbi, file in context.read(MARKET_FILES).filter(kind=layout.kind).select("bbi", "file").rows()
    ]
    rows = given.tidy(
        pl.concat([_for_bbis(context, NODE_BENEFITS), *changes], how="diagonal"), context.read(MODEL_PLANT)
    )
    if not context.has(CUSTOMERS):
        return rows
    known = context.read(CUSTOMERS)["node"]
    unheld = rows.filter(given.nobodys(known), ~given.idle())
    for bbi, node, dollars in unheld.group_by("bbi", "node").agg(exact_sum("benefit_nzd")).sort("bbi", "node").rows():
        context.warn(
            f"{bbi}: {node} has no customer, load or generation, so its benefit ({dollars:,.0f} NZD over all its "
            "rows) is left out. If it is someone's, add the node to customers.csv.",
            Code.UNHELD_BENEFIT,
            bbis=[bbi],
        )
    return rows.filter(~given.nobodys(known))


def _no_regions(study: View) -> str | None:
    stated = (tables.MODEL_REGIONS, tables.MODEL_CONSTRAINTS, tables.MODEL_LINKS)
    return (
        None
        if has_files(study, *(user_kind(table.name) for table in (*stated, CHANGES)))
        else "no model_constraints.csv"
    )


@step(
    outputs=(MODELLED_REGIONS, MODELLED_LINKS, CONSTRAINT_SIDES),
    inputs=(BBI_METHODS,),
    optional=(
        CONSTRAINTS,
        BRANCHES,
        STATED_REGIONS,
        STATED_LINKS,
        MODEL_PLANT,
        MARKET_FILES,
        GIVEN_BENEFITS,
        *_OF_OUR_MODEL,
    ),
    parts=one_part_if(_no_regions),
    export=(MODELLED_REGIONS, MODELLED_LINKS),
)
def modelled_regions(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find each market BBI's potential modelled regions from its constraints, or take those that are stated."""
    constraints, stated, links = (_for_bbis(context, table) for table in (CONSTRAINTS, STATED_REGIONS, STATED_LINKS))
    constraints = constraints.with_columns(hvdc=pl.col("kind") == "hvdc")
    found = [[context.read(table)] for table in _OF_OUR_MODEL]
    outside = [
        constraints,
        stated,
        links,
        context.read(GIVEN_BENEFITS),
        context.read(MARKET_FILES).rename({"file": "place"}),
    ]
    refuse_rows(
        pl.concat(rows.select("bbi", "place") for rows in outside)
        .join(found[0][0], on="bbi", how="semi")
        .sort("place")
        .head(5),
        "These describe an outside model of a BBI that market_changes.csv has ours solve. Keep one or the other:",
        pl.col("bbi"),
    )
    for bbi in sorted({*constraints["bbi"], *stated["bbi"], *links["bbi"]}):
        own = _regions_of(context, bbi, *(table.filter(bbi=bbi) for table in (constraints, stated, links)))
        for frames, contract, frame in zip(found, context.step.outputs, (own.nodes, own.links, own.sides), strict=True):
            frames.append(contract.conform(frame.with_columns(bbi=pl.lit(bbi))))
    return tuple(pl.concat(frames) for frames in found)


def _regions_of(
    context: Context, bbi: str, constraints: pl.DataFrame, stated: pl.DataFrame, links: pl.DataFrame
) -> regions.Regions:
    branches, plant = context.read(BRANCHES), context.read(MODEL_PLANT)
    modelled = context.read(MARKET_FILES).filter(bbi=bbi, kind=PLANT_RESULTS.kind).height
    known = (stated if stated.height else regions.ends_of(branches))["node"]
    benefits = context.read(GIVEN_BENEFITS).filter(~given.idle() | owners.listed_in(known), bbi=bbi)
    placed = (benefits, plant if modelled else plant.clear())
    nodes = pl.concat(table.select("place", "node") for table in placed)
    for end in ("region_a", "region_b"):
        refuse_unknown(links, end, stated["modelled_region"].unique(), "region in model_regions.csv")
    if stated.height:
        context.decide(bbi, f"The modelled regions of {bbi} are those stated in model_regions.csv.")
        return regions.stated_regions(stated, links, branches, constraints, nodes)
    if branches.is_empty():
        raise InputError(
            f"{bbi}: modelled regions follow from where its constraints cut the network (paragraph 307). Give the "
            "network in model_branches.csv (from_node, to_node), or state them in model_regions.csv (node, "
            "modelled_region)."
        )
    return regions.derived_regions(branches, constraints, nodes)


def _check_edges(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(map(code, regions.ENDS))


def _check_constraints(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    refuse_rows(
        rows.filter(pl.col("kind").is_null(), pl.col("constraint").str.contains("(?i)hvdc")),
        "A blank kind means ac, and the HVDC link has other periods of benefit (paragraph 314). Give kind:",
        pl.col("constraint"),
    )
    rows = _check_edges(context, rows).with_columns(pl.col("kind").fill_null("ac"))
    refuse_near_twins(rows, "constraint")
    refuse_rows(
        rows.filter(pl.col("kind").n_unique().over("bbi", "constraint") > 1),
        "A constraint is either ac or hvdc. Make these rows agree:",
        pl.col("constraint"),
    )
    return rows


def _check_regions(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows, "modelled_region")
    return rows.with_columns(code("node"))


STEPS = (
    user_table(tables.MODEL_BRANCHES, _check_edges),
    user_table(tables.MODEL_CONSTRAINTS, _check_constraints, version=2),
    user_table(tables.MODEL_REGIONS, _check_regions),
    user_table(tables.MODEL_LINKS),
    user_table(tables.MODEL_BLOCKS),
    user_table(tables.NODE_BENEFITS, lambda _, rows: given.check_node_benefits(rows)),
    Source(**vars(market_files), layouts=(*MODEL_LAYOUTS, SURPLUS_CHANGES)),
    given_benefits,
    modelled_regions,
)
