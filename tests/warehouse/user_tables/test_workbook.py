"""Excel workbooks."""

import io
import subprocess
import sys
import zipfile
from datetime import date, datetime

import pytest
from openpyxl import Workbook
from openpyxl.utils.datetime import MAC_EPOCH

HEADER = ["node", "customer", "share", "from_date"]
ROW = ["A", "Kea", 1]


def workbook(**sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


def saved(book, *replacements):
    """openpyxl cannot save a formula's result, so replacements edit the XML."""
    original, edited = io.BytesIO(), io.BytesIO()
    book.save(original)
    with zipfile.ZipFile(original) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            xml = source.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for old, new in replacements:
                xml = xml.replace(old, new)
            target.writestr(name, xml)
    return edited.getvalue()


def test_cells_are_read_as_they_show(read):
    rows = [
        ["Title"],
        [],
        HEADER,
        [7, "Kea", 0.333, datetime(2024, 2, 1)],
        ["# note"],
        ["#2", "NA", 50, 45323],
    ]
    book = workbook(data=rows)
    for place, shown_as in {"A4": "000", "C4": "0.0%", "C6": '0"%"'}.items():
        book["data"][place].number_format = shown_as
    book["data"]["XFD1048576"].number_format = "0"
    assert read(saved(book), decimal_mark=",").rows() == [
        ("007", "Kea", 0.333, date(2024, 2, 1), None, 4),
        ("#2", "NA", 0.5, date(2024, 2, 1), None, 6),
    ]


def test_serials_count_from_the_workbooks_epoch(read):
    book = workbook(data=[HEADER, [*ROW, 45323 - 1462]])
    book.epoch = MAC_EPOCH
    assert read(saved(book))["from_date"].to_list() == [date(2024, 2, 1)]


def test_a_merged_cell_holds_for_each_of_its_rows(read):
    book = workbook(data=[HEADER, [*ROW, date(2024, 2, 1)], ["B", "Weka", 1]])
    book["data"].merge_cells("D2:D3")
    assert read(saved(book))["from_date"].to_list() == [date(2024, 2, 1)] * 2


def test_the_sheet_is_chosen_by_name_or_by_its_columns(read, refusal):
    old, new = [HEADER, ROW], [HEADER, ["B", "Weka", 1]]
    assert read(saved(workbook(notes=[["Read me"]], data=new)))["node"].to_list() == ["B"]
    assert read(saved(workbook(old=old, Customers=new)))["node"].to_list() == ["B"]
    book = workbook(old=old, new=new)
    assert "sheets 'old', 'new'" in refusal(saved(book))
    book["old"].sheet_state = "hidden"
    assert read(saved(book))["node"].to_list() == ["B"]


def test_a_formula_gives_its_saved_result(read):
    data = saved(
        workbook(data=[HEADER, ["A", "Kea", "=1/4", '=""']]),
        (b"1/4</f><v></v>", b"1/4</f><v>0.25</v>"),
        (b'<c r="D2"', b'<c r="D2" t="str"'),
    )
    assert read(data).rows() == [("A", "Kea", 0.25, None, None, 2)]


def test_a_scripts_placeholder_is_not_a_result(read, refusal):
    book, zero = workbook(data=[HEADER, ["A", "Kea", "=1-1"]]), (b"<v></v>", b"<v>0</v>")
    assert "no saved result" in refusal(saved(book, zero))
    assert read(saved(book, zero, (b'fullCalcOnLoad="1"', b"")))["share"].to_list() == [0]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ([*ROW, "=TODAY()"], "from_date: '=TODAY()' is a formula with no saved result"),
        (["#REF!", "Kea", 1], "node: '#REF!' is a spreadsheet error"),
        ([date(2024, 3, 1), "Kea", 1], "node: '2024-03-01' was made a date"),
        (["A", "Kea", date(2024, 1, 2)], "share: '2024-01-02' is not a number"),
        ([*ROW, 2024], "from_date: '2024' is not a date"),
    ],
)
def test_refused_cells(refusal, row, words):
    message = refusal(saved(workbook(notes=[["Read me"]], data=[HEADER, row])))
    assert "sheet 'data'" in message and f"row 2, {words}" in message


def test_an_empty_workbook(refusal):
    assert "is empty" in refusal(saved(workbook()))


def test_openpyxl_is_not_imported_until_needed(pytestconfig):
    code = "import sys, warehouse.user_tables; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=pytestconfig.rootpath).returncode == 0
