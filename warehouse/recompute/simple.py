"""The simple method again, from the stored flows, volumes and regions."""

import numpy as np
import polars as pl

from warehouse.recompute import Audit

_MONTH = """
CREATE OR REPLACE TEMP TABLE periods AS
  SELECT trading_date, trading_period, weight, layout_id,
         row_number() OVER (ORDER BY trading_date, trading_period) - 1 AS t
  FROM period_weights JOIN period_layouts USING (trading_date, trading_period)
  WHERE weight > 0 AND trading_date BETWEEN DATE '{month}-01' AND last_day(DATE '{month}-01');

-- Paragraph 403: net at each point of connection.
CREATE OR REPLACE TEMP TABLE netted AS
  SELECT *, own * net / sum(own) OVER (PARTITION BY t, pool, own > 0) AS mw FROM (
    SELECT t, trading_date, layout_id, node, split_part(node, ' ', 1) AS point,
           coalesce('=' || e."group", point) AS pool,
           generation_mw - load_mw AS own, sum(own) OVER (PARTITION BY t, pool) AS net
    FROM nodal_volumes JOIN periods USING (trading_date, trading_period)
    LEFT JOIN input_equivalent_nodes e ON e.point_of_connection = split_part(node, ' ', 1)
    WHERE trading_date BETWEEN DATE '{month}-01' AND last_day(DATE '{month}-01'))
  WHERE own * net > 0 AND abs(net) > {negligible};

-- Injection with no unit named, and a node that the network lacks, go where their point's nodes are.
CREATE OR REPLACE TEMP TABLE placed AS
  WITH v AS (SELECT *, mw > 0 AND NOT bool_or(node <> point) OVER (PARTITION BY t) AS unnamed FROM netted),
  stand_in AS (
    SELECT layout_id, w.node, unnamed,
           first(r.node ORDER BY r.node = w.node AND NOT unnamed DESC, contains(r.node, ' ') DESC, r.node) AS twin
    FROM (SELECT DISTINCT layout_id, node, point, unnamed FROM v) w
    JOIN (SELECT DISTINCT layout_id, node, split_part(node, ' ', 1) AS point FROM node_regions) r
      USING (layout_id, point)
    GROUP BY ALL)
  SELECT t, trading_date, node, point, unnamed, region, mw * share AS mw
  FROM v JOIN stand_in USING (layout_id, node, unnamed)
  JOIN (SELECT DISTINCT layout_id, node AS twin, region, share FROM node_regions) USING (layout_id, twin);

INSERT INTO energy SELECT trading_date, node, point, unnamed, region, if(mw > 0, 'supply', 'demand'), sum(abs(mw)) / 2
  FROM placed GROUP BY ALL;
"""

_FLOWS = """
SELECT t, from_region, to_region, hvdc, sum(flow_mw) FROM arc_flows JOIN periods USING (trading_date, trading_period)
JOIN (SELECT DISTINCT layout_id, branch, from_region, to_region, hvdc FROM branch_regions
      WHERE basis IS NOT NULL AND from_region <> to_region) USING (layout_id, branch)
WHERE trading_date BETWEEN DATE '{month}-01' AND last_day(DATE '{month}-01') GROUP BY ALL
"""

_CUSTOMER_ENERGY = """
WITH held AS (
  SELECT e.*, customer, share FROM energy e JOIN input_customers c ON c.node IN (upper(e.node), upper(e.point))
  WHERE trading_date BETWEEN coalesce(from_date, trading_date) AND coalesce(to_date, trading_date)
  QUALIFY rank() OVER (PARTITION BY trading_date, e.node ORDER BY length(c.node) DESC) = 1)
SELECT customer, region, side, sum(mwh * share / whole) AS energy_mwh
FROM (SELECT *, sum(share) OVER (PARTITION BY trading_date, node, region, side) AS whole FROM held) GROUP BY ALL
"""

_ALLOCATIONS = """
WITH iras AS (
  SELECT customer, region, side, coalesce(e.ira_mwh,
         energy_mwh / (SELECT sum(periods_used / periods_in_year) FROM ira_coverage)) AS ira
  FROM volumes FULL JOIN input_ira_estimates e USING (customer, region, side)),
factors AS (SELECT *, ira / sum(ira) OVER (PARTITION BY region, side) AS smf FROM iras WHERE ira > 0)
SELECT investment_region, customer,
       sum(npb * smf) / sum(sum(npb * smf)) OVER (PARTITION BY investment_region) AS allocation
FROM benefits JOIN factors USING (region, side) WHERE npb > 1e-13 GROUP BY investment_region, customer
"""

_BBI_ALLOCATIONS = """
SELECT bbi, pricing_year, customer, sum(share * allocation) AS allocation
FROM bbi_regions JOIN allocations USING (investment_region) WHERE NOT published GROUP BY ALL
"""
_DOUBLINGS = 40  # follows power along paths of up to 2**40 steps, which drains any loop that has a way out


def _follow(own: np.ndarray, link: np.ndarray) -> np.ndarray:
    """mw[t, r, s]: follow each region's links back to where the power starts, by repeated squaring."""

    def spread(links: np.ndarray) -> np.ndarray:
        through = own + links.sum(axis=2)
        step = links / np.where(through > 0, through, 1)[:, None, :]
        mw = own[:, :, None] * np.eye(own.shape[1])
        for _ in range(_DOUBLINGS):
            mw, step = mw + step @ mw, step @ step
            if step.max() < 1e-18:
                break
        return np.asarray(mw)

    # A link to a region where the trail goes cold carries only losses.
    return spread(link * (spread(link).sum(axis=2) > 0)[:, None, :])


def _month(audit: Audit, month: str, regions: list[str]) -> np.ndarray:
    """The month's sum of weight times contribution, as [side, investment region, region]."""
    db, negligible = audit.db, float(audit.values["negligible_mw"])
    db.execute(_MONTH.format(month=month, negligible=negligible))
    weight = db.sql("SELECT weight FROM periods ORDER BY t").fetchnumpy()["weight"]
    size, number = len(regions), {name: position for position, name in enumerate(regions)}
    if not len(weight):
        return np.zeros((2, size, size))
    own = np.zeros((2, len(weight), size))
    t, region, takes, mw = db.sql("SELECT t, region, (mw < 0)::INT, sum(abs(mw)) FROM placed GROUP BY ALL").pl()
    own[takes, t, region.replace_strict(number, return_dtype=pl.Int32)] = mw
    sent = np.zeros((2, len(weight), size, size))
    t, source, sink, is_link, mw = db.sql(_FLOWS.format(month=month)).pl()
    ends = (end.replace_strict(number, return_dtype=pl.Int32) for end in (source, sink))
    sent[(is_link.cast(pl.Int32), t, *ends)] = mw
    net = sent - sent.swapaxes(2, 3)
    flow, link = np.where(net > negligible, net, 0)
    flow[:, :, number["HVDC"]], flow[:, number["HVDC"], :] = link.sum(axis=2), link.sum(axis=1)
    traced = np.stack([_follow(own[0], flow.swapaxes(1, 2)), _follow(own[1], flow)])
    whole = traced.sum(axis=(0, 3))
    return np.asarray(np.einsum("t,xtrs->xrs", weight, traced / np.where(whole > 0, whole, 1)[:, :, None]))


def recompute(audit: Audit) -> None:
    if "allocations" not in audit.tables:
        return
    db = audit.db
    db.execute(
        "CREATE TEMP TABLE energy "
        "(trading_date DATE, node TEXT, point TEXT, unnamed BOOL, region TEXT, side TEXT, mwh DOUBLE)"
    )
    named = db.sql(
        "SELECT region_a FROM interfaces UNION SELECT region_b FROM interfaces UNION SELECT region FROM node_regions"
    ).fetchall()
    regions = sorted({"HVDC", *(name for (name,) in named if name)})
    mean = sum(_month(audit, month, regions) for month in audit.tables.parts("period_weights"))
    supply, demand = np.asarray(mean) / db.sql("SELECT sum(weight) FROM period_weights").fetchall()[0][0]
    scale = supply.sum() / demand.sum() if audit.values["simple.demand_scaling"] == "total" else 1
    npb = {"supply": supply, "demand": demand * scale * audit.values["demand_factor"]}
    rows = [(a, b, side, npb[side][i, j]) for side in npb for i, a in enumerate(regions) for j, b in enumerate(regions)]
    db.register("benefits", pl.DataFrame(rows, ["investment_region", "region", "side", "npb"], orient="row").to_arrow())
    audit.compare(
        "regional_npb", "regional_npb", "SELECT * EXCLUDE npb, npb AS regional_npb FROM benefits WHERE npb > 0"
    )

    volumes = _CUSTOMER_ENERGY
    if audit.values["simple.ira_basis"] != "market" or db.sql("FROM energy WHERE unnamed LIMIT 1").fetchall():
        audit.passed.append("Customers' energy was taken as stored, since it is by meter or by point of connection.")
        volumes = "SELECT customer, region, side, sum(energy_mwh) AS energy_mwh FROM customer_energy GROUP BY ALL"
    db.execute(f"CREATE TEMP TABLE volumes AS {volumes}")
    audit.compare("allocations", "allocation", _ALLOCATIONS)
    if audit.tables.rows("bbi_regions"):
        live = "bbi IN (SELECT bbi FROM bbi_regions WHERE NOT published)"
        audit.compare("simple_bbi_allocations", "allocation", _BBI_ALLOCATIONS, where=live)
