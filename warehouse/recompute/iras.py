"""Customers' energy and IRAs again (419 to 421), by the rule of the version that made them."""

from warehouse.recompute import Audit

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
  SELECT n.trading_date, node, coalesce(named.region, given.region, p.region) AS region, side,
         energy_mwh * coalesce(share, 1) AS energy_mwh
  FROM nearest n LEFT JOIN input_point_regions given ON upper(given.point_of_connection) = upper(n.point_of_connection)
  LEFT JOIN (SELECT DISTINCT region FROM connection_regions) named ON upper(named.region) = upper(given.region)
  LEFT JOIN daily_point_regions p
    ON p.point_of_connection = if(given.region IS NULL, n.point_of_connection, NULL) AND p.trading_date = seen;
CREATE TEMP VIEW periods AS SELECT trading_date, reason IS NULL AS used FROM metered_periods
"""

_DAYS = """
CREATE TEMP MACRO capacity_year_of(day) AS year(day - INTERVAL 8 MONTH);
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

# Injection with no unit named is stored as `POINT * UNIT ...`. Its rows are those of `POINT *`, or else its units'.
# Of the rows in force on a day, those for the most exact name win.
_HOLDERS = """
CREATE TEMP MACRO point_of(node) AS split_part(node, ' ', 1);
CREATE TEMP MACRO unnamed(node) AS split_part(node, ' ', 2) = '*';
CREATE TEMP MACRO names_of(node) AS if(unnamed(node),
  [point_of(node) || ' *', point_of(node) || ' ' || split_part(node, ' ', 3), point_of(node)], [node, point_of(node)]);
CREATE TEMP TABLE holders AS
  WITH names AS (
    SELECT node, unnest(names_of(upper(node))) AS name, generate_subscripts(names_of(node), 1) AS rank
    FROM (SELECT DISTINCT node FROM daily)),
  rows AS (SELECT DISTINCT ON (n.node, place) n.node, rank, c.* EXCLUDE node
           FROM names n JOIN input_customers c ON upper(c.node) = name ORDER BY rank),
  winners AS (
    SELECT * FROM rows JOIN days
      ON trading_date BETWEEN coalesce(from_date, DATE '0001-01-01') AND coalesce(to_date, DATE '9999-12-31')
    QUALIFY rank = min(rank) OVER (PARTITION BY node, trading_date))
  SELECT node, trading_date, capacity_year, place, customer,
         share / sum(share) OVER (PARTITION BY node, trading_date) AS share
  FROM winners
"""

_ENERGY = """
SELECT customer, region, side, if(unnamed(node), point_of(node), node) AS node, capacity_year,
       sum(energy_mwh * share) AS energy_mwh
FROM daily JOIN holders USING (node, trading_date) GROUP BY ALL
"""

_IRA = """
WITH measured AS (SELECT customer, region, side, sum(energy_mwh) AS energy_mwh FROM customer_energy GROUP BY ALL),
estimates AS (
  SELECT customer, coalesce(r.region, e.region) AS region, side, ira_mwh FROM input_ira_estimates e
  LEFT JOIN (SELECT DISTINCT region FROM connection_regions) r ON upper(r.region) = upper(e.region))
SELECT customer, region, side, energy_mwh, years, coalesce(ira_mwh, energy_mwh / years) AS ira_mwh
FROM measured FULL JOIN estimates USING (customer, region, side),
     (SELECT sum(periods_used / periods_in_year) AS years FROM ira_coverage)
"""


def recompute(audit: Audit) -> None:
    if "ira" not in audit.tables:
        return
    market = audit.values["simple.ira_basis"] == "market"
    for statement in (_MARKET if market else _METERED, _DAYS, _HOLDERS):
        audit.db.execute(statement)
    audit.compare_each("ira_coverage", ("periods_used", "periods_in_year"), _COVERAGE)
    audit.compare("customer_energy", "energy_mwh", _ENERGY)
    audit.compare_each("ira", ("ira_mwh", "energy_mwh", "years"), _IRA)
    if not market:
        audit.passed.append("The meters' regions, and which periods have whole readings, were taken as stored.")
