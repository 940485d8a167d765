"""The standard methods again: annual IRAs, reliability and given benefits, and from groups to allocations."""

from gridshare.audit.standard.recompute.market_groups import BBI_TERMS
from gridshare.audit.verify.audit import Audit

_KEY = 'bbi, benefit, "group"'
_RELATIVE = 1e-9

_ANNUAL = "SELECT bbi, customer, node, side, total / years AS ira FROM standard_iras WHERE NOT estimated"

# What customers took and gave at each point, which is the same however it is shared out or sold. But one that left
# a region before the decision takes its volumes with it, so a point that anybody left may have less.
_TOTALS = """
WITH RECURSIVE given AS (
  SELECT bbi, v.* FROM cmp_b_coverage JOIN input_annual_volumes v
  ON make_date(capacity_year, 9, 1) BETWEEN first_date AND last_date
  WHERE (offtake_mwh IS NOT NULL OR injection_mwh IS NOT NULL) AND basis NOT LIKE 'the volumes in %'),
volumes AS (
  SELECT bbi, node, 'demand' AS side, offtake_mwh AS total FROM given
  UNION ALL SELECT bbi, node, 'supply', injection_mwh FROM given
  UNION ALL SELECT bbi, node, side, energy_mwh FROM cmp_b_coverage c JOIN cmp_b_energy
    ON trading_date BETWEEN first_date AND last_date
    WHERE NOT EXISTS (FROM given g WHERE g.bbi = c.bbi AND capacity_year = year(trading_date - INTERVAL 8 MONTH))
      AND basis NOT LIKE 'the volumes in %'
  UNION ALL SELECT bbi, node, side, energy_mwh FROM cmp_b_coverage JOIN given_benefits USING (bbi)
    WHERE basis LIKE 'the volumes in %'),
events AS (FROM input_adjustments UNION ALL BY NAME SELECT NULL::TEXT AS successor WHERE false),
ends AS (
  SELECT customer, date FROM events WHERE kind = 'exit'
  UNION ALL SELECT customer, to_date + 1 FROM input_customers),
leavers AS (
  SELECT bbi, customer FROM bbi_methods JOIN ends ON date <= decision_date
  UNION SELECT bbi, e.customer FROM leavers l JOIN events e ON e.successor = l.customer),
vacated AS (
  SELECT DISTINCT bbi, point_of(node) AS point, true AS short FROM leavers
  JOIN (SELECT customer, node FROM input_customers UNION SELECT customer, node FROM given) USING (customer))
SELECT bbi, point, side, if(short, least(whole, coalesce(kept, 0)), whole) AS total
FROM (SELECT bbi, point_of(node) AS point, side, coalesce(sum(total), 0) AS whole FROM volumes GROUP BY ALL)
LEFT JOIN (SELECT bbi, point, side, sum(total) AS kept FROM standard_iras GROUP BY ALL) USING (bbi, point, side)
LEFT JOIN vacated USING (bbi, point)
"""
_BY_POINT = """
CREATE TEMP MACRO point_of(node) AS upper(split_part(node, ' ', 1));
CREATE TEMP TABLE standard_iras AS SELECT *, point_of(node) AS point FROM standard_iras
"""

_YEARLY = f"""
CREATE TEMP TABLE yearly AS
  WITH outages AS (
    SELECT place, any_value(value_nzd_per_mwh) * sum(hours * (
             (level > counterfactual_limit_mw)::INT * counterfactual_probability
               * (level - if(counterfactual_loses = 'all', 0, counterfactual_limit_mw))
             - (level > factual_limit_mw)::INT * factual_probability
               * (level - if(factual_loses = 'all', 0, factual_limit_mw)))) AS nzd,
           any_value(new_mwh / group_mwh) AS new
    FROM (SELECT o.*, hours, mw * coalesce(scale, 1) AS level
          FROM input_outage_scenarios o JOIN input_duration_curves USING (curve)) GROUP BY place),
  figures AS (FROM outages UNION ALL SELECT place, benefit_nzd, new_mwh / group_mwh FROM input_group_benefits),
  future AS (SELECT bbi, "group", notional_ira FROM input_benefit_groups WHERE notional_ira IS NOT NULL)
  SELECT {_KEY}, outage, scenario, year,
         nzd * if(notional_ira IS NULL, 1 - coalesce(new, 0), 1) * weight
           / pow(1 + coalesce(discount_rate, $rate), year - time_zero) AS present_value_nzd
  FROM yearly_benefits JOIN figures USING (place) JOIN {BBI_TERMS} USING (bbi) LEFT JOIN future USING (bbi, "group")
"""

_GROUPS = f"""
CREATE TEMP TABLE members AS FROM market_members UNION ALL BY NAME FROM nonmarket_members;
CREATE TEMP TABLE groups AS
  WITH dollars AS (SELECT {_KEY}, sum(present_value_nzd) AS npb FROM yearly GROUP BY ALL HAVING npb > 0)
  SELECT {_KEY}, npb AS regional_npb FROM dollars
  UNION ALL SELECT {_KEY}, if(bbi IN (SELECT bbi FROM dollars), regional_npb_nzd, regional_npb) FROM market_groups
  UNION ALL SELECT {_KEY}, sum(ira) FROM members WHERE benefit = 'resiliency' GROUP BY ALL;
CREATE TEMP TABLE parts AS
  SELECT {_KEY}, customer, node, regional_npb * ira / sum(ira) OVER (PARTITION BY {_KEY}) AS npb
  FROM members JOIN groups USING ({_KEY})
"""

_RESILIENCY = f"""
SELECT {_KEY}, customer, node, i.ira FROM nonmarket_members JOIN standard_iras i USING (bbi, customer, node)
WHERE benefit = 'resiliency' AND side = 'demand' AND customer_type IS DISTINCT FROM 'battery'
"""

_ALLOCATIONS = """
SELECT bbi, customer, sum(npb) / sum(sum(npb)) OVER (PARTITION BY bbi) AS allocation FROM parts GROUP BY bbi, customer
"""


def recompute(audit: Audit) -> None:
    if not audit.tables.rows("standard_allocations"):
        return

    def compare(table: str, column: str, sql: str, where: str = "true") -> None:
        """Benefits and energies have no common scale, so the tolerance follows the column's largest value."""
        (largest,) = audit.db.sql(f"SELECT coalesce(max(abs({column})), 0) FROM {table}").fetchall()[0]
        audit.compare(table, column, sql, float(f"{max(largest, 1) * _RELATIVE:.0e}"), where)

    audit.db.execute(_YEARLY, {"rate": audit.values["standard_method_rate"]})
    audit.db.execute(_GROUPS)
    audit.db.execute(_BY_POINT)
    compare("standard_iras", "total", _TOTALS)
    compare("standard_iras", "ira", _ANNUAL, "NOT estimated")
    compare("yearly_benefits", "present_value_nzd", "FROM yearly")
    compare("standard_groups", "regional_npb", "FROM groups")
    compare("standard_members", "ira", _RESILIENCY, "benefit = 'resiliency'")
    compare("standard_members", "npb", "FROM parts")
    compare("standard_allocations", "individual_npb", "SELECT bbi, customer, npb AS individual_npb FROM parts")
    audit.compare("standard_allocations", "allocation", _ALLOCATIONS)
    audit.passed.append(
        "For the standard methods, groups' members, their shares of each node and years of record, peak IRAs, and "
        "the scenario weights of reliability, ancillary service and other benefits were taken as stored."
    )
