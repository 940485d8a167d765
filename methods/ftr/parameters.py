"""The parameters of data/ that steps read one by one, with their types."""

from datetime import date

from gridshare.contracts.section import Key

FTR_BACKTEST_CAPACITY_MW = Key[float]("ftr_backtest_capacity_mw")
FTR_CONTINGENCY_KV = Key[float]("ftr_contingency_kv")
FTR_DURATION_STEP_HALF_HOURS = Key[int]("ftr_duration_step_half_hours")
FTR_IN_TURN_AS_ONE_CIRCUIT = Key[bool]("ftr_in_turn_as_one_circuit")
FTR_INTERCONNECTING_KV = Key[float]("ftr_interconnecting_kv")
FTR_MONTHS_PER_INADEQUACY = Key[int]("ftr_months_per_inadequacy")
FTR_MOST_TURN_CASES = Key[int]("ftr_most_turn_cases")
FTR_NATURES_IN_SERVICE = Key[list[str]]("ftr_natures_in_service")
FTR_RELEVANT_HALF_HOURS = Key[int]("ftr_relevant_half_hours")
FTR_ROUNDING_MINUTES = Key[int]("ftr_rounding_minutes")
FTR_SCALING_OBJECTIVE = Key[float]("ftr_scaling_objective")
FTR_STATCOM_DATE = Key[date]("ftr_statcom_date")
