"""Where each column of the simple method and the charges comes from, and the book's paragraphs behind each table.

A subject's LINEAGE has an entry for each step, and in it one for each table that the step makes:

    "smf": {"customer region side": "ira: =", "smf": "ira: customer, smf: ira_mwh group_ira_mwh"}

On the left are columns, and one that is named twice has both sets of sources. On the right, between commas, are tables
and their columns, where `=` is the column of the same name. A table that the same step makes stands for its own
sources. A column that no table decides, but only settings, parameters or a published period, has an empty text.

A column's sources are the values that it is worked from, and the keys and filters that choose them. What can only stop
a run, or raise a warning, is not a source.
"""

from gridshare.contracts.charges import lineage as charges
from gridshare.contracts.regions import lineage as regions
from gridshare.contracts.simple import lineage as simple
from gridshare.contracts.standard import lineage as standard

Sources = dict[str, list[tuple[str, str]]]

_MADE_WITH = {table: made for made in (simple.LINEAGE | charges.LINEAGE).values() for table in made}
_PARAGRAPHS = regions.PARAGRAPHS | simple.PARAGRAPHS | standard.PARAGRAPHS | charges.PARAGRAPHS


def as_declared(table: str) -> Sources:
    """As `sources_of`, but a source may be another column that the same step makes."""
    found: Sources = {}
    for columns, text in _MADE_WITH.get(table, {}).get(table, {}).items():
        for column in columns.split():
            found[column] = list(dict.fromkeys([*found.get(column, []), *_parsed(text, column)]))
    return found


def sources_of(table: str) -> Sources:
    """Each column's sources, as (table, column), among its step's inputs. Empty if the table declares none."""
    made = {name: as_declared(name) for name in _MADE_WITH.get(table, {})}

    def inputs(name: str, column: str) -> set[tuple[str, str]]:
        if name not in made:
            return {(name, column)}
        return {found for source in made[name][column] for found in inputs(*source)}

    return {column: sorted(inputs(table, column)) for column in made.get(table, {})}


def paragraphs_of(table: str) -> str | None:
    """The paragraphs behind a table, and then any rule in it that is ours and not the book's."""
    if table not in _PARAGRAPHS:
        return None
    numbers, _, ours = _PARAGRAPHS[table].partition(". ")
    cited = f"Paragraph{'s' * (' ' in numbers)} {numbers} of the assumptions book"
    return f"{cited}. {ours}" if ours else cited


def _parsed(text: str, own: str) -> list[tuple[str, str]]:
    groups = (group.split(":") for group in text.split(",") if group)
    return [
        (table, own if column == "=" else column)
        for tables, columns in groups
        for table in tables.split()
        for column in columns.split()
    ]
