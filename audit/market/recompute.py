"""Every balance, bound and cost of a stored simulation, and that its prices fit its dispatch. No solver is used."""

from collections import Counter

import polars as pl

from gridshare.audit.verify.audit import Audit
from gridshare.contracts.market import results, system

_PERIOD = "stage, sequence, block"
_SLACK = 1e-4  # of MW, cumecs, million cubic metres and $/MWh: the solver's own tolerance, over many terms
_WORKING = {
    "periods": "SELECT stage, sequence, block, hours FROM system_periods, system_sequences",
    "made": """SELECT *, fuel_nzd_per_mwh + carbon_nzd_per_mwh + other_nzd_per_mwh AS cost
               FROM market_dispatch LEFT JOIN system_offers USING (stage, block, offer)
               LEFT JOIN system_periods USING (stage, block)""",
    "ends": "SELECT DISTINCT line, from_node, to_node FROM system_lines",
    "injected": f"""SELECT {_PERIOD}, node, sum(mw) AS mw FROM (
        SELECT {_PERIOD}, node, output_mw AS mw FROM made
        UNION ALL SELECT {_PERIOD}, from_node, -flow_mw - loss_mw / 2 FROM market_line_flows JOIN ends USING (line)
        UNION ALL SELECT {_PERIOD}, to_node, flow_mw - loss_mw / 2 FROM market_line_flows JOIN ends USING (line))
        GROUP BY ALL""",
    # What 1 MW at a node adds to its pool, and to each constraint.
    "reach": """SELECT node, pool AS name, true AS is_pool, 1.0::DOUBLE AS factor FROM system_nodes
                UNION ALL SELECT node, "constraint", false, factor FROM system_factors""",
    "balances": f"""SELECT {_PERIOD}, name, is_pool, sum(mw) AS mw FROM (
        SELECT {_PERIOD}, name, is_pool, mw * factor AS mw FROM injected JOIN reach USING (node)
        UNION ALL SELECT {_PERIOD}, name, is_pool, mw FROM system_sequences, (
          SELECT stage, block, name, is_pool, -sum(load_mw * factor) AS mw FROM system_loads JOIN reach USING (node)
          GROUP BY ALL)) GROUP BY ALL""",
    "ways": f"""SELECT {_PERIOD}, from_site, to_site, output_mw / mw_per_cumec AS cumecs
                FROM market_dispatch JOIN system_turbines USING (offer)
                UNION ALL SELECT {_PERIOD}, from_site, to_site, flow_cumecs
                FROM market_river_flows JOIN system_arcs USING (stage, arc)""",
    "water": f"""SELECT {_PERIOD}, site, sum(cumecs) * any_value(hours) * 0.0036 AS mm3, any_value(hours) AS hours
        FROM (
        SELECT {_PERIOD}, from_site AS site, -cumecs AS cumecs FROM ways
        UNION ALL SELECT {_PERIOD}, to_site, cumecs FROM ways WHERE to_site != 'SEA'
        UNION ALL SELECT {_PERIOD}, site, flow_cumecs FROM inflows JOIN system_periods USING (stage))
        JOIN periods USING ({_PERIOD}) GROUP BY ALL""",
}
_TRANCHES = """
SELECT *, sum(capacity_mw) OVER (PARTITION BY stage, block, line ORDER BY loss_fraction) - capacity_mw AS cheaper,
       sum(capacity_mw) OVER (PARTITION BY stage, block, line ORDER BY loss_fraction DESC) - capacity_mw AS dearer
FROM system_lines
"""
_COSTS = f"""
SELECT stage, sequence, CASE kind WHEN 'shed' THEN 'shed_nzd' ELSE 'running_nzd' END AS part,
       output_mw * cost * hours AS nzd FROM made
UNION ALL SELECT stage, sequence, 'penalty_nzd', hours * 0.0036 * (
    under_nzd_per_mm3 * greatest(0, least_cumecs - coalesce(flow_cumecs, 0))
    + over_nzd_per_mm3 * greatest(0, flow_cumecs - most_cumecs))
  FROM periods JOIN (FROM system_arcs WHERE least_cumecs > 0 OR most_cumecs IS NOT NULL) USING (stage)
  LEFT JOIN market_river_flows USING ({_PERIOD}, arc)
UNION ALL SELECT stage, sequence, 'penalty_nzd', shortfall_mm3 * shortfall_nzd_per_mm3
  FROM market_shortfalls, system_runs
UNION ALL SELECT stage, sequence, 'penalty_nzd',
  penalty_nzd_per_mm3 * greatest(0, top - greatest(storage_mm3, level_mm3))
  FROM market_storage JOIN (SELECT *, lag(level_mm3, 1, 0) OVER (PARTITION BY stage, reservoir ORDER BY tranche) AS top
                            FROM system_levels WHERE tranche > 0) USING (stage, reservoir)
UNION ALL SELECT stage, sequence, 'future_nzd', greatest(0, max(height)) FROM (
    SELECT stage, sequence, any_value(intercept_nzd) - coalesce(sum(c.value_nzd_per_mm3 * storage_mm3), 0) AS height
    FROM market_cuts c CROSS JOIN system_sequences LEFT JOIN market_storage USING (stage, sequence, reservoir)
    GROUP BY stage, sequence, cut) GROUP BY ALL
"""
# Each gives its cases, with how far each is out as `excess`.
_CHECKS = {
    (results.DISPATCH, "plant and shed load within their capacities"): f"""
        SELECT {_PERIOD}, offer, CASE WHEN kind = 'fixed' THEN abs(output_mw - capacity_mw)
          WHEN kind = 'battery' THEN abs(output_mw) - capacity_mw
          ELSE greatest(-output_mw, output_mw - coalesce(capacity_mw, 0)) END AS excess FROM made""",
    (results.DISPATCH, "limits on energy, and batteries' charge"): """
        SELECT stage, sequence, offer, greatest(sum(greatest(output_mw, 0) * hours) - max(most_mwh),
          sum(output_mw * hours * if(output_mw < 0, efficiency, 1)) * max(efficiency)) / sum(hours) AS excess
        FROM made WHERE most_mwh IS NOT NULL OR kind = 'battery' GROUP BY ALL""",
    (results.DISPATCH, "balances of power, with none to spare unless its price is 0"): f"""
        SELECT {_PERIOD}, name,
          greatest(-mw, least(mw, abs(coalesce(price_nzd_per_mwh, 1))), -price_nzd_per_mwh) AS excess
        FROM balances LEFT JOIN (SELECT *, node AS name FROM market_prices) USING ({_PERIOD}, name) WHERE is_pool""",
    (results.LINE_FLOWS, "lines' limits and losses"): f"""
        SELECT {_PERIOD}, line, greatest(-any_value(flow_mw), any_value(flow_mw) - coalesce(sum(capacity_mw), 0),
          sum(loss_fraction * greatest(0, least(capacity_mw, flow_mw - cheaper))) - any_value(loss_mw),
          any_value(loss_mw) - sum(loss_fraction * greatest(0, least(capacity_mw, flow_mw - dearer)))) AS excess
        FROM market_line_flows LEFT JOIN ({_TRANCHES}) USING (stage, block, line) GROUP BY ALL""",
    (results.CONSTRAINT_FLOWS, "constraints' flows, with a shadow price only at a limit"): f"""
        SELECT {_PERIOD}, "constraint", greatest(abs(flow_mw - coalesce(mw, 0)), flow_mw - most_mw, least_mw - flow_mw,
          least(shadow_nzd_per_mwh, most_mw - flow_mw), least(-shadow_nzd_per_mwh, flow_mw - least_mw)) AS excess
        FROM market_constraint_flows LEFT JOIN system_limits USING ("constraint")
        LEFT JOIN (SELECT *, name AS "constraint" FROM balances WHERE NOT is_pool) USING ({_PERIOD}, "constraint")""",
    (results.RIVER_FLOWS, "balances of water at junctions, with no flow uphill"): f"""
        SELECT {_PERIOD}, site, abs(mm3 + coalesce(shortfall_mm3, 0)) / hours / 0.0036 AS excess
        FROM water LEFT JOIN market_shortfalls USING ({_PERIOD}, site)
        WHERE site NOT IN (SELECT reservoir FROM system_reservoirs)
        UNION ALL SELECT {_PERIOD}, arc, -flow_cumecs FROM market_river_flows""",
    (results.STORAGE, "reservoirs' balances and limits"): """
        SELECT stage, sequence, reservoir, greatest(storage_mm3 - most, deepest - storage_mm3, coalesce(abs(
          coalesce(lag(storage_mm3) OVER (PARTITION BY sequence, reservoir ORDER BY stage), carried, opening_mm3)
          + coalesce(gained, 0) + coalesce(shortfall_mm3, 0) - storage_mm3), 1)) AS excess
        FROM system_sequences CROSS JOIN system_reservoirs
        JOIN (SELECT stage, reservoir, max(level_mm3) AS most, least(0, min(level_mm3)) AS deepest FROM system_levels
              GROUP BY ALL) USING (reservoir)
        LEFT JOIN market_storage USING (stage, sequence, reservoir) LEFT JOIN carried USING (sequence, reservoir)
        LEFT JOIN (SELECT stage, sequence, site AS reservoir, sum(mm3) AS gained FROM water GROUP BY ALL)
          USING (stage, sequence, reservoir)
        LEFT JOIN (SELECT *, site AS reservoir FROM market_shortfalls) USING (stage, sequence, reservoir)""",
    (results.PRICES, "offers that run in full if they are cheaper than the price, and not at all if dearer"): f"""
        WITH shadows AS (SELECT {_PERIOD}, node, sum(factor * shadow_nzd_per_mwh) AS shadow FROM market_constraint_flows
                         JOIN system_factors USING ("constraint") WHERE shadow_nzd_per_mwh != 0 GROUP BY ALL),
        margins AS (
          SELECT {_PERIOD}, offer, coalesce(output_mw, 0) AS mw, capacity_mw,
            price_nzd_per_mwh - coalesce(shadow, 0) - fuel_nzd_per_mwh - carbon_nzd_per_mwh - other_nzd_per_mwh
            - coalesce((above_nzd_per_mm3 - below_nzd_per_mm3) * 0.0036 / mw_per_cumec, 0) AS margin
          FROM system_offers JOIN system_nodes USING (node) LEFT JOIN system_turbines USING (offer)
          JOIN (SELECT * RENAME (node AS pool) FROM market_prices) USING (stage, block, pool)
          LEFT JOIN shadows USING ({_PERIOD}, node) LEFT JOIN market_dispatch USING ({_PERIOD}, offer)
          WHERE most_mwh IS NULL AND kind NOT IN ('fixed', 'battery') AND (kind != 'hydro' OR output_mw IS NOT NULL))
        SELECT {_PERIOD}, offer, greatest(least(margin / 100, capacity_mw - mw), least(-margin / 100, mw)) AS excess
        FROM margins""",
    (results.COSTS, "costs of stages, to a millionth"): f"""
        SELECT stage, sequence, part, abs(sum(nzd)) / (sum(abs(nzd)) / 2 + 1e6) * {_SLACK} / 1e-6 AS excess FROM (
          {_COSTS} UNION ALL SELECT stage, sequence, part, -nzd
          FROM (UNPIVOT market_costs ON running_nzd, shed_nzd, penalty_nzd, future_nzd INTO NAME part VALUE nzd))
        GROUP BY ALL""",
}


def recompute(audit: Audit) -> None:
    """A year of one policy at a time, since all of them would not fit in memory."""
    tables, checked, worst = audit.tables, Counter[str](), dict[str, str]()
    for part in tables.parts(system.RUNS.name):
        given = {table.name: tables.read(table, part) for table in (*system.SYSTEM, system.SEQUENCES, results.CUTS)}
        carried = results.STORAGE.empty()
        years = given[system.PERIODS.name]["year"]
        for year in range(years[0], (given[system.RUNS.name]["last_year"][0] or years[-1]) + 1):
            rows = {name: it.filter(year=year).drop("year") if "year" in it else it for name, it in given.items()}
            rows |= {table.name: tables.read(table, f"{part}-{year}") for table in results.SIMULATED}
            rows |= {
                "inflows": _inflows(given, year),
                "carried": carried.select("sequence", "reservoir", carried="storage_mm3"),
            }
            for name, frame in rows.items():
                audit.db.register(name, frame.drop("policy", "year", "converged", "synthetic", strict=False).to_arrow())
            for name, sql in _WORKING.items():
                audit.db.execute(f"CREATE OR REPLACE TEMP TABLE {name} AS {sql}")
            for (table, what), sql in _CHECKS.items():
                last = "arg_max(cases, excess)::VARCHAR"
                count, excess, case = audit.db.sql(
                    f"SELECT count(*), max(excess), {last} FROM ({sql}) cases"
                ).fetchall()[0]
                checked[what] += count
                if count and (excess or 0) > _SLACK:
                    audit.wrong.add(table.name)
                    policy = given[system.RUNS.name]["policy"][0]
                    worst.setdefault(
                        what, f"{table.name}: the check of {what} fails for {policy} in {year}, at {case}."
                    )
            carried = rows[results.STORAGE.name].filter(pl.col("stage") == pl.col("stage").max())
    audit.faults += worst.values()
    audit.passed += [f"Checked {count:,} {what}." for what, count in checked.items() if count and what not in worst]
    if checked:
        audit.passed.append("The market model's systems, cuts, lower bounds and percentiles were re-hashed only.")


def _inflows(given: dict[str, pl.DataFrame], year: int) -> pl.DataFrame:
    """Each sequence runs on through the record, and round to its start."""
    record, first = given[system.INFLOWS.name], given[system.PERIODS.name].row(0, named=True)
    start, length = pl.lit(record["year"].min()), max(1, record["year"].n_unique())
    is_known = given[system.RUNS.name]["first_known"][0] and year == first["year"]
    stages = given[system.PERIODS.name].filter(year=year).select("stage").unique()
    drawn = start + (pl.col("sequence") - start + year - first["year"]) % length
    wanted = stages.join(given[system.SEQUENCES.name], how="cross").with_columns(
        year=pl.when((pl.col("stage") == first["stage"]) & is_known).then(year).otherwise(drawn).cast(pl.Int16)
    )
    return wanted.join(record, on=["year", "stage"]).select("stage", "sequence", "site", "flow_cumecs")
