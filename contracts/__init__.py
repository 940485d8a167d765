"""One contract a table, and the vocabulary that every room shares: errors and trading periods."""
