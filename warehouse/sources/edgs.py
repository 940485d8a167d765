"""MBIE's Electricity Demand and Generation Scenarios (EDGS): its workbook of assumptions, and that of results."""

import io
import warnings
from collections.abc import Mapping
from pathlib import Path

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.market import assumptions as a
from gridshare.warehouse.sources import cells
from gridshare.warehouse.sources.layout import Layout, plain
from gridshare.warehouse.sources.table import Table

# Each workbook is known by the header of its one sheet that no other table resembles.
ASSUMPTIONS = Layout(
    "edgs_assumptions",
    "MBIE's scenario assumptions",
    {name: [name] for name in ("Scenario", "Plant", "Status", "PlantType", "Tech", "TechName", "Substation")},
)
RESULTS = Layout(
    "edgs_results",
    "MBIE's scenario results",
    {name: [name] for name in ("Commissioning_Year", "Technology_Type", "Commodity", "Scenario", "Plant_Name")},
)
_PRICES = {
    "Coal wholesale price estimate": "Coal",
    "Diesel wholesale price estimate": "Diesel",
    "Natural gas wholesale price estimate": "Natural gas",
    "Effective carbon price": a.CARBON,
}
_UNITS = {"Coal": "GJ", "Diesel": "GJ", "Natural gas": "GJ", a.CARBON: "CO2", a.DEMAND_TWH: "TWh", a.PEAK_GW: "GW"}
# Each of MBIE's technologies as a group of paragraph 337, and its fuel.
_TECHNOLOGIES = {
    "Wind": ("wind", None),
    "Solar": ("solar", None),
    "Geo": ("geothermal", None),
    **dict.fromkeys(("HydRR", "HydPK", "HydSC"), ("run-of-river hydro", None)),
    **dict.fromkeys(("GasPkr", "OCGT"), ("thermal peaker", "Natural gas")),
    "DslPkr": ("thermal peaker", "Diesel"),
    **dict.fromkeys(("CCGT", "GasCog"), ("thermal commitment", "Natural gas")),
    "Coal": ("thermal commitment", "Coal"),
    **dict.fromkeys(("BioRecip", "Wood"), ("biofuel", "Biofuel")),
}
_FIGURES = {
    "capacity_mw": "Capacity (MW)",
    "heat_rate_gj_per_gwh": "Heat Rate (GJ/GWh)",
    "vom_nzd_per_mwh": "Variable operating costs (NZD/MWh)",
    "fom_nzd_per_kw_year": "Fixed operating costs (NZD/kW/year)",
    "delivery_nzd_per_gj": "Fuel delivery costs (NZD/GJ)",
    "total_nzd_m": "Total Capital costs (NZD $m)",
    "earliest_year": "Earliest Commissioning Year",
    "committed_year": "Fixed Commissioning Year",
}


def _sheet(path: Path, file: str, title: str, *headers: str) -> Table:
    import openpyxl  # slow to import

    remedy = "Use the workbook as MBIE published it."
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, not values
            book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
            sheets = [list(sheet.values) for sheet in book if plain(sheet.title) == plain(title)]
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"{file}: holds part of MBIE's scenarios, but is not a whole workbook. {remedy}") from error
    rows = [(line, row) for sheet in sheets for line, row in enumerate(sheet, 1) if any(c is not None for c in row)]
    found = [plain(str(cell or "")) for cell in rows[0][1]] if rows else []
    if missing := [header for header in headers if plain(header) not in found]:
        raise InputError(f"{file}: has no sheet {title} with the column {missing[0]}. {remedy}")
    places = {header: found.index(plain(header)) for header in headers}
    texts = {
        h: [None if row[at:][:1] in ((), (None,)) else str(row[at]) for _, row in rows[1:]] for h, at in places.items()
    }
    frame, lines = pl.DataFrame(texts, dict.fromkeys(headers, pl.String)), pl.Series([line for line, _ in rows[1:]])
    return Table(f"{file}, sheet {title}", frame, {header: header for header in headers}, None, lines)


def _series(path: Path, file: str, title: str, variables: Mapping[str, str] | str) -> pl.DataFrame:
    """A sheet of one variable may not name it."""
    table = _sheet(
        path, file, title, "TimePeriod", "Scenario", "Unit", "Value", *["Variable"] * (type(variables) is dict)
    )
    if isinstance(variables, str):
        names = pl.repeat(variables, table.rows.height, eager=True)
    else:
        table = table.only(table.text("Variable").is_in(list(variables)))
        names = table.text("Variable").replace(variables)
    units = names.replace_strict(_UNITS, default="", return_dtype=pl.String)
    table.refuse(
        pl.select(~pl.lit(table.text("Unit")).str.contains(pl.lit(units))).to_series(),
        "Unit",
        "is not the unit that MBIE published it in",
    )
    year = cells.whole_numbers(table, "TimePeriod", 2300, "a year")
    rows = pl.DataFrame({"scenario": table.text("Scenario"), "variable": names, "year": year})
    cells.refuse_repeats(table, rows, "TimePeriod")
    return rows.with_columns(value=table.numbers("Value"))


def read_results(path: Path, file: str, _: Layout) -> pl.DataFrame:
    peak = _series(path, file, "Peak demand", {"New Zealand peak load": a.PEAK_GW})
    return pl.concat([_series(path, file, "Total electricity demand", a.DEMAND_TWH), peak])


def read_assumptions(path: Path, file: str, _: Layout) -> pl.DataFrame:
    shares = _series(path, file, "Island share of demand", {"North Island share of national demand": a.NORTHERN_SHARE})
    return pl.concat([_series(path, file, "Commodity prices", _PRICES), shares])


def read_stack(path: Path, file: str, _: Layout) -> pl.DataFrame:
    """The plant that does not exist yet. Its capital cost includes its connection."""
    table = _sheet(
        path, file, "Generation Stack", "Scenario", "Plant", "Status", "Tech", "Substation", *_FIGURES.values()
    )
    table = table.only(table.rows["Status"].ne_missing("Current") & table.rows["Plant"].is_not_null())
    table = table.only(cells.numbers_or_blanks(table, _FIGURES["capacity_mw"]).fill_null(0) > 0)
    kinds = cells.one_of(table, "Tech", {code: code for code in _TECHNOLOGIES})
    names = {
        "scenario": table.text("Scenario"),
        "project": table.text("Plant"),
        "node": table.text("Substation") + "220",
    }
    rows = pl.DataFrame(names | {ours: cells.numbers_or_blanks(table, header) for ours, header in _FIGURES.items()})
    cells.refuse_repeats(table, rows.select("scenario", "project"), "Plant")
    technology, fuel = ({code: pair[at] for code, pair in _TECHNOLOGIES.items()} for at in (0, 1))
    rows = rows.with_columns(
        technology=kinds.replace_strict(technology), fuel=kinds.replace_strict(fuel, return_dtype=pl.String)
    )
    burnt = pl.when(pl.col("fuel").is_not_null()).then(pl.col("heat_rate_gj_per_gwh") / 1000)
    is_consented = table.rows["Status"].is_in(["Fully consented", "Under construction"]).fill_null(False)
    return pl.concat([a.EDGS_STACK_READ.empty(), rows], how="diagonal_relaxed").with_columns(
        heat_rate_gj_per_mwh=burnt,
        vom_nzd_per_mwh=pl.col("vom_nzd_per_mwh") + (burnt * pl.col("delivery_nzd_per_gj")).fill_null(0),
        capital_nzd_per_kw=pl.col("total_nzd_m") * 1000 / pl.col("capacity_mw"),
        consent=is_consented.replace_strict({True: "consented", False: "unconsented"}),
    )
