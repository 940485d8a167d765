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

HYDRO_LOAD_FACTOR = Key[float]("hydro_load_factor")
SOLAR_TILT_DEGREES = Key[float]("solar_tilt_degrees")
BATTERY_FOM_SHARE = Key[float]("battery_fom_share")
FIRM_SHORTFALL = Key[float]("firm_shortfall_nzd_per_mw_year")
LEAST_LOAD_MW = Key[float]("least_modelled_load_mw")
SHIFT_FACTOR_STEP = Key[float]("shift_factor_step")
PARALLEL_SHARE = Key[float]("parallel_share")
RELIEVED_LOADING_PCT = Key[float]("relieved_loading_pct")
RELIEVED_BY_POINTS = Key[float]("relieved_by_points")
SAMPLING_RUNS = Key[int]("sampling_runs")
SAMPLING_RANGE_POINTS = Key[float]("sampling_range_points")
