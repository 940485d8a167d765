"""Reading scenarios.csv, which market and reliability benefits share."""

from assets.files import as_stored, user_table
from contracts import standard_scenarios
from methods.standard.present_value import check_scenarios

SCENARIOS = as_stored(standard_scenarios.SCENARIOS)

STEPS = (user_table(standard_scenarios.SCENARIOS, lambda _, rows: check_scenarios(rows)),)
