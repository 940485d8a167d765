"""Simple method BBIs again: their investment regions (426, 427) and allocations, by their own periods' factors."""

import polars as pl

from gridshare.audit.verify.audit import Audit
from gridshare.contracts.charges.given import GIVEN_FACTORS
from gridshare.contracts.regions.tables import BRANCH_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.simple.tables import ALLOCATIONS, INTERFACE_FLOWS
from gridshare.warehouse.published import InMemory

# A branch is read as it lay last in its period. Where its commissioning date can make a difference, its ends are
# taken from bbi_branches, which the first release did not have. A region is HV if it has a branch end at that voltage.
_REGIONS = """
WITH rows AS (
  SELECT bbi, pricing_year, investment_region, branch, covered_cost_nzd,
         coalesce(share, 1) / sum(coalesce(share, 1)) OVER (PARTITION BY bbi, pricing_year) AS share
  FROM input_bbis SEMI JOIN (FROM bbi_methods WHERE method = 'simple') USING (bbi) WHERE {where}),
last AS (
  SELECT DISTINCT ON (branch) branch, from_region, to_region, hvdc,
         count(DISTINCT (from_region, to_region)) OVER (PARTITION BY branch) = 1 AS steady
  FROM (SELECT * REPLACE (upper(branch) AS branch) FROM branches WHERE coalesce(from_region, to_region) IS NOT NULL)
  WHERE branch IN (SELECT upper(branch) FROM rows) ORDER BY last_date DESC),
given AS (
  SELECT bbi, upper(branch) AS branch, from_region, to_region, hvdc FROM bbi_branches WHERE kept OR seen_on IS NOT NULL
    AND NOT (seen_on IN (FROM days) AND upper(branch) IN (SELECT branch FROM last WHERE steady))),
lay AS (
  FROM given UNION ALL SELECT bbi, branch, from_region, to_region, hvdc
  FROM (SELECT DISTINCT bbi, upper(branch) AS branch FROM rows) JOIN last USING (branch)
  ANTI JOIN given USING (bbi, branch)),
hv AS (SELECT from_region AS region FROM branches WHERE from_kv >= {kv}
       UNION SELECT to_region FROM branches WHERE to_kv >= {kv}),
ends AS (
  SELECT *, unnest([from_region, to_region]) AS region, unnest([to_region, from_region]) AS other
  FROM lay),
claims AS (
  SELECT bbi, branch, if(hvdc, 'HVDC', e.region) AS region,
         CASE WHEN hvdc OR e.region = other OR hv.region IS NULL THEN 1
              WHEN other IN (FROM hv) THEN coalesce(received, 0) ELSE 0 END AS claim
  FROM ends e LEFT JOIN hv USING (region) LEFT JOIN received r ON (r.to_region, r.from_region) = (e.region, other)
  WHERE e.region IS NOT NULL OR hvdc),
parts AS (
  SELECT bbi, branch, region, coalesce(claim / nullif(sum(claim) OVER whole, 0), 1 / count(*) OVER whole) AS part
  FROM claims WINDOW whole AS (PARTITION BY bbi, branch))
SELECT r.bbi, pricing_year, covered_cost_nzd, coalesce(p.region, a.investment_region) AS investment_region,
       share * coalesce(part, 1) AS share
FROM rows r LEFT JOIN parts p ON (p.bbi, p.branch) = (r.bbi, upper(r.branch))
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
        if (given := audit.tables.read(GIVEN_FACTORS).filter(pl.col("period").eq_missing(period))).height:
            tables = InMemory(audit.tables.root, {ALLOCATIONS: given})
        if tables is None:
            audit.passed.append(
                f"The BBIs of the published period {period} were taken as stored, since it is not here."
            )
            continue
        db.execute("SET VARIABLE period = ?", [period])
        where = "bbi NOT IN (SELECT bbi FROM bbi_regions WHERE published)"
        if period:
            where = "bbi IN (SELECT bbi FROM bbi_regions WHERE published AND period = getvariable('period'))"
        factors = {
            "received": tables.scan(INTERFACE_FLOWS)
            .group_by("from_region", "to_region")
            .agg(received=pl.sum("flow_mw")),
            "branches": tables.scan(BRANCH_REGIONS),
            "days": tables.scan(PERIOD_LAYOUTS).select("trading_date").unique(),
            "factors": tables.scan(ALLOCATIONS),
        }
        for name, rows in factors.items():
            db.register(name, rows.collect().to_arrow())
        regions = _REGIONS.format(where=where, kv=float(audit.values["high_voltage_kv"]))
        audit.compare("bbi_regions", "share", regions, where=where)
        audit.compare("simple_bbi_allocations", "allocation", _ALLOCATIONS.format(where=where), where=where)
