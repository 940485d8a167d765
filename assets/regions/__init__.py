"""Connection regions: listing or deriving them, and placing every node and branch."""

ORDER = 20
STAGES = ("boundaries", "layouts")
