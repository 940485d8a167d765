"""The standard methods for high-value BBIs, a module a stage."""

ORDER = 40
STAGES = (
    "assumptions",
    "iras",
    "scenarios",
    "model_plant",
    "market_model",
    "groups",
    "benefits",
    "allocation",
    "ranges",
)
