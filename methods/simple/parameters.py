"""The parameters of data/ that steps read one by one, with their types."""

from gridshare.contracts.section import Key

CASE_BALANCE_MW = Key[float]("case_balance_mw")
DEMAND_FACTOR = Key[float]("demand_factor")
DRAFT_FLOW_SHARE = Key[float]("draft_flow_share")
DRAFT_NODAL_SHARE = Key[float]("draft_nodal_share")
HIGH_VOLTAGE_KV = Key[float]("high_voltage_kv")
HVDC_BUS_KV = Key[float]("hvdc_bus_kv")
IDLE_STRETCH_DAYS = Key[int]("idle_stretch_days")
LARGEST_ANNUAL_MWH = Key[float]("largest_annual_mwh")
LEAST_COVERAGE = Key[float]("least_coverage")
NEGLIGIBLE_MW = Key[float]("negligible_mw")
RECENT_CUSTOMER_YEARS = Key[int]("recent_customer_years")
REGION_BALANCE_MW = Key[float]("region_balance_mw")
REGION_LOSS_SHARE = Key[float]("region_loss_share")
SHARE_TOLERANCE = Key[float]("share_tolerance")
SIMPLE_METHOD_PERIOD_YEARS = Key[int]("simple_method_period_years")
SMALLEST_ANNUAL_MWH = Key[float]("smallest_annual_mwh")
SUM_TOLERANCE = Key[float]("sum_tolerance")
