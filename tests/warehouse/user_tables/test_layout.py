"""Separators, headers and rows."""

import polars as pl
import pytest

from gridshare.contracts.charges.bbis import BBIS
from gridshare.contracts.simple.inputs import CUSTOMERS, EQUIVALENT_NODES, INTERFACES, IRA_ESTIMATES

HEADER = "node,customer,share\n"
CLEAN = HEADER + "A,Kea Hydro,0.25\nB,Weka,1\n"
SAME = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "CR": CLEAN.replace("\n", "\r"),
    "CRLF and Ctrl-Z": CLEAN.replace("\n", "\r\n") + "\x1a",
    "padded quotes": HEADER + '"A" , "Kea Hydro" ,0.25\nB,"Weka","1" \n',
    "invisible characters": HEADER + "\u00a0A\u200b,Kea\u00a0Hydro ,0.25\nB,Weka,1",
    "header spelling": " NODE ,Customer (name),Share [0-1],From-Date\nA,Kea Hydro,0.25\nB,Weka,1,\n",
    "reordered with notes": "share,notes,customer,node\n0.25,x,Kea Hydro,A\n,only a note,,\n1,,Weka,B\n",
    "empty rows and columns": "\n,node,,customer,share,\n,,,,,\n,A,,Kea Hydro,0.25,\n \n,B,,Weka,1,\n",
    "trailing separators": CLEAN.replace("\n", "," * 16_000 + "\n"),
    "titles": "Customers; by node; 2024; draft\nAuthor,Jo\n\n" + CLEAN,
    "comments": '# node,customer,share\n# a,"b\n' + CLEAN + '# C,Old,1\n#end\n"# a, b",,\n',
    "commented header": "# " + CLEAN,
    "repeated header": HEADER + "A,Kea Hydro,0.25\n\ufeffNode,Customer,Share\nB,Weka,1\n",
    "Markdown fence": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("form", SAME)
def test_the_same_table_saved_another_way(read, form):
    rows = [("A", "Kea Hydro", 0.25, None, None), ("B", "Weka", 1, None, None)]
    assert read(SAME[form]).drop("line").rows() == rows


def test_lines_are_those_of_the_file(read):
    table = read(f'sep=,\nTitle\n{HEADER}\nA,"Kea\r\n# ""Hydro""",1\n# comment\n"#2",Weka,1\n')
    assert table.select("line", "node", "customer").rows() == [(5, "A", 'Kea\n# "Hydro"'), (8, "#2", "Weka")]


def test_a_header_alone_is_an_empty_table(read):
    table = read("node,customer,share,from_date")
    assert table.is_empty()
    assert list(table.schema.items()) == [*CUSTOMERS.dtypes.items(), ("line", pl.Int32)]


def test_text_is_kept_as_written(read):
    names = ["=1+1", "NA", "null", "007", "<b>", "1e5", "Total", '6" pipe', "-", "customer", "7 ㎡"]
    assert read(HEADER + "".join(f"A,{name},1\n" for name in names))["customer"].to_list() == names


def test_the_users_own_headers(read, refusal):
    table = read("node,customer,Owner,share\nA,old,Kea,1\n", columns={"customer": "owner"})
    assert table["customer"].to_list() == ["Kea"]
    assert "no column Since" in refusal(CLEAN, columns={"from_date": "Since"})
    assert "Choose among node" in refusal(CLEAN, columns={"owner": "customer"})


@pytest.mark.parametrize(
    ("header", "meant"),
    [("from_dat", "from_date"), ("Start date", "from_date"), ("valid_to", "to_date"), ("DateTo", "to_date")],
)
def test_a_near_miss_for_an_optional_column(refusal, header, meant):
    assert f"Did you mean {meant}?" in refusal(f"node,customer,share,{header}\n")


def test_unrelated_headers_are_ignored(read):
    assert read("node,customer,share,Updated,from date note,shares\nA,Kea,1,x,y,z\n").height == 1


@pytest.mark.parametrize("header", ["Covered cost (NZD)", "Covered Cost ($)", "covered_cost_nzd (excl GST)"])
def test_a_header_may_give_the_columns_own_unit(read, header):
    assert read(f"bbi,{header}\nA,5\n", BBIS)["covered_cost_nzd"].to_list() == [5]


@pytest.mark.parametrize(
    ("contract", "text", "words"),
    [
        (CUSTOMERS, "Title\nnode;custmer;share\n", "line 2: there is no column customer"),
        (CUSTOMERS, "node,owner,share\n", "found are 'node', 'owner', 'share'"),
        (CUSTOMERS, "node,customer,share,Share\n", "both stand for the column share"),
        (BBIS, "bbi,covered_cost_nzd,shares\n", "Did you mean share?"),
        (BBIS, "bbi,covered_cost_nzd ($m)\n", "unit or scale"),
        (BBIS, "bbi,covered_cost_nzd ($'000)\n", "unit or scale"),
        (IRA_ESTIMATES, "customer,region,side,ira_mwh (GWh)\n", "unit or scale"),
        (CUSTOMERS, CLEAN + "C,Kea,0,5\n", "line 4: 'C,Kea,0,5'"),
        (CUSTOMERS, "node,customer,share,notes\nA,Kea,0,5,\n", "more cells than its header"),
        (CUSTOMERS, "node,customer,share,\nA,Kea,0,5\n", "more cells than its header"),
        (EQUIVALENT_NODES, "point_of_connection,group,notes\nA,x,\nB,Kea, Ltd,\n", "line 3"),
        (CUSTOMERS, CLEAN + "C,Kea\n", "line 4, share: the cell is blank"),
        (CUSTOMERS, HEADER + 'A,"Kea,1\nB,"Weka",1\n', "line 2: a quote is not closed"),
        (CUSTOMERS, CLEAN + "#2,Kea,1\n", "could be comments or data"),
        (CUSTOMERS, CLEAN + "C,#N/A,1\n", "spreadsheet error"),
        (CUSTOMERS, "C,Kea,1\n" + CLEAN, "data above its header"),
        (INTERFACES, "branch,region_a,region_b\nX,N,S\nregion_a,branch,region_b\n", "second header"),
        (BBIS, "bbi,covered_cost_nzd\nA,5\nTotal,5\n", "has a total"),
        (CUSTOMERS, CLEAN + "B,Weka ,0.5\n", "line 3 and line 4: node 'B', customer 'Weka'"),
    ],
)
def test_refused_layouts(refusal, contract, text, words):
    assert words in refusal(text, contract)


def test_bad_cells_are_listed_together_up_to_twenty(refusal):
    message = refusal(HEADER + "A,Kea,2\n" * 25)
    assert "line 21, share: '2' must be at most 1" in message
    assert "line 22" not in message and message.endswith("and 5 more")
