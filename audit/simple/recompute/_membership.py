"""IRAs again, over each customer's own years as a member of a region. See docs/methods/membership.md."""

from gridshare.audit.simple.recompute._holdings import apply_events, list_holdings
from gridshare.audit.verify.audit import Audit

# A node is where the last layout that has it puts it. One that no layout has lies with its point's units or nodes.
_NETWORK = """
CREATE TEMP TABLE network_places AS
  WITH ends AS (SELECT layout_id, max((trading_date, trading_period)) AS ended FROM period_layouts GROUP BY ALL)
  SELECT DISTINCT node, region, share, ended FROM node_regions JOIN ends USING (layout_id)
  QUALIFY ended = max(ended) OVER (PARTITION BY node)
"""
_MARKET_NODES = """
CREATE TEMP TABLE places AS
  SELECT node, region, share FROM network_places UNION ALL
  SELECT d.node, region, share FROM (SELECT DISTINCT node FROM daily ANTI JOIN network_places USING (node)) d
  JOIN network_places n ON point_of(n.node) = point_of(d.node)
  QUALIFY rank() OVER (PARTITION BY d.node ORDER BY
    unnamed(d.node) AND n.node = point_of(d.node) || ' ' || split_part(d.node, ' ', 3) DESC,
    ended DESC, contains(n.node, ' ') DESC, n.node) = 1
"""
_METERS = """
CREATE TEMP TABLE places AS
  WITH meters AS (SELECT node FROM daily UNION SELECT node FROM meter_days),
  given AS (
    SELECT upper(point_of_connection) AS point, as_spelt(p.region) AS region, 1 AS share FROM input_point_regions p),
  points AS (
    FROM given UNION ALL SELECT upper(point_of_connection) AS point, region, share FROM daily_point_regions
    WHERE point NOT IN (SELECT point FROM given) QUALIFY trading_date = max(trading_date) OVER (PARTITION BY point))
  SELECT node, region, share FROM meters JOIN points ON point = upper(point_of(node))
  UNION ALL SELECT node, region, share FROM network_places ANTI JOIN meters USING (node)
"""

# A `new customer` event stands for a missing from_date, and an exit holds until the next such event.
_MEMBERS = """
CREATE TEMP TABLE held AS SELECT holding, node, trading_date, share FROM holders WHERE share > 0;
CREATE TEMP TABLE yields AS
  SELECT holding, side, capacity_year_of(trading_date) AS capacity_year, sum(energy_mwh * share) AS energy_mwh,
         min(trading_date) AS first_volume
  FROM daily JOIN held USING (node, trading_date) GROUP BY ALL;
CREATE TEMP TABLE placed AS
  SELECT h.rowid AS holding, node, customer, held_as, undated, exits, returns, region, p.share
  FROM holdings h JOIN places p USING (node);
CREATE TEMP TABLE energy AS
  SELECT customer, held_as, region, side, listed_as(node) AS node, capacity_year,
         sum(energy_mwh * share) AS energy_mwh
  FROM yields JOIN placed USING (holding) GROUP BY ALL;
CREATE TEMP TABLE present AS
  WITH starts AS (
    SELECT held_as, least(any_value(arrived), min(first_volume)) AS start
    FROM placed JOIN (SELECT customer AS held_as, min(date) AS arrived FROM arrivals GROUP BY ALL) USING (held_as)
    LEFT JOIN yields USING (holding) GROUP BY ALL),
  absences AS (
    SELECT holding, DATE '0001-01-01' AS since, start AS back FROM placed JOIN starts USING (held_as) WHERE undated
    UNION ALL SELECT holding, since, list_min(list_filter(returns, lambda day: day > since))
    FROM (SELECT holding, returns, unnest(exits) AS since FROM placed))
  SELECT DISTINCT customer, held_as, region, trading_date FROM held h JOIN placed USING (holding)
  ANTI JOIN absences a ON a.holding = h.holding AND trading_date >= since AND coalesce(trading_date < back, true);
CREATE TEMP TABLE spells AS
  FROM (SELECT DISTINCT held_as, region, trading_date FROM present) JOIN days USING (trading_date);
CREATE TEMP TABLE terms AS
  SELECT held_as, region, sum(periods_used / periods_in_year) AS years,
         max(trading_date) = (SELECT max(trading_date) FROM days) AS remains,
         capacity_year_of(max(trading_date) + 1) - capacity_year_of(min(trading_date) - 1) - 1 AS whole_years,
         min(trading_date) > (SELECT min(trading_date) FROM days)
           AND whole_years < {recent} AS recent
  FROM spells GROUP BY held_as, region;
CREATE TEMP TABLE members AS
  SELECT customer, region, max(trading_date) = (SELECT max(trading_date) FROM days) AS remains FROM present
  GROUP BY customer, region
"""

# An estimate replaces its customer's whole IRA, or if that was sold, the part that it held. The buyer's own wins.
_PARTS = """
CREATE TEMP TABLE estimates AS
  WITH given AS (
    SELECT known_as, heir, gone, as_spelt(e.region) AS region, side, sum(ira_mwh) AS estimate
    FROM input_ira_estimates e JOIN heirs ON name = customer GROUP BY ALL),
  sites AS (
    SELECT a.place, known_as, heir, gone, side, ira_mwh, coalesce(p.region, as_spelt(location)) AS region
    FROM input_adjustments a JOIN heirs ON name = customer
    LEFT JOIN places p ON upper(location) IN (upper(p.node), upper(point_of(p.node)))
    WHERE kind = 'new customer' AND date IN (SELECT date FROM arrivals)
    QUALIFY row_number() OVER (PARTITION BY a.place ORDER BY upper(p.node) = upper(location) DESC, share DESC) = 1)
  FROM given UNION ALL
  SELECT known_as, heir, gone, region, side, sum(ira_mwh) FROM sites s ANTI JOIN given USING (known_as, region, side)
  SEMI JOIN terms t ON (t.held_as, t.region) = (s.known_as, s.region) AND recent GROUP BY ALL;
CREATE TEMP TABLE parts AS
  WITH measured AS (
    SELECT customer, held_as, region, side, node, sum(energy_mwh) AS energy_mwh, sum(energy_mwh / years) AS ira_mwh
    FROM energy JOIN (FROM terms WHERE remains) USING (held_as, region) GROUP BY ALL),
  replaced AS (
    SELECT m.*, known_as, estimate * ira_mwh / sum(ira_mwh) OVER (PARTITION BY known_as, m.region, m.side) AS part
    FROM measured m
    LEFT JOIN estimates e ON (e.region, e.side) = (m.region, m.side) AND heir = customer
      AND known_as IN (customer, held_as))
  SELECT customer, region, side, node, energy_mwh, coalesce(part, ira_mwh) AS ira_mwh, part IS NOT NULL AS estimated
  FROM replaced QUALIFY row_number() OVER (
    PARTITION BY customer, held_as, region, side, node ORDER BY known_as = customer DESC) = 1
  UNION ALL SELECT heir, region, side, NULL, 0, estimate, true
  FROM estimates ANTI JOIN replaced USING (known_as, region, side)
  ANTI JOIN (SELECT held_as AS known_as, region FROM terms WHERE NOT remains) USING (known_as, region)
  WHERE NOT gone OR (heir, region) IN (SELECT (customer, region) FROM members WHERE remains);
DELETE FROM parts WHERE (customer, region) IN (SELECT (customer, region) FROM members WHERE NOT remains)
"""

_MEMBERSHIPS = """
SELECT customer, region, held_as, capacity_year, periods_used
FROM (SELECT DISTINCT customer, region, held_as FROM present) JOIN spells USING (region, held_as)
"""

_YEARS = """
SELECT customer, region, side, sum(energy_mwh) / sum(ira_mwh) AS years FROM parts
GROUP BY ALL HAVING NOT bool_or(estimated)
"""


def by_membership(audit: Audit, market: bool) -> None:
    db = audit.db
    db.execute(f"{_NETWORK}; {_MARKET_NODES if market else _METERS}")
    db.execute("CREATE TEMP VIEW nodes AS SELECT DISTINCT node FROM places")
    list_holdings(audit)
    apply_events(audit)
    db.execute(_MEMBERS.format(recent=float(audit.values["recent_customer_years"])))
    db.execute(_PARTS)
    audit.compare("customer_energy", "energy_mwh", "SELECT * EXCLUDE held_as FROM energy")
    audit.compare("member_energy", "energy_mwh", "FROM energy")
    audit.compare("memberships", "periods_used", _MEMBERSHIPS)
    audit.compare("ira_parts", "ira_mwh", "SELECT customer, region, side, node, ira_mwh FROM parts")
    audit.compare_each("ira", ("ira_mwh", "energy_mwh"), "SELECT * EXCLUDE (node, estimated) FROM parts")
    audit.compare("ira", "years", _YEARS, where="basis <> 'estimate'")
