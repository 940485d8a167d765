"""The parameters of data/ that steps read one by one, with their types."""

from gridshare.contracts.section import Key

MOST_ITERATIONS = Key[int]("market_most_iterations")
UNDER_FLOW_PENALTY = Key[float]("market_under_flow_penalty")
OVER_FLOW_PENALTY = Key[float]("market_over_flow_penalty")
SHORTFALL_FACTOR = Key[float]("market_shortfall_factor")
EXACT_GAP = Key[float]("market_exact_gap")
STALL = Key[float]("market_stall")
GAP = Key[float]("market_gap")
PATHS = Key[int]("market_paths")
TAIL = Key[float]("market_tail")
LEAST_ITERATIONS = Key[int]("market_least_iterations")
