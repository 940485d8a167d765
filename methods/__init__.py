"""The papers as pure functions, with their cited parameters. No Dagster and no I/O beyond those."""
