"""The winter margins again, straight from the paper's formulae (2.4 to 2.11)."""

from gridshare.audit.verify.audit import Audit

_TOLERANCE = 1e-6


def recompute(audit: Audit) -> None:
    if "winter_demand" in audit.tables:
        _observed(audit)
    if "winter_margins" in audit.tables:
        for again in (_inputs, _inflows, _capacity, _energy, _shortfalls):
            again(audit)


def _line(table: str, x: str, y: str, at: str) -> str:
    """`y` on the straight line between the rows on either side; null beyond the ends."""
    return f"""(SELECT any_value(y0 + (y1 - y0) * ({at} - x0) / (x1 - x0))
                FROM (SELECT {x} AS x0, {y} AS y0, lead({x}) OVER w AS x1, lead({y}) OVER w AS y1
                      FROM {table} WINDOW w AS (ORDER BY {x}))
                WHERE {at} BETWEEN x0 AND x1)"""


def _observed(audit: Audit) -> None:
    v = audit.values
    start = """timezone('Pacific/Auckland', timezone('Pacific/Auckland', trading_date::TIMESTAMP)
                                            + to_minutes(30 * (trading_period - 1)))"""
    periods = """(epoch(timezone('Pacific/Auckland', (first + INTERVAL 1 MONTH)::TIMESTAMP))
                  - epoch(timezone('Pacific/Auckland', first::TIMESTAMP))) / 1800"""
    sql = f"""SELECT * FROM (
                SELECT year(trading_date) AS year, island, 'h100_mw' AS measure,
                       list_avg(max(load_mw, {v["h100_periods"]})) AS value
                FROM island_load
                WHERE month(trading_date) BETWEEN {v["winter_first_month"]} AND {v["wcm_last_month"]}
                  AND hour({start}) BETWEEN {v["wcm_day_start_hour"]} AND {v["wcm_day_end_hour"]} - 1
                GROUP BY ALL
                UNION ALL
                SELECT year(first), island, 'winter_gwh', sum(mw * {periods} / 2000)
                FROM (SELECT date_trunc('month', trading_date) AS first, island, avg(load_mw) AS mw
                      FROM island_load GROUP BY ALL)
                WHERE month(first) BETWEEN {v["winter_first_month"]} AND {v["wem_last_month"]} GROUP BY ALL)
              SEMI JOIN winter_demand USING (year, island, measure)"""
    audit.compare("winter_demand", "value", sql, _TOLERANCE)


def _inputs(audit: Audit) -> None:
    for measure in ("h100_mw", "winter_gwh"):
        sql = f"""SELECT f.scenario, f.year, f.island,
                         coalesce(d.{measure}, o.value * (1 + coalesce(growth_pct, 0) / 100) ** (f.year - o.year))
                           AS {measure}
                  FROM winter_forecast f
                    LEFT JOIN input_margin_demand d
                      ON d.year = f.year AND d.island = f.island AND coalesce(d.scenario, f.scenario) = f.scenario
                    LEFT JOIN winter_demand o
                      ON o.year = coalesce(base_year, f.year) AND o.island = f.island AND measure = '{measure}'
                  QUALIFY row_number() OVER (PARTITION BY f.scenario, f.year, f.island ORDER BY d.scenario) = 1"""
        audit.compare("winter_forecast", measure, sql, _TOLERANCE)
    sql = """SELECT c.scenario, year, plant, capacity_mw
             FROM (SELECT DISTINCT scenario, year FROM winter_forecast) c, input_margin_plant p
             WHERE year BETWEEN coalesce(first_year, year) AND coalesce(last_year, year)
               AND (p.scenario = c.scenario OR p.scenario IS NULL AND NOT EXISTS (
                      FROM input_margin_plant own WHERE own.plant = p.plant AND own.scenario = c.scenario))"""
    audit.compare("winter_plant", "capacity_mw", sql)


def _inflows(audit: Audit) -> None:
    sql = f"""SELECT island, sum(gwh) / count(DISTINCT year) AS winter_gwh
              FROM (SELECT island, year, (storable_gwh + uncontrolled_gwh) / days AS gwh,
                           make_date(year, 1, 1) + (7 * (week - 1) + unnest(range(days)))::INT AS day
                    FROM inflow_energy SEMI JOIN winter_inflows USING (island))
              WHERE month(day) BETWEEN {audit.values["winter_first_month"]} AND {audit.values["wem_last_month"]}
              GROUP BY island"""
    if audit.tables.rows("winter_inflows"):
        audit.compare("winter_inflows", "winter_gwh", sql, _TOLERANCE)


def _less_deratings(supply: str, column: str) -> str:
    """Each island's total of the expression `supply`, less its schemes' deratings."""
    return f"""SELECT scenario, year, island, sum(has - least(has, coalesce({column}, 0))) AS supply, any_value(fed) fed
               FROM (SELECT scenario, year, island, scheme, coalesce(sum({supply}), 0) AS has,
                            bool_or(bool_or(kind LIKE '%hydro' AND winter_gwh IS NULL))
                              OVER (PARTITION BY scenario, year, island) AS fed
                     FROM winter_plant GROUP BY scenario, year, island, scheme)
                 LEFT JOIN scheme_deratings USING (scheme)
               GROUP BY scenario, year, island"""


def _capacity(audit: Audit) -> None:
    v = audit.values
    supply = f"""CASE WHEN kind IN ('ccgt', 'coal', 'other thermal')
                        THEN capacity_mw * (1 - {v["wcm_thermal_derating"]})
                      WHEN kind = 'controlled hydro' THEN capacity_mw * (1 - {v["wcm_hydro_derating"]})
                      WHEN kind = 'wind' THEN capacity_mw * {v["wcm_wind_factor"]} ELSE daytime_mw END"""
    sql = f"""WITH islands AS (FROM ({_less_deratings(supply, "peak_mw")})
                               JOIN winter_forecast USING (scenario, year, island)),
                   surplus AS (
                     SELECT scenario, year,
                            sum(supply - h100_mw * (1 + {v["wcm_north_losses"]}) + {v["wcm_north_response_mw"]})
                              FILTER (island = 'NI') AS north,
                            sum(supply - h100_mw * (1 + {v["wcm_south_losses"]}) + {v["wcm_south_response_mw"]})
                              FILTER (island = 'SI') - {v["wcm_south_offset_mw"]} AS south
                     FROM islands GROUP BY ALL),
                   held AS (SELECT *, greatest(lowest, least(highest, south)) AS x FROM surplus,
                              (SELECT min(surplus_mw) lowest, max(surplus_mw) highest FROM south_island_contribution))
              SELECT scenario, year, north + {_line("south_island_contribution", "surplus_mw", "contribution_mw", "x")}
                       AS value
              FROM held"""
    audit.compare("winter_margins", "value", sql, _TOLERANCE, "margin = 'WCM'")


def _energy(audit: Audit) -> None:
    v = audit.values
    hours = f"""(24 * (last_day(make_date(2001, {v["wem_last_month"]}, 1))
                       - make_date(2001, {v["winter_first_month"]}, 1) + 1))"""
    supply = f"""least(winter_gwh, capacity_mw * {hours} / 1000 * (1 - CASE kind
                   WHEN 'ccgt' THEN {v["wem_ccgt_derating"]} WHEN 'coal' THEN {v["wem_coal_derating"]}
                   WHEN 'other thermal' THEN {v["wem_other_thermal_derating"]} END))"""
    transfer = f"{v['si_wem_transfer_mw']} * {hours} / 1000"
    for area, islands, received in (("nz", "true", "0"), ("si", "island = 'SI'", transfer)):
        sql = f"""SELECT scenario, year,
                         100 * ((sum(supply + if(fed, i.winter_gwh, 0)) + {v[f"{area}_wem_storage_gwh"]} + {received})
                                / (sum(f.winter_gwh) * (1 + {v[f"{area}_wem_losses"]})
                                   * (1 - {v["wem_demand_response"]})) - 1) AS value
                  FROM ({_less_deratings(supply, "winter_gwh")})
                    JOIN winter_forecast f USING (scenario, year, island) LEFT JOIN winter_inflows i USING (island)
                  WHERE {islands} GROUP BY ALL"""
        audit.compare("winter_margins", "value", sql, _TOLERANCE, f"margin = '{area.upper()}-WEM'")


def _shortfalls(audit: Audit) -> None:
    for margin, table, x, shortfall in (
        ("WCM", "capacity_shortfalls", "margin_mw", "shortfall_hours"),
        ("NZ-WEM", "energy_shortfalls", "margin_pct", "shortfall_pct"),
    ):
        for column in (shortfall, "benefit_cost_ratio"):
            where = f"margin = '{margin}'"
            sql = f"""SELECT scenario, year, {_line(table, x, column, "round(value, 9)")} AS {column}
                      FROM winter_margins WHERE {where}"""
            audit.compare("winter_margins", column, sql, _TOLERANCE, where)
