"""File names, formats and encodings."""

import gzip
import io
import random
import unicodedata
import zipfile
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.simple.inputs import CUSTOMERS
from gridshare.warehouse.user_tables import read_user_table, table_name

TABLE = "node,customer,share\nA,{},1\n"


def parquet(**columns):
    buffer = io.BytesIO()
    pl.DataFrame(columns).write_parquet(buffer)
    return buffer.getvalue()


def opendocument():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("name", "table"),
    [
        ("Customers.CSV", "customers"),
        ("customers.csv.xlsx", "customers"),
        ("ira estimates.csv.gz", "ira_estimates"),
        ("IRA-Estimates.parquet", "ira_estimates"),
        ("weights.xls", "weights"),
        ("customers (1).csv", "customers_1"),
        ("~$customers.xlsx", None),
        ("._customers.csv", None),
        ("customers.csv.bak", None),
        ("customers", None),
    ],
)
def test_table_name(name, table):
    assert table_name(Path("study") / name) == table


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_macrons_survive_even_when_a_code_page_is_set(read, encoding):
    text = unicodedata.normalize("NFD", TABLE.format("Tūī Ōhau"))
    assert read(text.encode(encoding), encoding="cp1252")["customer"].to_list() == ["Tūī Ōhau"]


def test_windows_1252_needs_no_setting(read):
    name = "O\u2019Neill Café \u2013 Müller"
    assert read(TABLE.format(name).encode("cp1252"))["customer"].to_list() == [name]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Tūī", "cp1257"), ("Café", "mac_roman"), ("Café", "cp850"), ("Château", "cp1252")]
)
def test_a_doubtful_code_page_needs_the_setting(read, refusal, name, encoding):
    data = TABLE.format(name).encode(encoding)
    message = refusal(data)
    assert "line 2" in message and "encoding =" in message
    assert read(data, encoding=encoding)["customer"].to_list() == [name]


@pytest.mark.parametrize("encoding", ["klingon", "hex"])
def test_an_unknown_encoding(refusal, encoding):
    assert "not a known encoding" in refusal(TABLE, encoding=encoding)


def test_gzip(read):
    assert read(gzip.compress(TABLE.format("Kea").encode())).rows() == [("A", "Kea", 1, None, None, 2)]


def test_parquet_numbers_are_never_ambiguous(read):
    data = parquet(Share=[0.125], node=[7], customer=[" Kea"], from_date=[date(2024, 2, 1)], notes=[[1]])
    assert read(data, decimal_mark=",").rows() == [("7", "Kea", 0.125, date(2024, 2, 1), None, 1)]


UNREADABLE = {
    "is empty": b"\xef\xbb\xbf \r\n,,\r\n",
    "old Excel": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "OpenDocument": opendocument(),
    "damaged or incomplete workbook": opendocument()[:40],
    "damaged or incomplete gzip": gzip.compress(TABLE.encode())[:-6],
    "damaged or incomplete Parquet": parquet(node=["A"])[:-6],
    "row 1, share: 'NaN' is not a finite": parquet(node=["A"], customer=["Kea"], share=[float("nan")]),
    "a type that cannot be read": parquet(node=[["A"]], customer=["Kea"], share=[1]),
    "web page": b"<html><table></table></html>",
    "line 2: the file is damaged": TABLE.format("K\0a").encode(),
    "are not utf-16": TABLE.encode("utf-16")[:-1],
    "lost a character": TABLE.format("M\ufffdori").encode(),
    "needs at least the header: node,customer,share": b"",
}


@pytest.mark.parametrize("words", UNREADABLE)
def test_unreadable_files(refusal, words):
    assert words in refusal(UNREADABLE[words], shown_as="study/customers.csv")


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"gone\.csv cannot be opened"):
        read_user_table(tmp_path / "gone.csv", CUSTOMERS)


def test_damaged_text_is_read_validly_or_refused(read):
    rng = random.Random(1)
    for _ in range(60):
        data = bytearray(b'node,customer,share,to_date\nA,"Kea, Ltd",0.5,13/02/2024\nB,Weka,50%,1-Sep-21\n')
        for _ in range(rng.randint(1, 3)):
            data[rng.randrange(len(data))] = rng.choice(b'",;\t\n\r#-.09e\xe2\0 ')
        try:
            table = read(bytes(data))
        except InputError as error:
            assert str(error).startswith("table.csv")
        else:
            assert table["share"].is_between(0, 1).all() and table["node"].null_count() == 0
