"""Charges again: covered cost times allocation, to the cent, adding up to the cost."""

from warehouse.recompute import Audit

_A_CENT = 0.010001


def recompute(audit: Audit) -> None:
    if audit.tables.rows("bbi_charges"):
        due = "SELECT bbi, pricing_year, customer, covered_cost_nzd * allocation AS charge_nzd FROM bbi_charges"
        audit.compare("bbi_charges", "charge_nzd", due, _A_CENT)
        costs = "SELECT DISTINCT bbi, pricing_year, covered_cost_nzd AS charge_nzd FROM input_bbis"
        audit.compare("bbi_charges", "charge_nzd", costs, _A_CENT / 2)
