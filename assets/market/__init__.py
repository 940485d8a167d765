"""The market model, a module a stage."""

ORDER = 35
STAGES = ("inputs", "outlook", "grid", "systems", "builds", "policies")
