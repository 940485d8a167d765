"""The workbook's sheets: the formulas of paragraphs 422 to 426, each with the pipeline's value.

Formulas name cells, never customers, since a spreadsheet's look-ups read `*`, `>5` and letter case their own
way. Rows that the pipeline drops as 0 are kept, since a changed input can bring them to life.
"""

import polars as pl

from gridshare.assets.charges.given import given_names
from gridshare.audit.workbook.sheet import MOST_CHARGES, ROW, Layout, Sheet, numbered, with_formulas
from gridshare.contracts.charges.adjustments import ADJUSTED_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS
from gridshare.contracts.simple.tables import ALLOCATIONS, GROUP, INDIVIDUAL_NPB, IRA, REGIONAL_NPB, SMF
from gridshare.warehouse.tables import Tables

_BBI_YEAR = ("bbi", "pricing_year")
_LIVE = "live"

_IRA = Layout(
    IRA.name,
    "Input. Each customer's mean annual injection or offtake in each group (paragraphs 419 to 421).",
    (*IRA.key, "ira_mwh", "basis", "partial", "data"),
    input="ira_mwh",
)
_REGIONAL = Layout(
    REGIONAL_NPB.name,
    "Input. Each group's benefit from each investment region, with the demand factor in it (paragraphs 412 and 413).",
    (*REGIONAL_NPB.key, "regional_npb", "data"),
    input="regional_npb",
)
_SMF = Layout(SMF.name, "IRA over the group's total (paragraph 422).", (*SMF.dtypes, "data"))
_INDIVIDUAL = Layout(
    INDIVIDUAL_NPB.name,
    "Regional NPB times SMF, summed over the customer's groups (paragraph 423).",
    (*INDIVIDUAL_NPB.dtypes, "data"),
)
_ALLOCATIONS = Layout(
    ALLOCATIONS.name,
    "Individual NPB over everyone's (paragraph 424), beside the pipeline's figure.",
    (*ALLOCATIONS.key, "allocation", "pipeline_allocation", "change", "data"),
)
_BBI_REGIONS = Layout(
    BBI_REGIONS.name,
    "How each BBI is apportioned between investment regions (paragraphs 426 and 427), as values.",
    (*BBI_REGIONS.key, "share", "period", "published", "rule", "data"),
)
_CHARGES = Layout(
    BBI_CHARGES.name,
    "Covered cost times allocation (paragraph 425). The cost can be changed in a BBI's first row. Where "
    "allocation_is says fixed, the BBI has a published period's factors, another method's, or adjustment events, and "
    "the inputs here do not move it.",
    (*BBI_CHARGES.key, "allocation", "covered_cost_nzd", "charge_nzd", "pipeline_charge_nzd", "allocation_is", "data"),
    input="covered_cost_nzd",
)


def sheets_of(tables: Tables) -> list[Sheet]:
    data = pl.lit(tables.read(ALLOCATIONS)["data"].first(), dtype=pl.String)
    ira = numbered(tables.read(IRA), *GROUP, "customer").with_columns(data=data)
    regional = numbered(tables.read(REGIONAL_NPB), *REGIONAL_NPB.key)
    individual = _individual_npb(regional, ira, tables.read(INDIVIDUAL_NPB)).with_columns(data=data)
    allocations = _allocations(individual, tables.read(ALLOCATIONS))
    charged = tables.read(BBI_CHARGES)
    sheets = [
        Sheet(_IRA, ira),
        Sheet(_REGIONAL, regional),
        Sheet(_SMF, _smf(ira, tables.read(SMF))),
        Sheet(_INDIVIDUAL, individual),
        Sheet(_ALLOCATIONS, allocations),
    ]
    if charged.height <= MOST_CHARGES:
        regions = _join(tables.read(BBI_REGIONS), charged.select(*_BBI_YEAR, "data").unique(), *_BBI_YEAR)
        regions = numbered(regions, *BBI_REGIONS.key)
        charges = _charges(regions, allocations, charged, tables.read(ADJUSTED_ALLOCATIONS), given_names(tables))
        sheets += [Sheet(_BBI_REGIONS, regions), Sheet(_CHARGES, charges)]
    return [sheet for sheet in sheets if sheet.rows.height]


def _join(left: pl.DataFrame, right: pl.DataFrame, *on: str) -> pl.DataFrame:
    """A pricing year may be blank."""
    return left.join(right, on=on, how="left", nulls_equal=True, maintain_order="left")


def _sum_of_products(left: pl.Expr, right: pl.Expr) -> pl.Expr:
    return pl.format("{}*{}", left, right).sort_by(ROW).str.join("+")


def _smf(ira: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    """Row for row with the IRAs."""
    rows = _join(ira, stored.drop("ira_mwh"), *SMF.key).with_columns(
        pl.col("group_ira_mwh").max().over(GROUP).fill_null(0.0), pl.col("smf").fill_null(0.0)
    )
    total = _SMF.here("group_ira_mwh")
    return with_formulas(
        rows,
        ira_mwh=_IRA.cell("ira_mwh"),
        group_ira_mwh=pl.format("SUM({})", _SMF.block("ira_mwh", *GROUP)),
        smf=pl.format("IF({}=0,0,{}/{})", total, _SMF.here("ira_mwh"), total),
    )


def _individual_npb(regional: pl.DataFrame, ira: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    sums = (
        regional.join(ira.select(*IRA.key, member=ROW), on=GROUP)
        .group_by(INDIVIDUAL_NPB.key)
        .agg(terms=_sum_of_products(_REGIONAL.cell("regional_npb"), _SMF.cell("smf", "member")))
    )
    rows = _join(sums, stored, *INDIVIDUAL_NPB.key).with_columns(pl.col("individual_npb").fill_null(0.0))
    return with_formulas(numbered(rows, *INDIVIDUAL_NPB.key), individual_npb=pl.col("terms"))


def _allocations(individual: pl.DataFrame, stored: pl.DataFrame) -> pl.DataFrame:
    """Row for row with individual NPB. A region that benefits nobody has no allocations, and shows an error."""
    rows = _join(individual, stored.drop("data"), *ALLOCATIONS.key)
    shared = pl.col("allocation").is_not_null().any().over("investment_region")
    allocation = pl.when(shared).then(pl.col("allocation").fill_null(0.0))
    everyone = pl.lit(f"{_INDIVIDUAL.name}!") + _INDIVIDUAL.block("individual_npb", "investment_region")
    return with_formulas(
        rows.with_columns(allocation=allocation, pipeline_allocation=allocation, change=allocation * 0),
        allocation=pl.format("{}/SUM({})", _INDIVIDUAL.cell("individual_npb"), everyone),
        change=pl.format("{}-{}", _ALLOCATIONS.here("allocation"), _ALLOCATIONS.here("pipeline_allocation")),
    )


def _charges(
    regions: pl.DataFrame, allocations: pl.DataFrame, stored: pl.DataFrame, adjusted: pl.DataFrame, given: list[str]
) -> pl.DataFrame:
    adjusted = adjusted.select(*_BBI_YEAR, adjusted=True).unique()
    live = (
        regions.filter(~pl.col("published"))
        .join(adjusted, on=_BBI_YEAR, how="anti")
        .join(allocations.select(*ALLOCATIONS.key, payer=ROW), on="investment_region")
        .group_by(BBI_CHARGES.key)
        .agg(terms=_sum_of_products(_BBI_REGIONS.cell("share"), _ALLOCATIONS.cell("allocation", "payer")))
    )
    rows = stored.join(live, on=BBI_CHARGES.key, how="full", nulls_equal=True, coalesce=True)
    rows = _join(rows, regions.select(*_BBI_YEAR, "period").unique(), *_BBI_YEAR)
    rows = _join(rows, adjusted, *_BBI_YEAR)
    charge = pl.col("charge_nzd").cast(pl.Float64).fill_null(0.0)
    rows = numbered(rows, *BBI_CHARGES.key).with_columns(
        pl.col("covered_cost_nzd", "data").max().over(_BBI_YEAR),
        pl.col("allocation").fill_null(0.0),
        charge_nzd=charge,
        pipeline_charge_nzd=charge,
        first=pl.col(ROW).min().over(_BBI_YEAR),
        allocation_is=pl.coalesce(
            pl.when(pl.col("terms").is_not_null()).then(pl.lit(_LIVE)),
            pl.when("adjusted").then(pl.lit("fixed: adjusted by events")),
            pl.when(pl.col("period").is_in(given)).then(pl.format("fixed: given period {}", "period")),
            pl.format("fixed: published period {}", "period"),
            pl.format("fixed: {} method", "method"),
        ),
    )
    return with_formulas(
        rows,
        allocation=pl.col("terms"),
        covered_cost_nzd=pl.when(pl.col(ROW) > pl.col("first")).then(_CHARGES.here("covered_cost_nzd", "first")),
        charge_nzd=pl.format("ROUND({}*{},2)", _CHARGES.here("covered_cost_nzd"), _CHARGES.here("allocation")),
    )
