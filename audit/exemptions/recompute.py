"""The exemption tests again: load factors, projections, and each criterion's value, limit and verdict."""

from gridshare.audit.verify.audit import Audit

_TOLERANCE = 1e-6


def recompute(audit: Audit) -> None:
    if "exemption_tests" not in audit.tables:
        return
    if audit.tables.rows("exemption_load_factors"):
        _load_factors(audit)
    if audit.tables.rows("exemption_projections"):
        _projections(audit)
    _criteria(audit)
    _verdicts(audit)


def _load_factors(audit: Audit) -> None:
    sql = """WITH periods AS (
               SELECT p.plant, span, capacity_mw, trading_date, trading_period, sum(g.energy_mwh) AS mwh,
                      count(*) = count(g.energy_mwh) AS read, count(DISTINCT point_of_connection) AS points,
                      any_value(every_point) AS every_point
               FROM (SELECT g.*, f.plant AS applicant, span,
                            count(DISTINCT point_of_connection) OVER (PARTITION BY f.plant, span) AS every_point
                     FROM exemption_load_factors f JOIN input_exemption_plant p USING (plant)
                       JOIN plant_generation g
                         ON lower(g.plant) = gen_code AND trading_date BETWEEN first_date AND last_date) g
                 JOIN input_exemption_plant p ON p.plant = applicant
               GROUP BY ALL),
             days AS (SELECT plant, span, trading_date, sum(mwh / capacity_mw) AS hours_at_capacity
                      FROM periods WHERE read AND points = every_point GROUP BY ALL)
             SELECT plant, span,
                    100 * 3600 * sum(hours_at_capacity)
                      / sum(epoch(timezone('Pacific/Auckland', (trading_date + 1)::TIMESTAMP))
                            - epoch(timezone('Pacific/Auckland', trading_date::TIMESTAMP))) AS load_factor_pct
             FROM days GROUP BY ALL"""
    audit.compare("exemption_load_factors", "load_factor_pct", sql, _TOLERANCE)


def _projections(audit: Audit) -> None:
    weight = audit.values["exemption_last_year_weight"]
    sql = f"""WITH methods(method, years) AS (
                VALUES ('last year', 1), ('3-year mean', 3), ('5-year mean', 5), ('4-year trend', 4),
                       ('7-year trend', 7), ('10-year trend', 10), ('exponential weighting', 3))
              SELECT p.plant, method,
                     CASE WHEN method LIKE '%trend' THEN regr_intercept(emissions_kt, year - projection_year)
                          WHEN method = 'exponential weighting'
                            THEN sum(emissions_kt * if(year = projection_year - 1, {weight}, (1 - {weight}) / 2))
                          ELSE avg(emissions_kt) END AS projected_kt
              FROM methods, input_exemption_plant p, input_exemption_emissions h
              WHERE h.plant = replaces AND projection_year - year BETWEEN 1 AND years
              GROUP BY p.plant, method, years HAVING count(emissions_kt) = years
              UNION ALL SELECT plant, 'supplied', projected_emissions_kt FROM input_exemption_plant"""
    audit.compare("exemption_projections", "projected_kt", sql, _TOLERANCE)


def _criteria(audit: Audit) -> None:
    v = {name.removeprefix("exemption_"): value for name, value in audit.values.items()}
    late, early, hours = v["load_factor_pct"], v["early_load_factor_pct"], v["hours_per_year"]
    facts = f"""SELECT p.*, coalesce(p.load_factor_pct, f.load_factor_pct) AS usage,
                       CASE WHEN {early} = {late} OR commissioned_year >= {v["early_before_year"]} THEN {late}
                            WHEN commissioned_year IS NOT NULL THEN {early} END::DOUBLE AS most_usage,
                       round(most_usage * {v["reference_heat_rate"]} * {v["reference_emissions_factor"]} * {hours}
                             / 1e11, {v["limit_decimals"]}) AS most_emitted,
                       heat_rate_mj_per_mwh * emissions_factor_kt_per_pj * {hours} / 1e9 AS full_load,
                       360 * electricity_mwh / fuel_gj AS electrical, 100 * useful_heat_gj / fuel_gj AS thermal,
                       if(round(projected_kt, 9) > 0, projected_kt, NULL) AS projected
                FROM input_exemption_plant p
                  LEFT JOIN exemption_load_factors f ON f.plant = p.plant AND span = 'test period'
                  LEFT JOIN exemption_projections x ON x.plant = p.plant AND method = projection_method"""
    lowest = """(SELECT min(value) FROM winter_margins WHERE margin = '{}' AND scenario = margin_scenario
                   AND year BETWEEN commissioned_year AND last_winter)"""
    effective = "if(full_load * most_usage / 100 <= most_emitted, most_usage, 100 * most_emitted / full_load)"
    formulae = {
        "load factor": ("usage", "most_usage"),
        "emissions per MW": ("full_load * usage / 100", "most_emitted"),
        "effective load factor": ("usage", effective),
        "start-up time": ("start_up_minutes", v["start_up_minutes"]),
        "overall efficiency": ("electrical + thermal", v["overall_efficiency_pct"]),
        "electrical efficiency": ("electrical", v["electrical_efficiency_pct"]),
        "thermal efficiency": ("thermal", v["thermal_efficiency_pct"]),
        "generation efficiency": ("electrical", v["mixed_efficiency_pct"]),
        "fossil share": ("100 * fossil_fuel_gj / fuel_gj", v["fossil_share_pct"]),
        "emissions cut": ("100 - 100 * (new_emissions_kt + residual_emissions_kt) / projected", v["emissions_cut_pct"]),
        "NZ-WEM": (lowest.format("NZ-WEM"), v["nz_margin_pct"]),
        "SI-WEM": (lowest.format("SI-WEM"), v["si_margin_pct"]),
    }
    for at, column in enumerate(("value", "limit")):
        rows = " UNION ALL ".join(
            f"""SELECT plant, '{name}' AS criterion, ({pair[at]})::DOUBLE AS "{column}" FROM facts"""
            for name, pair in formulae.items()
        )
        audit.compare("exemption_tests", column, f"WITH facts AS ({facts}) {rows}", _TOLERANCE)


def _verdicts(audit: Audit) -> None:
    sql = """SELECT plant, criterion, verdict
             FROM (SELECT *, round(value, 9) - round("limit", 9) AS excess FROM exemption_tests)
             WHERE verdict <> CASE WHEN missing IS NOT NULL OR excess IS NULL THEN 'cannot be assessed'
                                   WHEN rule = 'at most' AND excess <= 0 OR rule = 'at least' AND excess >= 0
                                     OR rule = 'more than' AND excess > 0 THEN 'pass' ELSE 'fail' END
             ORDER BY ALL"""
    wrong = audit.db.sql(sql).fetchall()
    for plant, criterion, verdict in wrong:
        audit.faults.append(f"exemption_tests: {plant}, {criterion}: its value and limit do not give '{verdict}'.")
    if not wrong:
        audit.passed.append("Each verdict of exemption_tests follows from its value and limit.")
