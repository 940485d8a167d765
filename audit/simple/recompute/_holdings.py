"""Who holds each node on each day, before and after the events in the window. See docs/methods/membership.md."""

from datetime import date

from gridshare.audit.verify.audit import Audit

# Injection with no unit named is stored as `POINT * UNIT ...`. Its rows are those of `POINT *`, or else its units'.
# `held_as` is whose years divide a holding's energy.
_HOLDINGS = """
CREATE TEMP MACRO names_of(node) AS if(unnamed(node),
  [point_of(node) || ' *', point_of(node) || ' ' || split_part(node, ' ', 3), point_of(node)], [node, point_of(node)]);
CREATE TEMP TABLE holdings AS
  WITH names AS (SELECT node, names_of(upper(node)) AS names, unnest(list_distinct(names)) AS name FROM nodes)
  SELECT n.node, names, list_position(names, name) AS rank, place, share, from_date IS NULL AS undated,
         coalesce(from_date, DATE '0001-01-01') AS from_date, coalesce(to_date, DATE '9999-01-01') AS to_date,
         customer, customer AS held_as, []::DATE[] AS exits, []::DATE[] AS returns
  FROM names n JOIN input_customers c ON upper(c.node) = name;
CREATE TEMP TABLE heirs AS
  SELECT DISTINCT customer AS name, customer AS known_as, customer AS heir, false AS gone
  FROM (SELECT customer FROM input_ira_estimates UNION ALL SELECT customer FROM input_adjustments);
CREATE TEMP TABLE arrivals (customer TEXT, date DATE)
"""

# Of the rows in force on a day, those for the most exact name win.
_HOLDERS = """
CREATE TEMP VIEW holders AS
  SELECT * REPLACE (share / sum(share) OVER (PARTITION BY node, trading_date) AS share) FROM (
    FROM (SELECT rowid AS holding, node, rank, share, from_date, to_date FROM holdings)
    JOIN days ON trading_date BETWEEN from_date AND to_date
    QUALIFY rank = min(rank) OVER (PARTITION BY node, trading_date))
"""

_EVENTS = """
SELECT kind, date, customer, any_value(successor), list(upper(location)) FILTER (location IS NOT NULL)
FROM input_adjustments WHERE date <= (SELECT max(trading_date) FROM days) AND kind NOT LIKE 'plant%'
GROUP BY event, date, kind, customer
ORDER BY date, list_position(['new customer', 'sale', 'rename', 'exit'], kind), event
"""

_SOLD = "customer = $who AND from_date < $day AND ($where IS NULL OR list_has_any(names, $where))"
_NEW_NAME = "if({0} = $who, $to, {0})"

# Where the old holder's row gives way to the successor's, those carry it on, up to the old share.
_CARRY_ON = (
    f"""CREATE OR REPLACE TEMP TABLE carried AS
        SELECT b.rowid AS holding, b.* REPLACE (
          s.share * least(1, b.share / sum(s.share) OVER (PARTITION BY b.rowid)) AS share,
          s.held_as AS held_as)
        FROM holdings b JOIN (
          FROM holdings WHERE {_SOLD} AND share > 0
          QUALIFY to_date = max(to_date) OVER (PARTITION BY node)) s USING (node)
        WHERE b.customer = $to AND b.held_as = $to AND b.from_date > s.to_date
          AND (s.to_date >= $day - 1 OR s.to_date + 1 IN (
            SELECT from_date FROM holdings n WHERE (n.node, n.customer) = (s.node, $to)))""",
    """UPDATE holdings SET share = round(share - taken, 14)
       FROM (SELECT holding, sum(share) AS taken FROM carried GROUP BY ALL) WHERE holdings.rowid = holding""",
    "INSERT INTO holdings SELECT * EXCLUDE holding FROM carried",
)

_EFFECTS = {
    "new customer": (
        "INSERT INTO arrivals SELECT $who, $day WHERE $day >= (SELECT min(trading_date) FROM days)",
        "UPDATE holdings SET returns = list_append(returns, $day) WHERE customer = $who",
        "UPDATE heirs SET gone = false WHERE heir = $who",
    ),
    "sale": (
        *_CARRY_ON,
        f"UPDATE holdings SET customer = $to WHERE {_SOLD}",
        "UPDATE heirs SET heir = $to WHERE heir = $who AND $where IS NULL",
    ),
    "rename": (
        *_CARRY_ON,
        f"""UPDATE holdings SET customer = {_NEW_NAME.format("customer")}, held_as = {_NEW_NAME.format("held_as")} """,
        f"UPDATE heirs SET heir = {_NEW_NAME.format('heir')}, known_as = {_NEW_NAME.format('known_as')}",
        "UPDATE arrivals SET customer = $to WHERE customer = $who",
    ),
    "exit": (
        "UPDATE holdings SET exits = list_append(exits, $day) WHERE customer = $who AND from_date < $day",
        "UPDATE heirs SET gone = true WHERE heir = $who",
    ),
}


def list_holdings(audit: Audit) -> None:
    """From the table `nodes`, makes `holdings`, a row for each node and row of customers.csv, and `holders`."""
    audit.db.execute(f"{_HOLDINGS}; {_HOLDERS}")


def apply_events(audit: Audit) -> None:
    for kind, day, who, to, where in audit.db.sql(_EVENTS).fetchall():
        terms: dict[str, date | str | list[str]] = {"day": day, "who": who, "to": to, "where": where}
        for statement in _EFFECTS[kind]:
            audit.db.execute(statement, {name: term for name, term in terms.items() if f"${name}" in statement})
