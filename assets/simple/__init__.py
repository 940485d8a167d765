"""The simple method, from volumes and flows to allocations."""

ORDER = 30
STAGES = ("contributions", "membership", "allocation", "doubts", "periods", "estimate_errors")
