"""The FTR grid, a module a stage."""

ORDER = 80
STAGES = ("network", "outages", "backtests", "capacity")
