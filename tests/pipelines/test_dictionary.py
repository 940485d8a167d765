"""The generated pages of the manual."""

import re

import pytest

from gridshare.assets.graph import GRAPH
from gridshare.audit.records import records
from gridshare.pipelines.dictionary import COMMAND, DOCS, pages
from gridshare.warehouse.tables import Tables


@pytest.mark.parametrize("file", pages())
def test_a_generated_page_is_up_to_date(file):
    if (DOCS / file).read_text(encoding="utf-8") != pages()[file]:
        pytest.fail(f"docs/{file} is stale. Run: {COMMAND}", pytrace=False)


def test_every_table_has_one_entry(tmp_path):
    entries = re.findall(r"^### (.+)$", pages()["reference/data-dictionary.md"], re.MULTILINE)
    expected = [re.sub(r"^input_(.+)", r"\1.csv", name) for name in (*GRAPH.contracts, *records(Tables(tmp_path, [])))]
    assert set(expected) <= set(entries)
    assert len(entries) == len(set(entries))
