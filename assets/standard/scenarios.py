"""Reading scenarios.csv, which market and reliability benefits share."""

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.standard import scenarios as standard_scenarios
from gridshare.contracts.standard.iras import STANDARD_IRAS
from gridshare.contracts.standard.tables import BBI_METHODS
from gridshare.methods.names import refuse_unknown
from gridshare.methods.standard.present_value import check_scenarios
from gridshare.warehouse.engine.step import Context

SCENARIOS = as_stored(standard_scenarios.SCENARIOS)


def checked_scenarios(context: Context) -> pl.DataFrame:
    """A misspelt name would leave a weight, or a customer's leaving, unapplied."""
    scenarios = context.read(SCENARIOS)
    refuse_unknown(scenarios, "bbi", context.read(BBI_METHODS)["bbi"], "BBI")
    refuse_unknown(scenarios, "leaving_customer", context.read(STANDARD_IRAS)["customer"].unique(), "customer")
    return scenarios


def has_weights(context: Context, bbi: str) -> bool:
    return bbi in context.read(SCENARIOS)["bbi"].fill_null(bbi)


def equal_weights(context: Context, bbi: str, count: int) -> list[str]:
    """What to record, if they were assumed."""
    assumed = count > 1 and not has_weights(context, bbi)
    return [f"Its {count} scenarios weigh the same, as scenarios.csv gives it no weights (paragraph 250)."] * assumed


STEPS = (user_table(standard_scenarios.SCENARIOS, lambda _, rows: check_scenarios(rows)),)
