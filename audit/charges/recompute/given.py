"""Given periods again: their allocations, and the figures that events took from them, from the user's own rows."""

from gridshare.audit.verify.audit import Audit

_GROUPS = """
CREATE TEMP VIEW groups AS
  SELECT *, sum(if(group_ira > 0, regional_npb, 0)) OVER (PARTITION BY period, investment_region) AS total_npb
  FROM input_given_regional_npb
  JOIN (SELECT period, region, side, sum(ira_mwh) AS group_ira FROM input_given_iras GROUP BY ALL)
    USING (period, region, side)
"""

_FACTORS = """
SELECT period, investment_region, customer,
       allocation / sum(allocation) OVER (PARTITION BY period, investment_region) AS allocation
FROM input_given_allocations
UNION ALL SELECT period, investment_region, customer, regional_npb / total_npb * ira_mwh / group_ira
FROM groups JOIN input_given_iras USING (period, region, side) WHERE ira_mwh > 0 AND total_npb > 0
"""

# The first to join a group with no members stands for its IRA, which is taken as stored.
_TERMS = """
SELECT t.bbi, t.pricing_year, t.event, through, t.place, r.share, g.regional_npb, g.total_npb, a.ira_mwh AS ira,
       if(g.group_ira > 0, g.group_ira, t.group_ira) AS group_ira
FROM event_terms t JOIN input_adjustments a ON a.place = t.place
JOIN bbi_regions r ON (r.bbi, r.pricing_year, r.investment_region) = (t.bbi, t.pricing_year, through)
JOIN groups g ON (g.period, g.investment_region, g.region, g.side) = (r.period, through, upper(a.location), a.side)
"""


def recompute(audit: Audit) -> None:
    if "given_factors" not in audit.tables:
        return
    audit.db.execute(_GROUPS)
    audit.compare("given_factors", "allocation", _FACTORS)
    if audit.tables.rows("event_terms"):
        where = "bbi IN (SELECT bbi FROM bbi_regions SEMI JOIN given_periods USING (period))"
        audit.compare_each("event_terms", ("share", "regional_npb", "total_npb", "ira", "group_ira"), _TERMS, where)
