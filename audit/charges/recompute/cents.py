"""Charges again: covered cost times allocation, to the cent, adding up to the cost."""

from gridshare.audit.verify.audit import Audit

_A_CENT = 0.010001
_DUE = """
SELECT b.bbi, b.pricing_year, customer, {} FROM bbi_charges b
JOIN (SELECT DISTINCT bbi, pricing_year, covered_cost_nzd FROM input_bbis) c
  ON c.bbi = b.bbi AND c.pricing_year IS NOT DISTINCT FROM b.pricing_year
"""


def recompute(audit: Audit) -> None:
    if audit.tables.rows("bbi_charges"):
        audit.compare("bbi_charges", "covered_cost_nzd", _DUE.format("c.covered_cost_nzd"))
        audit.compare(
            "bbi_charges", "charge_nzd", _DUE.format("c.covered_cost_nzd * allocation AS charge_nzd"), _A_CENT
        )
        costs = "SELECT DISTINCT bbi, pricing_year, covered_cost_nzd AS charge_nzd FROM input_bbis"
        audit.compare("bbi_charges", "charge_nzd", costs, _A_CENT / 2)
