"""EMI's hydrological modelling dataset, whose series are known by their files' names, and JADE's inflows."""

import re
from collections.abc import Callable
from pathlib import Path, PurePosixPath

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.sources import cells, saved
from gridshare.warehouse.sources.layout import Layout, plain
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.user_tables.grid import text
from gridshare.warehouse.user_tables.headers import SEARCHED_ROWS

Identity = dict[str, str | None]

_ISLANDS = {"NI": "NI", "SI": "SI"}
_SITE = r"(?P<island>NI|SI)_(?P<site>[A-Z0-9]+)_"
_FLOW_NAMES = (
    _SITE + r"(?:(?P<flow_type>Actual|Natural)_)?(?P<location>.+)_(?P<measure>Flow|Inflow|Outflow|Tribflow)"
    r"(?:_(?P<series_id>\d+\(\d+\)))?",
    _SITE + r"(?P<measure>Spill)_(?P<location>.+)",
)
_STORAGE_NAME = _SITE + r"Storage_(?P<lake>\w+)"
JADE_COMMENT = "%"
_JADE_ROUNDING = 2e-6  # its values have six decimals

FLOWS = Layout(
    "hydro_flows",
    "hydrological flows",
    {"date": ["Date"], "flow_cumecs": ["Flow (m³/s)", "Flow (m3/s)"], "quality_code": ["QualityCode"]},
)
STORAGE = Layout(
    "hydro_storage",
    "lake storage",
    {
        "date": ["Date"],
        "storage_mm3": ["Active storage (Mm³)", "Active storage (Mm3)"],
        "quality_code": ["QualityCode"],
    },
    {
        "level_m": ["Lake level (m)"],
        "contingent_storage_mm3": ["Active contingent storage (Mm³)", "Active contingent storage (Mm3)"],
    },
)
JADE = Layout("jade_inflows", "weekly JADE inflows", {"title": ["INFLOW_REGION"]})
_ATTRIBUTE_NAMES = {
    "plant_group": ["PlantGroup"],
    "site": ["SiteCode"],
    "plant_type": ["PlantType"],
    "plant_subtype": ["PlantSubType"],
    "description": ["Description"],
    "attribute": ["Attribute"],
    "unit": ["Unit"],
}
ATTRIBUTES = Layout(
    "hydro_attributes",
    "hydro infrastructure attributes",
    _ATTRIBUTE_NAMES
    | {
        "island": ["IslandCode"],
        "rank": ["PlantGroupRank"],
        "value": ["Value"],
        "from_date": ["StartDate"],
        "to_date": ["EndDate"],
        "schedule": ["Schedule"],
    },
)


def _stem(file: str) -> str:
    return re.sub(r"(?i)( \(\d+\)| - copy)*(\.(csv|tsv|txt|xlsx|gz|parquet))+$", "", PurePosixPath(file).name)


def flow_series(file: str) -> Identity | None:
    stem = _stem(file)
    found = next(filter(None, (re.fullmatch(pattern, stem) for pattern in _FLOW_NAMES)), None)
    if found is None:
        return None
    derived = {"flow_type": "Derived"} if "(Derived" in stem else {}
    return {"series": stem, "series_id": None, "flow_type": None} | found.groupdict() | derived


def storage_series(file: str) -> Identity | None:
    found = re.fullmatch(_STORAGE_NAME, _stem(file))
    return {"series": found[0]} | found.groupdict() if found else None


def read_flows(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    _refuse_a_strange_name(file, flow_series, "SI_HWE_Natural_LakeHawea_Inflow_9170(1).csv")
    return _daily(cells.read_with_blanks(path, file, layout), ["flow_cumecs"])


def read_storage(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    _refuse_a_strange_name(file, storage_series, "SI_HWE_Storage_LakeHawea.csv")
    return _daily(cells.read_with_blanks(path, file, layout), ["level_m", "storage_mm3", "contingent_storage_mm3"])


def _refuse_a_strange_name(file: str, series: Callable[[str], Identity | None], example: str) -> None:
    if series(file) is None:
        raise InputError(
            f"{file}: only its name can say which series this is, and it does not. "
            f"Give it the name that it was published under, such as {example}."
        )


def _daily(table: Table, measures: list[str]) -> pl.DataFrame:
    rows = pl.DataFrame(
        [cells.dates(table, "date", blank=True), *(cells.numbers_or_blanks(table, m) for m in measures)]
    )
    # Each storage file has one row with neither a date nor a value.
    undated = pl.col("date").is_null() & pl.any_horizontal(pl.col(measures).is_not_null())
    table.refuse(rows.select(undated).to_series(), "date", "is not a date")
    cells.refuse_repeats(table, rows.select("date"), "date")
    return rows.with_columns(table.rows["quality_code"].cast(pl.String).str.strip_suffix(".0")).drop_nulls("date")


def read_attributes(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    table = cells.read_with_blanks(path, file, layout)
    return pl.DataFrame(
        [
            *map(table.text, _ATTRIBUTE_NAMES),
            cells.one_of(table, "island", _ISLANDS),
            table.numbers("rank"),
            cells.numbers_or_blanks(table, "value"),
            cells.dates(table, "from_date", years=None),
            cells.dates(table, "to_date", years=None),
            table.rows["schedule"],
        ]
    ).with_row_index("row", 1)


def read_jade(path: Path, file: str, layout: Layout) -> pl.DataFrame:
    islands, table = _jade_table(path, file, layout)
    weeks = pl.DataFrame(
        [cells.whole_numbers(table, "year", 9999, "a year"), cells.whole_numbers(table, "week", 53, "a week")]
    )
    cells.refuse_repeats(table, weeks, "week")
    flow = pl.col("flow_cumecs")
    earlier_mean = (flow.cum_sum().shift() / pl.int_range(pl.len())).over("catchment", "week")
    return (
        weeks.with_columns(table.numbers(name) for name in islands)
        .unpivot(index=["year", "week"], variable_name="catchment", value_name="flow_cumecs")
        .sort("year")
        .with_columns(island=pl.col("catchment").replace_strict(islands), earlier_mean=earlier_mean)
        .with_columns(filled=((flow - pl.col("earlier_mean")).abs() < _JADE_ROUNDING).fill_null(False))
        .with_columns(pl.col("filled").all().over("year", "week"))
    )


def _jade_table(path: Path, file: str, layout: Layout) -> tuple[dict[str, str], Table]:
    """Each catchment's island, and the rows below the header. Any comments or titles may come before it."""
    grid = saved.grid_of(path, file, layout, JADE_COMMENT)
    rows = grid.rows
    starts = [plain(cell or "") for cell in rows["text_0"].head(SEARCHED_ROWS)] if grid.width else []
    at = starts.index("catchment") if "catchment" in starts else 0
    if starts[at : at + 3] != ["catchment", "inflowregion", "year"] or rows.height == at + 3:
        raise InputError(
            f"{file}: JADE inflows have lines that start with CATCHMENT, INFLOW_REGION and YEAR, and then a "
            "line for each week. This file does not. Download it again."
        )
    catchments, regions = (list(line[2:]) for line in grid.texts(rows.slice(at, 2)))
    regions = [region and region.upper() for region in regions]
    while catchments and not catchments[-1] and not regions[-1]:  # a comment can be wider than the table
        del catchments[-1], regions[-1]
    names = ["year", "week", *map(str, catchments)]
    if not catchments or not all(catchments) or len(set(names)) < len(names):
        raise InputError(f"{file}, line {rows['line'][at]}: each catchment needs a name of its own. Correct the line.")
    if not set(regions) <= _ISLANDS.keys():
        raise InputError(
            f"{file}, line {rows['line'][at + 1]}: each catchment needs NI or SI below it. Correct the line."
        )
    weeks = rows.slice(at + 3)
    frame = weeks.select(text(n).alias(name) for n, name in enumerate(names))
    table = Table(file, frame, {n: n for n in names}, 1, weeks["line"], **saved.options_for(frame, grid, layout))
    return dict(zip(names[2:], map(str, regions), strict=True)), table
