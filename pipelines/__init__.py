"""Ways in: the command line, Dagster definitions and the demo."""
