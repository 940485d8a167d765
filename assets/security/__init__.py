"""Security of supply, a module a stage."""

ORDER = 60
STAGES = ("inflows", "winter_demand", "margins", "risk", "water")
