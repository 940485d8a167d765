"""The one reader for tables that users write. A table's contract is all that it knows about the table.

A file becomes a grid of text (`formats`), the table is found in the grid (`headers`, `layout`), and its
cells become values (`cells`). What could mean two things is refused, never guessed.
"""

from gridshare.warehouse.user_tables.names import SUFFIXES, table_name
from gridshare.warehouse.user_tables.reader import read_user_table

__all__ = ["SUFFIXES", "read_user_table", "table_name"]
