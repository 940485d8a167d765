"""The parameters of data/ that steps read one by one, with their types."""

from datetime import date

from gridshare.contracts.section import Key

CMP_B_YEARS = Key[int]("cmp_b_years")
EXISTING_PLANT_YEAR = Key[int]("existing_plant_year")
FIRM_CAPACITY_MARGIN = Key[float]("firm_capacity_margin")
GEOTHERMAL_REINJECTED_SHARE = Key[float]("geothermal_reinjected_share")
HVDC_TRANCHE_MW = Key[float]("hvdc_tranche_mw")
LCE_EXEMPT_TO = Key[date]("lce_exempt_to")
LEAST_DEFICIT_MWH = Key[float]("least_deficit_mwh")
PEAK_PERIODS_PER_YEAR = Key[int]("peak_periods_per_year")
STANDARD_METHOD_RATE = Key[float]("standard_method_rate")
