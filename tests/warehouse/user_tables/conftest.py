"""Fixtures that save a table and read it back."""

import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.simple.inputs import CUSTOMERS
from gridshare.warehouse.user_tables import read_user_table


@pytest.fixture
def read(tmp_path):
    """Always under a .csv name, since the content decides the format."""

    def read(content, contract=CUSTOMERS, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_user_table(path, contract, **options)

    return read


@pytest.fixture
def refusal(read):
    """The message of the InputError, which always starts with the file's name."""

    def refusal(content, contract=CUSTOMERS, **options):
        with pytest.raises(InputError) as caught:
            read(content, contract, **options)
        assert str(caught.value).startswith(options.get("shown_as", "table.csv"))
        return str(caught.value)

    return refusal
