"""results/allocations.xlsx: what it shows as saved, and what LibreOffice makes of its formulas."""

import io
import shutil
import subprocess
from datetime import datetime
from importlib import import_module

import openpyxl
import polars as pl
import pytest

from gridshare.audit.workbook import render, sheet
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.simple.tables import ALLOCATIONS, INDIVIDUAL_NPB, IRA, REGIONAL_NPB, SMF
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import SmallStudy, gridshare, result

FILE = "results/allocations.xlsx"
# Text that a spreadsheet or XlsxWriter would run, convert, or match with another name.
NAMES = ["=1+1", "<b>", "http://x", "007", "*", "M?ll", ">5", "{=1+1}", "<r>&</r>", "Māori & Co"]
CUSTOMERS = "node,customer,share\nAAA2201,Hydro,0.5\nAAA2201,Mill,0.5\nBBB2201,Mill,1\n" + "".join(
    f"CCC1101,{name},0.1\n" for name in NAMES
)
ESTIMATES = "customer,region,side,ira_mwh\n*,C_LV,demand,{}\nNew,C_LV,demand,{}\nMill,B_HV,demand,{}\n"
BBIS = """bbi,pricing_year,covered_cost_nzd,investment_region,share,commissioned
Old,,1000,B_HV,,2020-01-31
=2+2,2024/25,{0},B_HV,0.3,
=2+2,2024/25,{0},C_LV,0.7,
=2+2,2025/26,777.77,A_HV,,2024-04-01
No year,,5000.01,C_LV,,2024-04-01
"""
PERIODS = "[periods.second]\ncommissioned_from = 2024-04-01\ndata_from = 2021-09-01\ndata_to = 2024-08-31\n"
COMPUTED = {SMF: "smf", INDIVIDUAL_NPB: "individual_npb", ALLOCATIONS: "allocation", BBI_CHARGES: "charge_nzd"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """A study with a published period, and the same with other IRAs and another cost."""
    study = SmallStudy(tmp_path_factory.mktemp("workbook"))
    study.write("customers.csv", CUSTOMERS)
    study.add_case(datetime(2020, 6, 1), mill=10, town=90)
    study.run()
    gridshare("publish", study.out)
    study.add_case(mill=[40, 70], town=60)
    study.write("gridshare.toml", PERIODS + "[window]\nfrom = 2024-06-01\n")
    found = []
    for name, iras, cost in (("before", (1000, 0, 300000), 1234567.89), ("after", (90000, 25000, 0), 2000000)):
        study.write("ira_estimates.csv", ESTIMATES.format(*iras))
        study.write("bbis.csv", BBIS.format(cost))
        study.run()
        found.append(Snapshot.load(shutil.copytree(study.out, study.out.with_name(name))))
    return found


def cells(book, name):
    header, *rows = book[name].iter_rows()
    return [{title.value: cell for title, cell in zip(header, row, strict=True)} for row in rows]


def by_key(book, contract, column):
    return {tuple(row[k].value for k in contract.key): row[column] for row in cells(book, contract.name)}


def assert_agrees(book, run, contract, column, within):
    shown = {key: cell.value for key, cell in by_key(book, contract, column).items()}
    stored = {row[:-1]: float(row[-1]) for row in run.tables.read(contract).select(*contract.key, column).rows()}
    assert stored
    assert shown == pytest.approx(dict.fromkeys(shown, 0) | stored, rel=1e-14, abs=within)


def test_a_viewer_that_does_not_recalculate_shows_the_pipelines_values(runs):
    book = openpyxl.load_workbook(runs[0].root / FILE, data_only=True)
    for contract, column in (COMPUTED | {IRA: "ira_mwh", REGIONAL_NPB: "regional_npb"}).items():
        assert_agrees(book, runs[0], contract, column, within=0)
    about = " ".join(str(cell.value) for row in book.worksheets[0].iter_rows() for cell in row)
    assert all(words in about for words in ("SYNTHETIC", "reconstruction", "one cent", "trading periods from 2024"))
    assert all(row["data"].value == "synthetic" for name in book.sheetnames[1:] for row in cells(book, name))


def test_inputs_are_open_values_and_the_rest_are_formulas(runs):
    book = openpyxl.load_workbook(runs[0].root / FILE)
    for contract, column in ((IRA, "ira_mwh"), (REGIONAL_NPB, "regional_npb")):
        assert {(c.data_type, c.protection.locked) for c in by_key(book, contract, column).values()} == {("n", False)}
    for contract, column in COMPUTED.items():
        assert {(c.data_type, c.protection.locked) for c in by_key(book, contract, column).values()} == {("f", True)}
    kinds = {(r["bbi"].value, r["allocation"].data_type, r["allocation_is"].value) for r in cells(book, "bbi_charges")}
    assert kinds == {("Old", "n", "fixed: published period first"), ("=2+2", "f", "live"), ("No year", "f", "live")}


def test_names_stay_text(runs):
    book = openpyxl.load_workbook(runs[0].root / FILE)
    for contract in (IRA, *COMPUTED):
        names = by_key(book, contract, "customer").values()
        assert {cell.value for cell in names} == {*NAMES, "Hydro", "Mill", "New"}
        assert {(cell.data_type, cell.hyperlink) for cell in names} == {("s", None)}
    assert "'=1+1" in result(runs[0].root, "allocations")["customer"]


def test_the_same_tables_give_the_same_bytes(runs):
    assert render(runs[0].tables) == (runs[0].root / FILE).read_bytes()
    assert openpyxl.load_workbook(runs[0].root / FILE).properties.modified == datetime(2000, 1, 1)


def test_another_methods_bbi_has_fixed_allocations(runs, monkeypatch):
    tables = runs[0].tables
    read, charges = tables.read, tables.read(BBI_CHARGES)
    other = charges.filter(bbi="Old").with_columns(bbi=pl.lit("Big"), method=pl.lit("price-quantity"))
    monkeypatch.setattr(tables, "read", lambda c: pl.concat([charges, other]) if c is BBI_CHARGES else read(c))
    rows = [
        r for r in cells(openpyxl.load_workbook(io.BytesIO(render(tables))), "bbi_charges") if r["bbi"].value == "Big"
    ]
    assert [row["allocation"].value for row in rows] == pytest.approx(other["allocation"].to_list())
    assert {row["allocation_is"].value for row in rows} == {"fixed: price-quantity method"}


@pytest.mark.parametrize("limit", ["_MOST_ROWS", "_LONGEST_FORMULA"])
def test_a_study_beyond_excels_limits_is_not_cut_short(runs, monkeypatch, limit):
    monkeypatch.setattr(sheet, limit, 30)
    book = openpyxl.load_workbook(io.BytesIO(render(runs[0].tables)))
    assert book.sheetnames == ["about"]
    assert book["about"]["A3"].value == "Too large"


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice (soffice) is not installed")
def test_libreoffice_recalculates_changed_inputs_to_what_the_pipeline_gives(runs, tmp_path):
    before, after = runs
    # openpyxl saves formulas without their values, so LibreOffice has none to fall back on.
    book = openpyxl.load_workbook(before.root / FILE)
    book.save(tmp_path / "same.xlsx")
    iras = by_key(book, IRA, "ira_mwh")
    for *key, mwh in after.tables.read(IRA).filter(basis="estimate").select(*IRA.key, "ira_mwh").rows():
        iras[tuple(key)].value = mwh
    costs = by_key(book, BBI_CHARGES, "covered_cost_nzd")
    next(cell for key, cell in costs.items() if key[:2] == ("=2+2", "2024/25")).value = 2000000
    book.save(tmp_path / "changed.xlsx")
    for cell in by_key(book, REGIONAL_NPB, "regional_npb").values():
        cell.value *= 3
    book.save(tmp_path / "tripled.xlsx")

    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done"]
    files = ["same.xlsx", "changed.xlsx", "tripled.xlsx"]
    subprocess.run([*command, *files], cwd=tmp_path, check=True, capture_output=True, timeout=300)
    same, changed, tripled = (openpyxl.load_workbook(tmp_path / "done" / file, data_only=True) for file in files)

    for recalculated, run in ((same, before), (changed, after)):
        for contract, column in COMPUTED.items():
            assert_agrees(recalculated, run, contract, column, within=0.0101 if contract is BBI_CHARGES else 1e-12)
    assert max(abs(cell.value) for cell in by_key(same, ALLOCATIONS, "change").values()) < 1e-12
    assert max(abs(cell.value) for cell in by_key(changed, ALLOCATIONS, "change").values()) > 0.05
    totals = [sum(c.value for c in by_key(b, INDIVIDUAL_NPB, "individual_npb").values()) for b in (changed, tripled)]
    assert totals[1] == pytest.approx(3 * totals[0])


def test_with_very_many_charges_the_sheets_stop_at_allocations_and_say_so(study, monkeypatch):
    for module in ("about", "formulas"):
        monkeypatch.setattr(import_module(f"gridshare.audit.workbook.{module}"), "MOST_CHARGES", 1)
    study.add_case()
    study.write("bbis.csv", "bbi,covered_cost_nzd,investment_region\nLine,1000,C_LV\n")
    study.run()
    book = openpyxl.load_workbook(study.out / "results" / "allocations.xlsx")
    assert book.sheetnames[-1] == "allocations" and "Charges" in [row[0] for row in book["about"].values]
