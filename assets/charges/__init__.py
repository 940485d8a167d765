"""Each BBI's method, its adjustment events and its charges."""

ORDER = 50
STAGES = ("bbis", "branches", "given", "billing", "earlier_rules", "historical", "adjustments")
