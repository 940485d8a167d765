"""The parameters of data/ that steps read one by one, with their types."""

from gridshare.contracts.section import Key

RESERVE_PLANT = Key[str]("reserve_plant")
RISK_MANAGED_SCHEMES = Key[list[str]]("risk_managed_schemes")
RISK_NORTH_START_SHARE = Key[float]("risk_north_start_share")
RISK_TAIL_SEQUENCES = Key[int]("risk_tail_sequences")
RISK_YEAR = Key[int]("risk_year")
WEM_OTHER_THERMAL_DERATING = Key[float]("wem_other_thermal_derating")
WINTER_INFLOW_YEARS = Key[int]("winter_inflow_years")
WINTER_LEAST_COVERAGE = Key[float]("winter_least_coverage")
