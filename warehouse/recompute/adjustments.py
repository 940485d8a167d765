"""From each method's allocations to the billed ones again: historical BBIs, benefit factors, and the events."""

from warehouse.recompute import Audit

_STARTING = """
SELECT bbi, pricing_year, customer, allocation FROM simple_bbi_allocations
UNION ALL SELECT bbi, pricing_year, customer, allocation
FROM (SELECT DISTINCT bbi, pricing_year FROM input_bbis) JOIN (
  SELECT bbi, customer, allocation FROM standard_allocations
  UNION ALL SELECT bbi, customer, allocation / sum(allocation) OVER (PARTITION BY bbi)
  FROM input_historical_allocations) USING (bbi)
"""

_FACTORS = """
WITH given AS (SELECT *, allocation / sum(allocation) OVER (PARTITION BY bbi) AS part FROM input_historical_allocations)
SELECT bbi, customer, v.location,
       part / sum(energy_mwh * 1000) OVER (PARTITION BY bbi, customer, g.location) AS benefit_factor_per_kwh
FROM given g JOIN input_historical_volumes v USING (customer) WHERE coalesce(g.location = v.location, true)
"""

_YEARS = """
CREATE TEMP TABLE due AS
  WITH years AS (
    SELECT DISTINCT bbi, pricing_year, make_date(left(pricing_year, 4)::INT, 4, 1) AS april,
           (april + INTERVAL 1 YEAR)::DATE AS next_april, m.commissioned
    FROM input_bbis JOIN bbi_methods m USING (bbi)),
  events AS (
    SELECT *, row_number() OVER (ORDER BY date,
      list_position(['new customer', 'plant arrives', 'plant leaves', 'exit'], kind), event) AS step
    FROM (SELECT DISTINCT event, date, kind, customer FROM input_adjustments))
  SELECT *, if(commissioned >= april AND commissioned < next_april, commissioned, april) AS first_day,
         (next_april - greatest(date, first_day)) / (next_april - first_day) AS year_share
  FROM years JOIN events ON date < next_april
"""

# Which groups and comparators an event has is taken as stored. Their figures are not.
_WORTH = """
CREATE TEMP TABLE worth AS
  WITH rows AS (SELECT t.*, d.customer, d.date, d.step FROM event_terms t JOIN due d USING (bbi, pricing_year, event)),
  simple AS (
    SELECT t.*, r.share * n.regional_npb / (SELECT sum(individual_npb) FROM individual_npb i
                                            WHERE i.investment_region = through) AS part,
           a.ira_mwh AS joining,
           coalesce((SELECT sum(ira_mwh) FROM smf s WHERE (s.region, s.side) = (n.region, n.side)), group_ira) AS whole,
           (SELECT sum(ira_mwh) FROM smf s WHERE (s.region, s.side, s.customer) = (n.region, n.side, t.customer)) AS own
    FROM rows t JOIN bbi_regions r ON (r.bbi, r.pricing_year, r.investment_region) = (t.bbi, t.pricing_year, through)
    JOIN regional_npb n ON n.investment_region = through AND n.region || ' ' || n.side = t."group"
    JOIN input_adjustments a ON a.place = t.place WHERE NOT published),
  standard AS (
    SELECT t.*, g.regional_npb / (SELECT sum(individual_npb) FROM standard_allocations s WHERE s.bbi = t.bbi) AS part,
           coalesce(c.ira, (SELECT sum(ira_mwh) FROM input_adjustments a
                            WHERE (a.event, a.side) = (t.event, g.side))) AS joining,
           coalesce((SELECT nullif(sum(m.ira), 0) FROM standard_members m
                     WHERE (m.bbi, m.benefit, m."group") = (g.bbi, g.benefit, g."group")), g.notional_ira) AS whole,
           (SELECT sum(m.ira) FROM standard_members m
            WHERE (m.bbi, m.benefit, m."group", m.customer) = (g.bbi, g.benefit, g."group", t.customer)) AS own
    FROM rows t JOIN input_adjustment_groups c ON c.place = t.place
    JOIN standard_groups g ON (g.bbi, g.benefit, g."group") = (t.bbi, through, c."group")),
  published AS (
    SELECT *, share * regional_npb / total_npb * ira / group_ira AS again FROM rows
    WHERE bbi IN (SELECT bbi FROM bbi_regions WHERE published))
  SELECT bbi, pricing_year, event, "group", sum(part * joining / whole) AS worth,
         coalesce(sum(part * own / whole / repeats), 0) AS held
  FROM (SELECT *, count(*) OVER (PARTITION BY bbi, pricing_year, event, "group", through) AS repeats
        FROM (FROM simple UNION ALL FROM standard)) GROUP BY ALL
  UNION ALL SELECT bbi, pricing_year, event, "group", sum(again), max(held) FROM published GROUP BY ALL
  UNION ALL SELECT bbi, pricing_year, event, "group", sum(worth), max(held) FROM (
    SELECT t.bbi, t.pricing_year, t.event, "group", t.place, avg(a.ira_mwh * 1000 * benefit_factor_per_kwh) AS worth,
           coalesce(max(s.allocation), 0) AS held
    FROM rows t JOIN input_adjustments a ON a.place = t.place
    JOIN benefit_factors f ON f.bbi = t.bbi AND f.customer || ' at ' || f.location = through
    LEFT JOIN starting_allocations s ON (s.bbi, s.pricing_year, s.customer) = (t.bbi, t.pricing_year, t.customer)
    GROUP BY ALL) GROUP BY ALL
"""

# A spell is a customer's time between exits. A running sum, less its lowest point below 0, never goes below 0.
_CHANGES = """
CREATE TEMP TABLE changes AS
  WITH spells AS (
    SELECT d.*, data_to, count(*) FILTER (kind = 'exit') OVER (PARTITION BY bbi, pricing_year, customer ORDER BY step)
                         - (kind = 'exit')::INT AS spell,
           if(spell = 0, coalesce(allocation, 0), 0) AS start
    FROM due d LEFT JOIN starting_allocations USING (bbi, pricing_year, customer)
    LEFT JOIN (SELECT DISTINCT bbi, data_to FROM event_effects) USING (bbi)),
  counted AS (
    SELECT *, spell > 0 OR bool_or(kind = 'new customer' AND start = 0) OVER spell_so_far AS renewed,
           renewed OR (kind <> 'new customer' AND coalesce(date > data_to, true)) AS applies
    FROM spells WINDOW spell_so_far AS (PARTITION BY bbi, pricing_year, customer, spell ORDER BY step)),
  sums AS (
    SELECT *, if(renewed, 0, held) AS opening,
           opening + sum(if(kind = 'plant leaves', -worth, worth)) OVER in_group AS running
    FROM counted JOIN worth USING (bbi, pricing_year, event) WHERE applies
    WINDOW in_group AS (PARTITION BY bbi, pricing_year, customer, spell, "group" ORDER BY step)),
  levels AS (
    SELECT *, running - least(0, min(running) OVER in_group) AS level FROM sums
    WINDOW in_group AS (PARTITION BY bbi, pricing_year, customer, spell, "group" ORDER BY step)),
  moves AS (
    SELECT bbi, pricing_year, step, sum(move) AS move FROM (
      SELECT *, level - lag(level, 1, opening) OVER (
        PARTITION BY bbi, pricing_year, customer, spell, "group" ORDER BY step) AS move FROM levels) GROUP BY ALL)
  SELECT bbi, pricing_year, step, customer, year_share,
         if(kind = 'exit', -start - sum(coalesce(move, 0)) OVER (PARTITION BY bbi, pricing_year, customer, spell),
            coalesce(move, 0)) AS change
  FROM counted LEFT JOIN moves USING (bbi, pricing_year, step);

CREATE TEMP TABLE states AS
  WITH payers AS (
    SELECT bbi, pricing_year, customer, sum(allocation) AS start FROM (
      SELECT bbi, pricing_year, customer, allocation FROM starting_allocations
      UNION ALL SELECT bbi, pricing_year, customer, 0 FROM changes) GROUP BY ALL),
  shares AS (
    SELECT bbi, pricing_year, step, p.customer, year_share, start,
           (start + sum(if(c.customer = p.customer, change, 0)) OVER so_far) / (1 + sum(change) OVER so_far) AS after
    FROM payers p JOIN changes c USING (bbi, pricing_year)
    WINDOW so_far AS (PARTITION BY bbi, pricing_year, p.customer ORDER BY step))
  SELECT *, lag(after, 1, start) OVER (PARTITION BY bbi, pricing_year, customer ORDER BY step) AS before FROM shares
"""

_SHOWN = "SELECT bbi, pricing_year, step, customer, {} FROM states SEMI JOIN allocation_history USING ({})"
_BILLED = "SELECT bbi, pricing_year, customer, allocation FROM starting_allocations"
_MOVED = " UNION ALL SELECT bbi, pricing_year, customer, (after - before) * year_share FROM states"


def recompute(audit: Audit) -> None:
    if audit.tables.rows("benefit_factors"):
        audit.compare("benefit_factors", "benefit_factor_per_kwh", _FACTORS, 1e-18)
    if not audit.tables.rows("starting_allocations"):
        return
    audit.compare("starting_allocations", "allocation", _STARTING)
    if not audit.tables.rows("input_adjustments"):
        audit.compare("bbi_charges", "allocation", _BILLED)
        return
    for statement in (_YEARS, _WORTH, _CHANGES):
        audit.db.execute(statement)
    audit.compare("event_terms", "worth", "SELECT * EXCLUDE held FROM worth")
    audit.compare("event_effects", "change", "SELECT bbi, pricing_year, step, change FROM changes")
    for column in ("before", "after"):
        audit.compare("allocation_history", column, _SHOWN.format(column, "bbi, pricing_year, step, customer"))
    audit.compare("bbi_charges", "allocation", _BILLED + _MOVED)
    audit.passed.append(
        "Events' groups and comparators, the dates of the data behind the IRAs, and published periods' factors were "
        "taken as stored."
    )
