"""Market groups again: weights, discounting, present values, their sums and their dollars (paragraphs 327 to 348).

Whose each benefit is, and which group it is in, are taken as stored. The shares must leave no benefit out.
"""

from gridshare.audit.verify.audit import Audit
from gridshare.contracts.charges.bbis import ASSET_CLASSES

# The union supplies the columns that an earlier version did not store.
BBI_TERMS = """(
    SELECT *, year(coalesce(effective_commissioned, commissioned)) AS time_zero FROM (
        FROM bbi_methods UNION ALL BY NAME
        SELECT NULL::DATE AS effective_commissioned, '' AS asset_class WHERE false))"""

_WEIGHTS = """
    WITH given AS (
        SELECT c.bbi, s.scenario, s.weight, s.leaving_customer FROM market_clauses c JOIN input_scenarios s
          ON s.bbi = c.bbi OR (s.bbi IS NULL AND NOT EXISTS (SELECT 1 FROM input_scenarios o WHERE o.bbi = c.bbi))
        WHERE c.bbi NOT IN (SELECT bbi FROM market_benefits WHERE scenario = 'only scenario'))
    SELECT bbi, scenario, max(weight) AS weight, list(leaving_customer) AS leavers FROM given GROUP BY ALL
    UNION ALL SELECT DISTINCT bbi, scenario, 1, [] FROM market_benefits WHERE bbi NOT IN (SELECT bbi FROM given)"""

_CUSTOMER_WEIGHTS = """
    SELECT bbi, customer, scenario, own / sum(own) OVER (PARTITION BY bbi, customer) AS weight FROM (
        SELECT *, CASE WHEN list_contains(leavers, customer) THEN 0 ELSE weight END AS own
        FROM (SELECT DISTINCT bbi, customer FROM market_shares) JOIN scenario_weights USING (bbi))"""

_DISCOUNTED = f"""
    SELECT b.*, CASE c.clause WHEN 51 THEN benefit_mwh ELSE benefit_nzd END AS benefit,
           pow(1 + coalesce(m.discount_rate, $rate), time_zero - b.year) AS factor
    FROM market_benefits b JOIN market_clauses c USING (bbi) JOIN {BBI_TERMS} m USING (bbi)
    JOIN scenario_weights USING (bbi, scenario)
    WHERE weight > 0
      AND b.year - time_zero
          BETWEEN 1 AND least(life_years, ($lives::INT[])[list_position($classes, asset_class)], $years)"""

_PVEMBD = """
    SELECT s.bbi, s.customer, node, plant, side, sum({benefit} * share * factor * w.weight) AS {column}
    FROM market_shares s JOIN discounted USING (bbi, scenario, year, node, plant, side)
    JOIN customer_weights w ON w.bbi = s.bbi AND w.scenario = s.scenario AND w.customer IS NOT DISTINCT FROM s.customer
    WHERE s.bbi NOT IN (SELECT bbi FROM discounted WHERE {benefit} IS NULL) GROUP BY ALL"""

_SHARED = """
    SELECT bbi, scenario, year, node, plant, side, 1 AS share FROM discounted WHERE benefit <> 0
    UNION SELECT bbi, scenario, year, node, plant, side, 1 FROM market_shares"""

_DOLLARS = """
    SELECT bbi, "group", sum(pvmrnpb * dollars / quantity) AS regional_npb_nzd FROM potential_groups JOIN (
        SELECT bbi, sum(greatest(clause_52_nzd, 0)) AS dollars, sum(pvmrnpb) AS quantity
        FROM potential_groups WHERE pvmrnpb > 0 GROUP BY bbi) USING (bbi)
    WHERE "group" IS NOT NULL GROUP BY ALL"""


def recompute(audit: Audit) -> None:
    if not audit.tables.rows("market_clauses"):
        return
    db = audit.db
    db.execute(f"CREATE OR REPLACE TEMP TABLE scenario_weights AS {_WEIGHTS}")
    db.execute(f"CREATE OR REPLACE TEMP TABLE customer_weights AS {_CUSTOMER_WEIGHTS}")
    period = {"rate": audit.values["standard_method_rate"], "years": audit.values["calculation_period_years"]}
    # An earlier version recorded no lives, and needs none.
    lives = [audit.values.get(f"{name.replace(' ', '_')}_life_years") for name in ASSET_CLASSES]
    period |= {"classes": list(ASSET_CLASSES), "lives": lives}
    db.execute(f"CREATE OR REPLACE TEMP TABLE discounted AS {_DISCOUNTED}", period)
    largest = db.sql("SELECT max(greatest(abs(pvembd), abs(pvembd_nzd), 1)) FROM pvembd").pl().item()
    tolerance = float(f"{largest * 1e-10:.0e}")

    audit.compare("market_shares", "share", _SHARED)
    for column, benefit in (("pvembd", "benefit"), ("pvembd_nzd", "benefit_nzd")):
        audit.compare("pvembd", column, _PVEMBD.format(column=column, benefit=benefit), tolerance)
    for column, part in (("pvmrnpb", "pvembd"), ("clause_52_nzd", "pvembd_nzd")):
        sums = f"SELECT bbi, potential_group, sum({part}) AS {column} FROM pvembd WHERE potential_group IS NOT NULL"
        audit.compare("potential_groups", column, f"{sums} GROUP BY ALL", tolerance)
    kept = """SELECT bbi, "group", sum(pvmrnpb) AS regional_npb FROM potential_groups
              WHERE pvmrnpb > 0 AND (ira > 0 OR NOT future) GROUP BY ALL"""
    audit.compare("market_groups", "regional_npb", kept, tolerance)
    audit.compare("market_groups", "regional_npb_nzd", _DOLLARS, tolerance)
