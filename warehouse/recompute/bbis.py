"""Simple method BBIs again: their investment regions (426, 427) and allocations, by their own periods' factors."""

import polars as pl

from contracts.regions import BRANCH_REGIONS
from contracts.simple import ALLOCATIONS, INTERFACE_FLOWS
from warehouse.recompute import Audit

# A branch is read as it lay last. A region is HV if any branch has an end in it at that voltage.
_REGIONS = """
WITH rows AS (
  SELECT bbi, pricing_year, investment_region, branch, covered_cost_nzd,
         coalesce(share, 1) / sum(coalesce(share, 1)) OVER (PARTITION BY bbi, pricing_year) AS share
  FROM input_bbis SEMI JOIN (FROM bbi_methods WHERE method = 'simple') USING (bbi) WHERE {where}),
lay AS (SELECT DISTINCT ON (upper(branch)) * FROM branches WHERE coalesce(from_region, to_region) IS NOT NULL
        AND upper(branch) IN (SELECT upper(branch) FROM rows) ORDER BY last_date DESC),
hv AS (SELECT from_region AS region FROM branches WHERE from_kv >= {kv}
       UNION SELECT to_region FROM branches WHERE to_kv >= {kv}),
ends AS (
  SELECT branch, hvdc, unnest([from_region, to_region]) AS region, unnest([to_region, from_region]) AS other FROM lay),
claims AS (
  SELECT branch, if(hvdc, 'HVDC', e.region) AS region,
         CASE WHEN hvdc OR e.region = other OR hv.region IS NULL THEN 1
              WHEN other IN (FROM hv) THEN coalesce(received, 0) ELSE 0 END AS claim
  FROM ends e LEFT JOIN hv USING (region) LEFT JOIN received ON (to_region, from_region) = (e.region, other)
  WHERE e.region IS NOT NULL OR hvdc),
parts AS (
  SELECT branch, region, coalesce(claim / nullif(sum(claim) OVER whole, 0), 1 / count(*) OVER whole) AS part
  FROM claims WINDOW whole AS (PARTITION BY branch))
SELECT bbi, pricing_year, covered_cost_nzd, coalesce(p.region, a.investment_region) AS investment_region,
       share * coalesce(part, 1) AS share
FROM rows r LEFT JOIN parts p ON upper(p.branch) = upper(r.branch)
LEFT JOIN (SELECT DISTINCT investment_region FROM factors) a ON upper(a.investment_region) = upper(r.investment_region)
"""

# A BBI belongs to the latest period that had begun when it was commissioned (209).
_PERIODS = """
SELECT bbi, pricing_year, coalesce(p.period, r.period) AS period, share
FROM bbi_regions r JOIN bbi_methods m USING (bbi)
ASOF LEFT JOIN method_periods p ON p.commissioned_from <= m.commissioned
"""

_ALLOCATIONS = """
SELECT bbi, pricing_year, customer, share * allocation AS allocation
FROM bbi_regions JOIN factors USING (investment_region) WHERE {where}
"""


def recompute(audit: Audit) -> None:
    if "bbi_regions" not in audit.tables:
        return
    db = audit.db
    audit.compare("bbi_regions", "share", _PERIODS)
    for (period,) in db.sql("SELECT DISTINCT if(published, period, NULL) FROM bbi_regions ORDER BY ALL").fetchall():
        tables = audit.periods.get(period) if period else audit.tables
        if tables is None:
            audit.passed.append(
                f"The BBIs of the published period {period} were taken as stored, since it is not here."
            )
            continue
        db.execute("SET VARIABLE period = ?", [period])
        where = "bbi NOT IN (SELECT bbi FROM bbi_regions WHERE published)"
        if period:
            where = "bbi IN (SELECT bbi FROM bbi_regions WHERE published AND period = getvariable('period'))"
        flows = tables.scan(INTERFACE_FLOWS).group_by("from_region", "to_region").agg(received=pl.sum("flow_mw"))
        branches = tables.scan(BRANCH_REGIONS)
        for name, rows in (("received", flows), ("branches", branches), ("factors", tables.scan(ALLOCATIONS))):
            db.register(name, rows.collect().to_arrow())
        regions = _REGIONS.format(where=where, kv=float(audit.values["high_voltage_kv"]))
        audit.compare("bbi_regions", "share", regions, where=where)
        audit.compare("simple_bbi_allocations", "allocation", _ALLOCATIONS.format(where=where), where=where)
