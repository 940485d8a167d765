"""From each method's allocations to the billed ones again: historical BBIs, benefit factors, and the events."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import polars as pl

from gridshare.audit.verify.audit import Audit

Row = dict[str, Any]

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

# The first release's events have no successor.
_YEARS = """
CREATE TEMP VIEW listed AS FROM input_adjustments UNION ALL BY NAME SELECT NULL::TEXT AS successor WHERE false;
CREATE TEMP TABLE due AS
  WITH years AS (
    SELECT DISTINCT bbi, pricing_year, make_date(left(pricing_year, 4)::INT, 4, 1) AS april,
           (april + INTERVAL 1 YEAR)::DATE AS next_april, m.commissioned
    FROM input_bbis JOIN bbi_methods m USING (bbi)),
  events AS (
    SELECT *, row_number() OVER (ORDER BY date,
      list_position(['new customer', 'plant arrives', 'sale', 'rename', 'plant leaves', 'exit'], kind), event) AS step
    FROM (SELECT event, date, kind, customer, successor, list(upper(location)) FILTER (location NOT NULL) AS locations
          FROM listed GROUP BY ALL))
  SELECT *, if(commissioned >= april AND commissioned < next_april, commissioned, april) AS first_day,
         (next_april - greatest(date, first_day)) / (next_april - first_day) AS year_share
  FROM years, events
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

# A standard group's worth is spread over the event's rows on its side. Other terms name their own row.
_SITES = """
WITH rows AS (
  SELECT t.bbi, t.pricing_year, t.event, t."group", upper(location) AS location,
         t.worth * ira_mwh / sum(ira_mwh) OVER (PARTITION BY t.bbi, t.pricing_year, t."group", through, t.place) AS part
  FROM event_terms t LEFT JOIN input_adjustment_groups c ON c.place = t.place
  LEFT JOIN standard_groups g ON (g.bbi, g.benefit, g."group") = (t.bbi, through, c."group")
  JOIN listed a ON a.event = t.event AND (a.place = t.place OR a.side = g.side))
SELECT bbi, pricing_year, event, "group", coalesce(location, '') AS location,
       worth * coalesce(part / nullif(sum(part) OVER whole, 0), 1 / count(*) OVER whole) AS worth
FROM worth LEFT JOIN rows USING (bbi, pricing_year, event, "group")
WINDOW whole AS (PARTITION BY bbi, pricing_year, event, "group")
"""

_NAMED = "customer IN (SELECT customer FROM listed UNION SELECT successor FROM listed)"
_FRESH = "bbi IN (SELECT bbi FROM standard_members UNION SELECT bbi FROM bbi_regions WHERE NOT published)"
_HOLDINGS = f"""
WITH parts AS (
  SELECT bbi, pricing_year, customer, node, npb / sum(npb) OVER (PARTITION BY bbi, pricing_year) AS allocation
  FROM standard_members JOIN (SELECT DISTINCT bbi, pricing_year FROM input_bbis) USING (bbi)
  UNION ALL SELECT bbi, pricing_year, customer, node, share * regional_npb * ira_mwh / group_ira_mwh / total
  FROM bbi_regions JOIN regional_npb USING (investment_region) JOIN ira_parts USING (region, side)
  JOIN (SELECT DISTINCT region, side, group_ira_mwh FROM smf) USING (region, side)
  JOIN (SELECT investment_region, sum(individual_npb) AS total FROM individual_npb GROUP BY ALL)
    USING (investment_region)
  WHERE NOT published)
SELECT bbi, pricing_year, customer, node AS location, allocation FROM parts WHERE {_NAMED}
"""

_HELD = """SELECT bbi, pricing_year, customer, "group", upper(coalesce(location, '')) AS location, allocation
           FROM event_holdings"""
# The first release stored no holdings, and had no need of their locations.
_HELD_BY_GROUP = """
SELECT bbi, pricing_year, customer, "group", '' AS location, max(held) AS allocation
FROM worth JOIN due USING (bbi, pricing_year, event) GROUP BY ALL
"""
# A seller that only events name has no IRA to pass on, whatever its buyer has.
_DUE = """
WITH RECURSIVE names AS (
  SELECT customer FROM input_customers UNION SELECT customer FROM input_annual_volumes
  UNION SELECT customer FROM input_ira_estimates UNION SELECT customer FROM input_standard_ira_estimates),
recorded AS (FROM names UNION SELECT successor FROM listed JOIN recorded USING (customer))
SELECT *, date <= data_to AS in_data, customer IN (FROM recorded) AS recorded
FROM due LEFT JOIN (SELECT DISTINCT bbi, data_to FROM event_effects) USING (bbi) ORDER BY step
"""
_SHOWN = "SELECT bbi, pricing_year, step, customer, {} FROM states SEMI JOIN allocation_history USING ({})"
_BILLED = "SELECT bbi, pricing_year, customer, allocation FROM starting_allocations"
_MOVED = " UNION ALL SELECT bbi, pricing_year, customer, (after - before) * year_share FROM states"
_STATES = {"bbi": pl.String, "pricing_year": pl.String, "step": pl.Int32, "customer": pl.String} | dict.fromkeys(
    ("year_share", "change", "before", "after"), pl.Float64
)


class _Part(NamedTuple):
    """A piece of a customer's individual NPB."""

    group: str
    location: str
    added: bool  # by an event, so that no IRA shows it


def _point(location: str) -> str:
    return location.partition(" ")[0]


def _covers(event: Row, location: str) -> bool:
    sold = event["locations"] if event["kind"] == "sale" else None
    return not sold or any(location in (each, _point(each)) or each == _point(location) for each in sold)


def _allowed_for(audit: Audit) -> set[tuple[str, str]]:
    """Each BBI with each exit, sale and rename that its IRAs show already."""
    if "event_holdings" not in audit.tables:
        return set()
    db, what = audit.db, ("date", "kind", "customer", "successor", "location")
    events = db.sql("FROM listed WHERE kind IN ('exit', 'sale', 'rename')").pl()
    decided = db.sql("SELECT bbi, decision_date AS judged FROM bbi_methods SEMI JOIN cmp_b_coverage USING (bbi)").pl()
    found = [events.join(decided, how="cross")]
    for bbi, period, published in db.sql("SELECT DISTINCT bbi, period, published FROM bbi_regions").fetchall():
        then = audit.periods.get(period) if published else audit.tables
        if then and "ira_parts" in then and "input_adjustments" in then:
            since = events.join(then.named("input_adjustments"), on=what, how="anti", nulls_equal=True)
            known = events.join(since, on="event", how="anti")
            found.append(known.with_columns(bbi=pl.lit(bbi), judged=then.named("coverage")["last_date"].max()))
    return set(pl.concat(found).filter(pl.col("date") <= pl.col("judged")).select("bbi", "event").rows())


def _heirs(arrival: Row, events: list[Row]) -> set[str]:
    """The names under which the IRAs may have a new customer."""
    names = {arrival["customer"]}
    for event in events[arrival["step"] :] if arrival["in_data"] else ():
        if event["allowed"] and event["customer"] in names:
            if event["kind"] == "exit":
                names.remove(event["customer"])
            elif event["kind"] == "rename" or (
                event["recorded"] and any(_covers(event, location) for location in arrival["locations"])
            ):
                names.add(event["successor"])
    return names


def _take(parts: dict[_Part, float], site: Row) -> None:
    """Leaving plant comes from its own point of connection, and then from the rest of the group."""
    wanted, point = site["worth"], _point(site["location"])
    for near in (True, False):
        pool = [part for part in parts if part.group == site["group"] and (_point(part.location) == point) == near]
        if (there := sum(parts[part] for part in pool)) > 0:
            taken = min(wanted, there)
            wanted -= taken
            for part in pool:
                parts[part] *= 1 - taken / there


def _replay(events: list[Row], starting: list[Row], held: list[Row], sites: list[Row]) -> Iterator[tuple[Any, ...]]:
    """One BBI's pricing year, as rows of `_STATES`."""
    npb: dict[str, dict[_Part, float]] = defaultdict(lambda: defaultdict(float))
    for row in held:
        npb[row["customer"]][_Part(row["group"], row["location"], False)] += row["allocation"]
    for row in starting:
        npb[row["customer"]][_Part("", "", False)] = row["allocation"] - sum(npb[row["customer"]].values())
    measured = {row["customer"] for row in starting if row["allocation"] > 0}
    unmeasured: set[str] = set()  # those whose plant no IRA shows, whatever its date
    for event in (event for event in events if event["year_share"] > 0):
        kind, who, to = event["kind"], event["customer"], event["successor"]
        for later in events[event["step"] :] if kind.startswith("plant") else ():
            if later["allowed"] and later["successor"] and later["customer"] == who:
                who = later["successor"] if all(_covers(later, place) for place in event["locations"]) else who
        was = {name: sum(parts.values()) for name, parts in npb.items()}
        if kind in ("sale", "rename", "exit"):
            for part in [p for p in npb[who] if _covers(event, p.location) and (p.added or not event["allowed"])]:
                amount = npb[who].pop(part)
                if to:
                    npb[to][part] += amount
            if to and not event["allowed"] and who in measured:
                measured.add(to)
            if to and who in unmeasured and to not in measured:
                unmeasured.add(to)
            if not event["allowed"] and not (kind == "sale" and event["locations"]):
                measured.discard(who)
                unmeasured.add(who)
        else:
            if kind == "new customer" and measured.isdisjoint(_heirs(event, events)):
                unmeasured.add(who)
            if who in unmeasured or (kind != "new customer" and not event["in_data"]):
                for site in (site for site in sites if site["event"] == event["event"]):
                    if kind == "plant leaves":
                        _take(npb[who], site)
                    else:
                        npb[who][_Part(site["group"], site["location"], True)] += site["worth"]
        now = {name: sum(parts.values()) for name, parts in npb.items()} | {who: sum(npb[who].values())}
        totals = sum(was.values()) or 1, sum(now.values()) or 1
        for name, after in now.items():
            before = was.get(name, 0)
            figures = after - before if name == who else 0, before / totals[0], after / totals[1]
            yield event["bbi"], event["pricing_year"], event["step"], name, event["year_share"], *figures


def _states(audit: Audit) -> pl.DataFrame:
    def by_year(sql: str) -> dict[tuple[str, str], list[Row]]:
        rows = audit.db.sql(sql).pl().sort("bbi", "pricing_year", maintain_order=True).to_dicts()
        return {key: list(each) for key, each in groupby(rows, lambda row: (row["bbi"], row["pricing_year"]))}

    due = by_year(_DUE)
    tables = [by_year(sql) for sql in (_BILLED, _HELD if "event_holdings" in audit.tables else _HELD_BY_GROUP, _SITES)]
    allowed, states = _allowed_for(audit), list[tuple[Any, ...]]()
    for key, rows in due.items():
        events = [row | {"allowed": (row["bbi"], row["event"]) in allowed} for row in rows]
        states += _replay(events, *(table.get(key, []) for table in tables))
    return pl.DataFrame(states, _STATES, orient="row")


def recompute(audit: Audit) -> None:
    if audit.tables.rows("benefit_factors"):
        audit.compare("benefit_factors", "benefit_factor_per_kwh", _FACTORS, 1e-18)
    if not audit.tables.rows("starting_allocations"):
        return
    audit.compare("starting_allocations", "allocation", _STARTING)
    if not audit.tables.rows("input_adjustments"):
        audit.compare("bbi_charges", "allocation", _BILLED)
        return
    for statement in (_YEARS, _WORTH):
        audit.db.execute(statement)
    audit.compare("event_terms", "worth", "SELECT * EXCLUDE held FROM worth")
    if "event_holdings" in audit.tables:
        audit.compare("event_holdings", "allocation", f"{_BILLED} WHERE {_NAMED}")
        audit.compare("event_holdings", "allocation", _HOLDINGS, where=_FRESH)
    audit.db.register("states", _states(audit).to_arrow())
    audit.compare("event_effects", "change", "SELECT bbi, pricing_year, step, change FROM states")
    for column in ("before", "after"):
        audit.compare("allocation_history", column, _SHOWN.format(column, "bbi, pricing_year, step, customer"))
    audit.compare("bbi_charges", "allocation", _BILLED + _MOVED)
    audit.passed.append(
        "Events' groups and comparators, the dates of the data behind the IRAs, published periods' factors, and the "
        "locations of their and of historical BBIs' allocations were taken as stored."
    )
