"""Customers' energy and IRAs again (419 to 421), by the rule of the version that made them."""

from gridshare.audit.simple.recompute._holdings import list_holdings
from gridshare.audit.simple.recompute._membership import by_membership
from gridshare.audit.verify.audit import Audit

_BY_MEMBERSHIP = 2  # the first version of the step `ira` that divides by a customer's own years

_NAMES = """
CREATE TEMP MACRO point_of(node) AS split_part(node, ' ', 1);
CREATE TEMP MACRO unnamed(node) AS split_part(node, ' ', 2) = '*';
CREATE TEMP MACRO listed_as(node) AS if(unnamed(node), point_of(node), node);
CREATE TEMP MACRO capacity_year_of(day) AS year(day - INTERVAL 8 MONTH);
CREATE TEMP MACRO as_spelt(given) AS
  coalesce((SELECT min(c.region) FROM connection_regions c WHERE upper(c.region) = upper(given)), given)
"""

_MARKET = """
CREATE TEMP VIEW daily AS FROM daily_energy;
CREATE TEMP VIEW periods AS SELECT trading_date, weight > 0 AS used FROM period_weights
"""

# A meter is where its point is on the nearest date with market data, unless point_regions.csv places it.
_METERED = """
CREATE TEMP TABLE daily AS
  WITH meters AS (SELECT *, split_part(node, ' ', 1) AS point_of_connection FROM metered_energy),
  dates AS (SELECT DISTINCT point_of_connection, trading_date AS seen FROM daily_point_regions),
  nearest AS (
    SELECT m.*, if(a.seen IS NULL OR trading_date - b.seen <= a.seen - trading_date, b.seen, a.seen) AS seen
    FROM meters m
    ASOF LEFT JOIN dates b ON b.point_of_connection = m.point_of_connection AND b.seen <= trading_date
    ASOF LEFT JOIN dates a ON a.point_of_connection = m.point_of_connection AND a.seen >= trading_date)
  SELECT n.trading_date, node, coalesce(as_spelt(given.region), p.region) AS region, side,
         energy_mwh * coalesce(share, 1) AS energy_mwh
  FROM nearest n LEFT JOIN input_point_regions given ON upper(given.point_of_connection) = upper(n.point_of_connection)
  LEFT JOIN daily_point_regions p
    ON p.point_of_connection = if(given.region IS NULL, n.point_of_connection, NULL) AND p.trading_date = seen;
CREATE TEMP VIEW periods AS SELECT trading_date, reason IS NULL AS used FROM metered_periods
"""

_DAYS = """
CREATE TEMP TABLE days AS
  SELECT trading_date, capacity_year_of(trading_date) AS capacity_year, count(*) FILTER (used) AS periods_used,
         48 * (make_date(capacity_year + 1, 9, 1) - make_date(capacity_year, 9, 1)) AS periods_in_year
  FROM periods GROUP BY trading_date
"""

_COVERAGE = """
SELECT capacity_year, min(trading_date) AS first_date, max(trading_date) AS last_date,
       sum(periods_used) AS periods_used, any_value(periods_in_year) AS periods_in_year
FROM days GROUP BY ALL
"""

_EACH_DAYS_ENERGY = """
SELECT customer, region, side, listed_as(node) AS node, capacity_year, sum(energy_mwh * h.share) AS energy_mwh
FROM daily JOIN holders h USING (node, trading_date)
JOIN (SELECT rowid AS holding, customer FROM holdings) USING (holding) GROUP BY ALL
"""

_OVER_ALL_YEARS = """
WITH measured AS (SELECT customer, region, side, sum(energy_mwh) AS energy_mwh FROM customer_energy GROUP BY ALL),
estimates AS (SELECT customer, as_spelt(e.region) AS region, side, ira_mwh FROM input_ira_estimates e)
SELECT customer, region, side, energy_mwh, years, coalesce(ira_mwh, energy_mwh / years) AS ira_mwh
FROM measured FULL JOIN estimates USING (customer, region, side),
     (SELECT sum(periods_used / periods_in_year) AS years FROM ira_coverage)
"""


def _first_release(audit: Audit) -> None:
    """Energy stayed in each day's region, and was divided by all the years of data. Published periods keep this."""
    audit.db.execute("CREATE TEMP VIEW nodes AS SELECT DISTINCT node FROM daily")
    list_holdings(audit)
    audit.compare("customer_energy", "energy_mwh", _EACH_DAYS_ENERGY)
    audit.compare_each("ira", ("ira_mwh", "energy_mwh", "years"), _OVER_ALL_YEARS)


def recompute(audit: Audit) -> None:
    if "ira" not in audit.tables:
        return
    market = audit.values["simple.ira_basis"] == "market"
    for statement in (_NAMES, _MARKET if market else _METERED, _DAYS):
        audit.db.execute(statement)
    audit.compare_each("ira_coverage", ("periods_used", "periods_in_year"), _COVERAGE)
    if audit.version("ira") < _BY_MEMBERSHIP:
        _first_release(audit)
    else:
        by_membership(audit, market)
    if not market:
        audit.passed.append("The meters' regions, and which periods have whole readings, were taken as stored.")
