"""The words of the first sheet, as pairs of a heading and its text."""

import polars as pl

from gridshare.assets.charges.given import given_names
from gridshare.audit.workbook.sheet import MOST_CHARGES, Sheet
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.labels import ESTIMATED, NOT_CONVERGED, NOT_THE_BOOKS, UNCONVERGED, data_label, kinds_in
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE
from gridshare.contracts.sources.metered import IRA_COVERAGE
from gridshare.warehouse.tables import Tables

TOO_LARGE = ("Too large", "This study has more rows or longer formulas than Excel allows. Use the CSV files.")
_NO_CHARGES = (
    "Charges",
    f"This study has over {MOST_CHARGES:,} charges, so the sheets stop at allocations. See bbi_charges.csv.",
)

_DATA = {
    "synthetic": "SYNTHETIC. These figures are made up, and are nobody's charges.",
    "forecast": "FORECAST. Some trading periods rest on forecast schedules, not on final prices or dispatch.",
    ESTIMATED: NOT_THE_BOOKS,
    UNCONVERGED: NOT_CONVERGED,
    "market": "Market data.",
}
_CAUTIONS = {"synthetic": "SYNTHETIC data", ESTIMATED: "ESTIMATED flows", UNCONVERGED: "an UNCONVERGED market model"}
_NOTES = [
    (
        "Method",
        "The simple method of Transpower's BBC Assumptions Book v1.1, whose paragraphs are cited below. Regional "
        "NPB rests on a reconstruction of clause 64(5) of the TPM. These are not Transpower's figures.",
    ),
    (
        "To use it",
        "Change a yellow cell, and the sheets after it follow. An IRA does not move regional NPB, which comes "
        "from the flows. Nothing here changes the study, and a later run writes over this file: save a copy.",
    ),
    (
        "Not for an exit",
        "This is not the way to model a customer that leaves or arrives. Changing an IRA here leaves the flows as they "
        "were and ignores the rules for such events, so its figure can be several times the true one. Use gridshare "
        "what-if, which docs/guides/questions.md describes.",
    ),
    (
        "Do not sort",
        "Formulas refer to rows by position. The sheets are protected against sorting, with no password.",
    ),
    (
        "Cents",
        "A charge here is rounded to the nearest cent. The pipeline gives spare cents to the largest remainders, "
        "so that charges add up exactly, and may differ by one cent.",
    ),
]


def _labels(tables: Tables) -> set[str]:
    return {label for contract in (ALLOCATIONS, BBI_CHARGES) for label in tables.read(contract)["data"].unique()}


def caution(tables: Tables) -> str:
    """For the title."""
    kinds = kinds_in(_labels(tables))
    return "".join(f" ({words})" for kind, words in _CAUTIONS.items() if kind in kinds)


def about(tables: Tables, sheets: list[Sheet]) -> list[tuple[str, str]]:
    kinds = _labels(tables)
    data = " ".join(_DATA[kind] for kind in data_label(kinds).split(", "))
    return [
        ("Data", data + (" Not every row is: see each one's data column." if len(kinds) > 1 else "")),
        (
            "Coverage",
            f"Regional NPB rests on {_coverage(tables.read(COVERAGE))}, and IRAs on "
            f"{tables.read(IRA_COVERAGE)['periods_used'].sum():,}. Read warnings.csv, beside this file, too.",
        ),
        *(
            ("Given", f"BBIs of the period {name} are billed by given factors, in given_factors.csv, not by these.")
            for name in given_names(tables)
        ),
        *([_NO_CHARGES] if tables.read(BBI_CHARGES).height > MOST_CHARGES else []),
        *_NOTES,
        *((sheet.layout.name, sheet.layout.description) for sheet in sheets),
    ]


def _coverage(years: pl.DataFrame) -> str:
    used, window = years.select(pl.col("periods_used", "periods_in_window").sum()).row(0)
    return f"{used:,} of the {window:,} trading periods from {years['first_date'][0]} to {years['last_date'][-1]}"
