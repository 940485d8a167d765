"""Rows added to a user's table follow its style, or are not added."""

import gzip
from datetime import date

import pytest

from gridshare.contracts.simple.inputs import CUSTOMERS
from gridshare.warehouse.user_tables.appending import append_rows
from gridshare.warehouse.user_tables.request import Request

HEADER = "node,customer,share,from_date\n"


def appended(tmp_path, data, customer="Ōtaki, Ltd"):
    (path := tmp_path / "customers.csv").write_bytes(data)
    rows = CUSTOMERS.frame([{"node": "B", "customer": customer, "share": 0.25, "from_date": date(2024, 6, 2)}])
    left = append_rows(path, Request(path.name, CUSTOMERS, {}, None, None, None), rows)
    assert path.read_bytes().startswith(data) and left.height == (path.read_bytes() == data)
    return path.read_bytes()[len(data) :]


@pytest.mark.parametrize(
    ("text", "encoding", "added"),
    [
        (HEADER + "A,X,1,", "utf-8", '\nB,"Ōtaki, Ltd",0.25,2024-06-02\n'),
        (
            "\ufeffOur map\r\nShare;Note;From date;Customer;Node\r\n0,5;mine;25/12/2020;X;A\r\n",
            "utf-16-be",
            "0,25;;02/06/2024;Ōtaki, Ltd;B\r\n",
        ),
        ("\ufeffnode\tcustomer\tshare (%)\tfrom_date\nA\tX\t100\t12/25/2020\n", "utf-8", None),
    ],
)
def test_new_rows_are_written_as_the_old_ones_are(tmp_path, text, encoding, added):
    assert appended(tmp_path, text.encode(encoding)).decode(encoding) == (added or "B\tŌtaki, Ltd\t25%\t06/02/2024\n")


def test_a_code_page_is_kept_and_a_name_that_it_cannot_hold_is_left_out(tmp_path):
    data = (HEADER + "A,Café,1,\n").encode("cp1252")
    assert appended(tmp_path, data, "Café") == b"B,Caf\xe9,0.25,2024-06-02\n"
    assert appended(tmp_path, data) == b""


def test_a_formula_is_kept_as_text_and_a_gzipped_table_is_left_alone(tmp_path):
    assert appended(tmp_path, HEADER.encode(), "=1+1") == b"B,'=1+1,0.25,2024-06-02\n"
    assert appended(tmp_path, gzip.compress(HEADER.encode())) == b""
