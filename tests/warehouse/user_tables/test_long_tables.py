import pytest

from gridshare.contracts.simple.inputs import CUSTOMERS, EQUIVALENT_NODES
from gridshare.warehouse.user_tables import read_user_table


@pytest.mark.parametrize(
    ("contract", "header", "rest"),
    [(EQUIVALENT_NODES, "point_of_connection,group", "G"), (CUSTOMERS, "node,customer,share", "C,1")],
)
def test_a_table_of_many_chunks_reads_whatever_its_last_column(tmp_path, contract, header, rest):
    path = tmp_path / "long.csv"
    path.write_text("\n".join([header, *(f"N{n},{rest}" for n in range(40_000))]))
    assert read_user_table(path, contract).height == 40_000
