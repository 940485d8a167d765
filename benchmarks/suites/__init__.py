"""A module a subject, each with `measure(bench)`, which yields figures."""
