"""Market benefits again, from their stored terms. A market model's own results are not in the warehouse."""

from gridshare.audit.verify.audit import Audit

_KEY = "bbi, scenario, year, node, plant, side"
_FORMULAS = {
    "benefit_mwh": "if(side = 'demand', 1, -1) * (alleviated_mwh - exacerbated_mwh) + factual_mwh - counterfactual_mwh",
    "benefit_nzd": "factual_surplus_nzd - counterfactual_surplus_nzd + coalesce(lce_change_nzd, 0)",
}


def recompute(audit: Audit) -> None:
    if audit.tables.rows("market_benefits"):
        for column, formula in _FORMULAS.items():
            again = f"""SELECT {_KEY}, {formula} AS {column} FROM market_terms
                        UNION ALL SELECT {_KEY}, {column} FROM given_benefits"""
            audit.compare("market_benefits", column, again, 1e-4)
