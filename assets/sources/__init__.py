"""Reading the study's files, and choosing and weighing the market's cases."""

ORDER = 10
STAGES = (
    "cases",
    "market",
    "metered",
    "hydrology",
    "estimate_days",
    "estimate",
    "coverage",
    "estimate_coverage",
    "acceptances",
)
