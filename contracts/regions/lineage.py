"""The book's paragraphs behind the tables of connection regions."""

PARAGRAPHS = {
    "boundary_tests": "386 to 396. The search for candidates, and their ranking, are ours",
    "branch_percentiles": "387",
    "interface_list": "436 to 438",
    "node_regions": "401",
    "branch_regions": "401",
    "connection_regions": "380 to 383 and 401",
    "interfaces": "401 and 436 to 438. The rule for a supply bus that bridges regions is ours",
}
