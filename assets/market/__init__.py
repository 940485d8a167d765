"""The market model, a module a stage."""

ORDER = 35
STAGES = ("inputs", "systems", "policies")
