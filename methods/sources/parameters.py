"""The parameters of data/ that steps read one by one, with their types."""

from gridshare.contracts.section import Key

FAR_OFF_DAYS = Key[int]("estimate_far_off_days")
HVDC_POLE_RESISTANCE = Key[float]("hvdc_pole_resistance")
LEAST_CIRCUIT_KV = Key[float]("estimate_least_circuit_kv")
LEAST_ISLAND_SHARE = Key[float]("estimate_least_island_share")
MOST_IMBALANCE_SHARE = Key[float]("estimate_most_imbalance_share")
NODAL_MOST_LOSS_SHARE = Key[float]("nodal_most_loss_share")
ODD_DAY_RATIO = Key[float]("estimate_odd_day_ratio")
TRIAL_DAYS = Key[int]("estimate_trial_days")
