"""A study in Dagster. `outline` says what its graph shows, and `record` runs its steps and tells what ran."""
